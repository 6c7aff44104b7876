"""What a tick of `hpl` costs, and how that grows: `python test/benchmarks/scaling.py [OTHER_CHECKOUT]`.

The whole loop is forecast, sets, solve, checks and playback, with the arm's joint limits where it reaches the tube.
The MPC's part is the summary's `tick_ms`: sets, solve and its own check.

Each case has a process of its own. They take turns, so that a change in the machine's speed meets
all alike, and count processor time. The yardstick is the first row; or, if another checkout is named, each case there.
A release that does not turn the tool drives the same centre line.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hpl_ros.formats import save_tube
from hpl_ros.study.bench.benchmark import benchmark_tubes, markdown
from hpl_ros.study.bench.widths import MARGIN
from hpl_ros.tube.families import TURNING_FAMILIES, resized
from hpl_ros.tube.geometry import Tube

HERE = Path(__file__).resolve().parents[2]
TUBES, TURN = 4, 50  # of each case, and ticks in a turn
NARROW = {"wall_margin": MARGIN}
TOOL = {"tool_offset": 0.1}


def denser(tube):
    stations = np.interp(np.arange(10 * len(tube.lengths) + 1) / 10, np.arange(len(tube.points)), tube.stations)
    return Tube(tube.point_at(stations), tube.width_at(stations))


def ten_laps(loop):
    return Tube.through(np.tile(loop.points, (10, 1)), np.tile(loop.width, 10))


def cases():
    """For each name: the tubes, and the parameters that differ from the defaults."""
    level, space, coils, gaskets = (benchmark_tubes(family, TUBES) for family in ("ur5e", "space", "coil", "gasket"))
    return {
        "level, 60 mm": (level, {}),
        "space, 8 mm": ([resized(tube, 0.008) for tube in space], NARROW),
        "space, 4 mm": ([resized(tube, 0.004) for tube in space], NARROW),
        "coil": (coils, NARROW),
        "coil, ten times as dense": ([denser(tube) for tube in coils], NARROW),
        "gasket": (gaskets[:1], NARROW),
        "gasket, ten times as long": ([ten_laps(gaskets[0])], NARROW),
        **{f"{family}, turning": (benchmark_tubes(family, TUBES), NARROW | TOOL) for family in TURNING_FAMILIES},
    }


def ask(process, line):
    print(line, file=process.stdin, flush=True)
    return process.stdout.readline() or sys.exit("a timing process failed")


def start(stack, checkout, tubes, changes):
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    files = [str(folder / f"{number}.csv") for number in range(len(tubes))]
    for tube, file in zip(tubes, files, strict=True):
        save_tube(tube, file)
    command, pipes = (
        [sys.executable, HERE / "test/benchmarks/ticks.py"],
        dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
    )
    process = stack.enter_context(
        subprocess.Popen(command, text=True, env=os.environ | {"PYTHONPATH": str(checkout)}, **pipes)
    )
    if not Path(ask(process, json.dumps({"files": files, "changes": changes}))).is_relative_to(checkout):
        sys.exit(f"{checkout} is no checkout of hpl_ros")
    ask(process, TURN)  # loads what is compiled
    return process


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=lambda text: Path(text).resolve(), help="a checkout to compare with")
    parser.add_argument("--ticks", type=int, default=2000, help="of each case (default: 2000)")
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        checkouts = [HERE, *filter(None, [options.other])]
        processes = {(name, where): start(stack, where, *case) for name, case in cases().items() for where in checkouts}
        seconds = {key: [] for key in processes}
        for _ in range(0, options.ticks, TURN):
            for key, process in processes.items():
                seconds[key] += json.loads(ask(process, TURN))
    costs, rows = {key: 1e3 * np.mean(s, axis=0) for key, s in seconds.items()}, []
    for name in cases():
        cost, yardstick = costs[name, HERE], costs.get((name, options.other), next(iter(costs.values())))
        rows.append([name, *(f"{value:.2f}" for value in (*cost, *(cost / yardstick)))])
    print(markdown(["tubes", "whole loop [ms]", "MPC [ms]", "loop / yardstick", "MPC / yardstick"], rows))


if __name__ == "__main__":
    main()
