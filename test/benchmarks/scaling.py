"""One model at other sizes and limits, and how the costs grow: `python test/benchmarks/scaling.py`."""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hpl_ros.common.settings import load_settings
from hpl_ros.strategy.features import Rows, training_rows
from hpl_ros.strategy.model import load_model
from hpl_ros.strategy.training import fit_model
from hpl_ros.study.benchmark import Benchmark, benchmark_tubes
from hpl_ros.study.demonstrations import demonstrate
from hpl_ros.tube.geometry import Tube

MODEL, SETTINGS = load_model(), load_settings("paper", speed_limit=10)
TUBES = benchmark_tubes("paper", 12)


def other_sizes():
    print("| change | x 0.5 | x 1 | x 2 | x 3 |\n|---|---|---|---|---|")
    changes = {  # factors on the lengths, the widths, the look-ahead and the acceleration
        "acceleration limit": lambda k: (1, 1, 1, k),
        "whole tube and look-ahead": lambda k: (k, k, k, 1),
        "width and look-ahead": lambda k: (1, k, k, 1),
        "width alone": lambda k: (1, k, 1, 1),
    }
    medians = {}
    for name, factors in changes.items():
        row = [factors(k) for k in (0.5, 1, 2, 3)]
        for length, width, view, push in set(row) - medians.keys():
            settings = replace(SETTINGS, look_ahead=view * SETTINGS.look_ahead, acceleration_limit=push)
            tubes = [Tube(length * tube.centre, width * tube.width) for tube in TUBES]
            found = Benchmark("paper", settings, MODEL).measure(tubes, ("hpl",), None)["hpl"]
            assert found["finished"] == len(tubes)
            medians[length, width, view, push] = found["ratio"]["median"]
        print(f"| {name} |", " | ".join(f"{medians[key]:.3f}" for key in row), "|")


def tick_costs():
    """The tubes are stepped in turn, so that a change in the machine's speed meets all alike."""
    for family in ("paper", "smooth"):
        tube = benchmark_tubes(family, 1)[0]
        stations = np.interp(np.arange(0, len(tube.lengths) + 0.01, 0.1), np.arange(len(tube.centre)), tube.stations)
        turn = np.exp(1j * np.angle(tube.directions[-1] / tube.directions[0]) * np.arange(10))
        steps = np.outer(turn, np.diff(tube.centre)).ravel()
        forms = {
            "plain": tube,
            "ten times as long": Tube(np.cumsum([0, *steps]), np.append(np.tile(tube.width[:-1], 10), tube.width[0])),
            "ten times as dense": Tube(tube.point_at(stations), tube.width_at(stations)),
        }
        runs = {name: Benchmark("paper", SETTINGS, MODEL).simulation(form, "hpl") for name, form in forms.items()}
        seconds = {name: [] for name in runs}
        for _ in range(450):
            for name, simulation in runs.items():
                began = time.perf_counter()
                simulation.step()
                seconds[name].append(time.perf_counter() - began)
        print(
            family, {name: round(np.median(s) / np.median(seconds["plain"]), 2).item() for name, s in seconds.items()}
        )


def training_costs():
    groups = [[training_rows(run, MODEL.layout) for run in demonstrate(seed)] for seed in range(36)]
    groups, costs = [Rows.joined(rows) for rows in groups if rows], []
    for copies in (1, 10):
        began = time.perf_counter()
        model = fit_model(groups * copies, MODEL.layout, SETTINGS.eta)
        fitted = time.perf_counter()
        costs.append((fitted - began, sum(process.points.size for process in model.processes)))
    print("ten times the runs: training x {:.1f}, size of the GPs x {:.1f}".format(*np.divide(costs[1], costs[0])))


if __name__ == "__main__":
    with threadpool_limits(1):
        other_sizes()
        tick_costs()
        training_costs()
