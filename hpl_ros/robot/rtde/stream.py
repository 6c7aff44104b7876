"""Turn poses, one for each tick, into servo targets, one for each control period. It has no clock and no link."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from hpl_ros.common.arrays import Floats, rotation_matrix
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import norm3, subtract
from hpl_ros.robot.model import kinematics as arm
from hpl_ros.robot.model.description import RobotModel
from hpl_ros.robot.rtde.response import MAX_CORRECTION, Response
from hpl_ros.robot.rtde.status import CONTROL_PERIOD

EASING_TIME = 0.06  # [s] in which the time scale eases into a new value, so that its acceleration does not jump
LEAST_ROOM = 0.2  # of the acceleration, which a change of the time scale gets even where the path uses it all
LEAST_LAG = 0.03  # [s] of any arm, since servoj takes no shorter lookahead
COASTING = 0.75  # [lags] in which the arm closes on a target that stands still, to 1/e
HISTORY = 30  # [ticks] enough for the longest servo_lag
_CUBIC = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))  # from four values to the cubic through them


@lru_cache(maxsize=1)
def _inverse_filter(response: Response, time_scale: float) -> tuple[int, Floats]:
    """Weights of four past ticks, and the age of the newest of them, that give q + lag q' + q'' / gain one lag ago."""
    lag, inertia = time_scale * response.lag / TICK, (time_scale / TICK) ** 2 / response.gain
    age = max(int(lag) - 1, 0)
    x = lag - age  # it counts backwards in time
    value, slope, bend = np.array([[1, x, x**2, x**3], [0, -1, -2 * x, -3 * x**2], [0, 0, 2, 6 * x]]) @ _CUBIC
    return age, value + lag * slope + inertia * bend


_rotation_matrix = lru_cache(maxsize=1)(rotation_matrix)


@compiled
def _add_knot(
    knots: Floats, pose: Floats, rotation: Floats, robot: RobotModel, history: Floats, age: int, weights: Floats
) -> Floats:
    """Append a pose to the joints' history, and its target to the knots. Gives the spline's cubic for each coordinate.

    The response is that of each joint, so it is inverted there.
    """
    point, joints, cubics = (pose[0], pose[1], pose[2]), np.zeros(6), np.empty((6, 4))
    for k in range(len(history) - 1, 0, -1):
        for j in range(6):
            history[k, j] = history[k - 1, j]
    reached = arm.move_joints(robot, point, rotation, arm.BRANCH, history[0])  # if not, the robot will refuse it
    for k in range(4):
        for j in range(6):
            joints[j] += weights[k] * history[age + k, j]
    offset = subtract(
        arm.in_base(arm.frames_at(robot.lengths, joints)[-1], (robot.tip[0], robot.tip[1], robot.tip[2])), point
    )
    share = reached * MAX_CORRECTION / max(norm3(offset), MAX_CORRECTION)
    for j in range(6):
        a, b, c, d = knots[1, j], knots[2, j], knots[3, j], pose[j] + (share * offset[j] if j < 3 else 0.0)
        knots[0, j], knots[1, j], knots[2, j], knots[3, j] = a, b, c, d
        cubics[j, 0], cubics[j, 1] = (a + 4 * b + c) / 6, (c - a) / 2
        cubics[j, 2], cubics[j, 3] = (a - 2 * b + c) / 2, (d - a) / 6 + (b - c) / 2
    return cubics


class Stream:
    """A cubic B-spline through which the acceleration is continuous. A pose is x, y, z and a rotation vector.

    The targets are those with which an arm of the given response follows the poses exactly, one lag late.
    That uses no measurement, so it cannot oscillate.

    Attributes:
        response: What the targets are corrected for.
        acceleration: The most along the path, with what a change of the time scale adds [m/s^2].
        time_scale: Ticks played in each tick of real time, from 0 to 1. It changes the timing, never the path.
        halting: Whether the time scale falls to zero, rather than rising to one.
        target: The newest target.
    """

    def __init__(self, pose: Floats, response: Response, acceleration: float, robot: RobotModel) -> None:
        self.response, self.acceleration = response, acceleration
        self.time_scale, self.halting = 1.0, False
        self.target: list[float] = pose.tolist()
        self._knots, self._point, self._robot = np.tile(pose, (4, 1)), self.target[:3], robot
        joints = arm.inverse(robot, self._point, rotation_matrix(self.target[3:]), robot.home)
        self._history = np.tile(joints or robot.home, (HISTORY, 1))  # of the poses' joint angles, the newest first
        self._phase = self._slope = self._speed = self._speeding_up = 0.0

    def play(self, pose: Floats) -> Iterator[list[float]]:
        """The targets of one tick, with this pose as the spline's next control point. They end early once halted."""
        values = pose.tolist()
        speed, rotation = math.dist(values[:3], self._point) / TICK, _rotation_matrix(tuple(values[3:]))
        self._speed, self._speeding_up, self._point = speed, (speed - self._speed) / TICK, values[:3]
        age, weights = _inverse_filter(self.response, self.time_scale)
        cubics = _add_knot(self._knots, pose, rotation, self._robot, self._history, age, weights).tolist()
        while (t := self._phase) < 1 - 1e-9 and not self.halted:
            self.target = [a + t * (b + t * (c + t * d)) for a, b, c, d in cubics]
            yield self.target
            if self.halting or self.time_scale < 1:
                self._ease()
            self._phase += self.time_scale * CONTROL_PERIOD / TICK
        self._phase = max(self._phase - 1, 0.0)

    def _ease(self) -> None:
        wanted = float(not self.halting)
        if abs(wanted - self.time_scale) < 1e-3:
            self.time_scale, self._slope = wanted, 0.0
            return
        used = self.time_scale**2 * (-self._speeding_up if self.halting else self._speeding_up)
        steepest = max(self.acceleration - max(used, 0.0), LEAST_ROOM * self.acceleration) / max(self._speed, 1e-6)
        slope = min(max((wanted - self.time_scale) / EASING_TIME, -steepest), steepest)
        self._slope += (slope - self._slope) * 4 * CONTROL_PERIOD / EASING_TIME  # critically damped
        self.time_scale = min(max(self.time_scale + self._slope * CONTROL_PERIOD, 0.0), 1.0)
        self._slope *= self.time_scale < 1

    @property
    def halted(self) -> bool:
        """Whether the time scale has fallen to zero for good."""
        return self.halting and self.time_scale == 0

    def stall(self, seconds: float) -> None:
        """The robot had no new target for this long. Go on at the speed that suits what is left of its lag."""
        if (
            self._speed * self.time_scale > self.acceleration * EASING_TIME / 4
        ):  # else the step in speed is too small to matter
            self.time_scale *= math.exp(-seconds / (COASTING * max(self.response.lag, LEAST_LAG)))
            self._slope = 0.0
