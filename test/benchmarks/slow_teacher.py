"""How closely models keep the pace of the centre-line runs that taught them: `python test/benchmarks/slow_teacher.py`.

Each cell is the time in a new tube over the centre line's, and the share of ticks that the sets steered.
"""

from hpl_ros.api import random_tube, simulate, train
from hpl_ros.study.bench.benchmark import markdown
from hpl_ros.tube.families import TURNING_FAMILIES

MODELS, RUNS = 4, 10
TURNING_SPEED, TURNING_SEEDS = 0.12, range(50, 55)  # [m/s] the default would be nearly flat out there
TUBES = {
    "space 50": random_tube("space", 50),
    "ur5e 51, backwards": random_tube("ur5e", 51).reversed(),
    "space 52": random_tube("space", 52),
    "space 53": random_tube("space", 53),
    "ur5e 54": random_tube("ur5e", 54),
}


def centre_line(tube):
    return simulate(tube, controller="centerline")


def row(seeds, teacher_times):
    model = train([centre_line(random_tube("space", seed)) for seed in seeds])
    runs = {name: simulate(tube, model).summary for name, tube in TUBES.items()}
    cells = [f"{run['time_s'] / teacher_times[name]:.2f}, {run['strategy_share']:.2f}" for name, run in runs.items()]
    return [f"space {seeds[0]} to {seeds[-1]}", *cells]


def turning_row(family):
    def drive(seed, model=None, controller="hpl"):
        return simulate(random_tube(family, seed), model, controller=controller, safety_speed=TURNING_SPEED)

    model, cells = train([drive(seed, None, "centerline") for seed in range(RUNS)]), []
    for seed in TURNING_SEEDS:
        run, teacher = drive(seed, model).summary, drive(seed, None, "centerline").summary
        cells.append(f"{run['time_s'] / teacher['time_s']:.2f}, {run['strategy_share']:.2f}")
    return [f"{family} 0 to {RUNS - 1}", *cells]


if __name__ == "__main__":
    times = {name: centre_line(tube).summary["time_s"] for name, tube in TUBES.items()}
    print(markdown(["taught in", *TUBES], [row(range(k * RUNS, (k + 1) * RUNS), times) for k in range(MODELS)]))
    print(markdown(["taught in", *map(str, TURNING_SEEDS)], list(map(turning_row, TURNING_FAMILIES))))
