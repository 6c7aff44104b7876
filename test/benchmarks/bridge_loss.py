"""Kill or freeze the bridge at 0.5 m/s in an 8 mm bend, and judge by the arm's own record. Run it on an idle machine.

python test/benchmarks/bridge_loss.py
"""

import os
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from arm_rig import accelerations
from graph import Graph, wait_until
from judge import clearance

from hpl_ros.formats import save_tube
from hpl_ros.tube.geometry import Tube

RUNS = 3
ANGLES = np.linspace(0.3, 4.4, 120)
BEND = Tube.through([-0.3, 0.3] + 0.26 * np.c_[np.cos(ANGLES), np.sin(ANGLES)], 0.008).placed(0.25)


def speed(graph):
    path = graph.path()
    return np.linalg.norm(path[-1] - path[-2]) / 0.01 if len(path) > 1 else 0.0


def strike(blow, folder):
    save_tube(BEND, folder / "bend.csv")
    with Graph(folder) as graph:
        graph.start("--tube", "bend.csv")
        graph.await_speed()
        wait_until(lambda: speed(graph) >= 0.5)
        graph.node("bridge").send_signal(blow)
        first, at = len(graph.path(1)), speed(graph)
        assert graph.finish() == 1 and "watchdog" not in graph.output, graph.output
        path = graph.path(1)
    travel = np.linalg.norm(np.diff(path[first:], axis=0), axis=1).sum()
    print(
        f"{blow.name} at {at:.2f} m/s: {1e3 * travel:.0f} mm to rest, clearance {1e3 * clearance(BEND, path):.2f} mm, "
        f"at most {accelerations(path, 10).max():.2f} m/s^2 over 20 ms",
        flush=True,
    )


if __name__ == "__main__":
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for blow in [signal.SIGKILL, signal.SIGSTOP] * RUNS:
        with tempfile.TemporaryDirectory() as scratch:
            strike(blow, Path(scratch))
