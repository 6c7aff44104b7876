"""The servo stream and the simulated control box, joined without sockets or a clock, so that results are exact."""

import numpy as np

from hpl_ros.arm import kinematics
from hpl_ros.arm.series import UR5E
from hpl_ros.common.limits import CONTROL_PERIOD, TICK
from hpl_ros.execution.response import Response
from hpl_ros.execution.stream import Stream
from hpl_ros.sim.arm import Build
from hpl_ros.sim.controller import Command, Controller

DOWN = [np.pi, 0.0, 0.0]
USUAL = Response(0.03, 2000.0)


class Rig:
    """An arm at rest at a point, with its tool down.

    It keeps the targets, where the servo's law puts the tool (`references`), and where the tool truly is.
    """

    def __init__(self, point, assumed=USUAL, acceleration=1.0, sent=USUAL, **build):
        self.controller, self.sent = Controller(Build(**build)), sent
        self.controller.start_script()
        self.arm = self.controller.arm
        joints = kinematics.inverse(UR5E, point, kinematics.tool_down(0), UR5E.home)
        self.arm.body.joints[:] = self.arm.reference[:] = joints
        self.stream = Stream(np.array([*point, *DOWN]), assumed, acceleration, UR5E)
        self.targets, self.references, self.positions = [], [], []

    def write(self, pose):
        self.controller.write([Command.SERVO_L], [*pose, 0.0, 0.0, CONTROL_PERIOD, *self.sent])

    def wait(self, seconds):
        for _ in range(round(seconds / CONTROL_PERIOD)):
            self.controller.step()
            self.references.append(self.arm.tool.frame(self.arm.reference)[:3])
            self.positions.append(self.arm.frame()[:3])

    def play(self, path):
        for point in path:
            for target in self.stream.play(np.array([*point, *DOWN])):
                self.targets.append(target[:3])
                self.write(target)
                self.wait(CONTROL_PERIOD)

    def forget(self):
        self.references, self.positions = self.references[-1:], self.positions[-1:]

    def error(self, path):
        """The greatest distance from a path at which the law puts the tool."""
        return farthest(self.references, path)


def farthest(points, path):
    """The greatest distance of some points from a polyline."""
    start, step, worst = path[:-1, None], np.diff(path, axis=0)[:, None], 0.0
    for part in np.array_split(np.array(points), len(points) // 500 + 1):
        share = np.clip(((part - start) * step).sum(axis=-1) / ((step**2).sum(axis=-1) + 1e-30), 0, 1)
        worst = max(worst, np.linalg.norm(part - start - share[..., None] * step, axis=-1).min(axis=0).max())
    return worst


def accelerations(positions, cycles=1):
    """Their sizes, from positions in each cycle, over steps of some cycles at every phase."""
    p = np.array(positions)
    return np.linalg.norm(p[2 * cycles :] - 2 * p[cycles:-cycles] + p[: -2 * cycles], axis=1) / (cycles * 0.002) ** 2


def run_up(speed, acceleration, cruise):
    """Distances at each tick, from rest up to a speed that is then kept for some seconds."""
    window = np.convolve(np.ones(max(round(speed / acceleration / TICK), 1)), np.ones(5))
    speeds = np.concatenate([[0.0], window.cumsum() / window.sum(), np.ones(round(cruise / TICK))])
    return speed * TICK * speeds.cumsum()


def arc(through, first, second, radius, distances):
    """Points of a circle that passes a point along one unit vector, at distance zero, and bends towards another."""
    angles = (distances / radius)[:, None]
    return through + radius * (np.sin(angles) * first + (1 - np.cos(angles)) * second)
