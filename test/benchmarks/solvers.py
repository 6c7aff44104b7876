"""acados's options on the same recorded problems: `python test/benchmarks/solvers.py`."""

import random
import time

import numpy as np
from threadpoolctl import threadpool_limits

from hpl_ros.common.settings import load_settings
from hpl_ros.control.qp.solver import Solver
from hpl_ros.control.spaces.tip import TipSpace
from hpl_ros.strategy.model import load_model
from hpl_ros.study.bench.benchmark import Benchmark, benchmark_tubes, markdown

OPTIONS = {
    "as shipped": {},
    "not condensed": {"qp_solver_cond_N": TipSpace.stages},
    "condensed to 2 blocks": {"qp_solver_cond_N": 2},
    "fully condensed": {"qp_solver": "FULL_CONDENSING_HPIPM"},
    "HPIPM in BALANCE mode": {"hpipm_mode": "BALANCE"},
}


def record():
    """The parameters of every fourth solve in a run through a tube of each of four families; and the problem."""
    recorded = []
    for profile, family in [("paper", "paper"), ("ur5e", "ur5e"), ("ur5e", "space"), ("ur5e", "coil")]:
        benchmark = Benchmark(profile, load_settings(profile), load_model())
        simulation = benchmark.simulation(benchmark_tubes(family, 1)[0].placed(benchmark.settings.plane_height), "hpl")
        solver = simulation.mpc.planner.qp.solver

        def spy(solver=solver):
            recorded.append(solver.parameters.copy())
            return Solver.solve(solver)

        solver.solve = spy
        simulation.run()
    return recorded[::4], simulation.mpc.planner.qp.problem


def main():
    recorded, problem = record()
    solvers = {name: Solver(problem, options) for name, options in OPTIONS.items()}
    seconds, inputs = ({name: [] for name in OPTIONS} for _ in range(2))
    for number, parameters in enumerate(recorded):
        # The order is shuffled, since whichever comes first finds the processor's caches cold.
        for name in random.Random(number).sample(list(solvers), len(solvers)):
            solvers[name].parameters[:], began = parameters, time.process_time()
            found = solvers[name].solve()
            seconds[name].append(time.process_time() - began)
            inputs[name].append(np.full(3, np.nan) if found is None else found[0])
    shipped, rows = next(iter(OPTIONS)), []
    for name in OPTIONS:
        agrees = np.linalg.norm(np.array(inputs[name]) - inputs[shipped], axis=1) < 0.05
        rows.append([name, f"{np.median(seconds[name]) / np.median(seconds[shipped]):.2f}", f"{agrees.mean():.0%}"])
    print(f"{len(recorded)} problems\n{markdown(['acados', 'median time over shipped', 'same first input'], rows)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
