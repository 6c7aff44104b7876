"""How far the simulated arm travels after a fault at speed, and how far it leaves its path. The result is exact.

python test/benchmarks/stopping.py
"""

import contextlib
import sys
from itertools import permutations, product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from arm_rig import Rig, arc, farthest, run_up

from hpl_ros.common.limits import TICK
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.rtde.status import NORMAL, PROTECTIVE_STOP
from hpl_ros.planning.workspace import Workspace

WORKSPACE = Workspace(load_settings())
PLACES = np.array([(-0.2, 0.35, 0.2), (-0.3, 0.45, 0.3), (-0.35, 0.55, 0.15)])  # [m]
CASES = [(0.1, 1.0), (0.25, 1.0), (0.5, 1.0), (1.0, 1.0), (0.25, 4.0), (0.5, 4.0), (1.0, 4.0)]  # [m/s], [m/s^2]
RUN_UP = 6.0  # [m/s^2] so that it fits within the reach


def stop(place, first, second, speed, acceleration, payload, robot_stops):
    """Travel and distance from the path [m], for a fault in a bend that takes the whole acceleration."""
    distances = run_up(speed, RUN_UP, 0.12)
    radius, before = speed**2 / acceleration, distances - distances[-1]
    path = arc(place, first, second, radius, before)
    if not WORKSPACE.joint_load(path, np.gradient(path, TICK, axis=0)).max() <= 1:
        return 0.0, 0.0  # no plan would be like this
    rig = Rig(path[0], payload=payload)
    rig.play(path)
    assert rig.controller.safety == NORMAL
    rig.forget()
    if robot_stops:
        rig.controller.halt("", PROTECTIVE_STOP)
    with contextlib.redirect_stdout(None):  # the arm may announce a protective stop
        rig.wait(0.2)
        rig.controller.halt("")
        rig.wait(0.2)
    onward = arc(place, first, second, radius, np.linspace(-0.1 * speed, 0.3 * speed, 200))
    positions = np.array(rig.positions)
    return np.linalg.norm(positions - positions[0], axis=1).max(), farthest(positions[::3], onward)


def main():
    print("| Speed, acceleration | Servo process or link dies | with 5 kg | The robot stops |")
    print("|---|---|---|---|")
    for speed, acceleration in CASES:
        cells = []
        for payload, robot_stops in ((0.0, False), (5.0, False), (0.0, True)):
            ways = product(PLACES, permutations(np.eye(3), 2), (1, -1))
            found = [
                stop(place, sign * a, b, speed, acceleration, payload, robot_stops) for place, (a, b), sign in ways
            ]
            travel, aside = 1e3 * np.max(found, axis=0)
            cells.append(f"{travel:.0f} mm, {aside:.1f} mm off")
        print(f"| {speed} m/s, {acceleration:.0f} m/s^2 | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
