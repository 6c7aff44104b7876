"""Turn poses, one for each tick, into servo targets, one for each control period. It has no clock and no link."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from hpl_ros.arm import coordinates
from hpl_ros.arm import kinematics as arm
from hpl_ros.arm.description import RobotModel
from hpl_ros.common.arrays import Floats, rotation_matrix
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import CONTROL_PERIOD, TICK
from hpl_ros.common.triples import norm3, subtract
from hpl_ros.execution.response import MAX_CORRECTION, MAX_TURN, Response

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


@compiled
def _corrected(
    pose: Floats, robot: RobotModel, branch: arm.Branch, history: Floats, age: int, weights: Floats
) -> Floats:
    """Append a pose to the joints' history. Gives its target, as a position and a quaternion.

    The response is that of each joint, so it is inverted there.
    """
    for k in range(len(history) - 1, 0, -1):
        for j in range(6):
            history[k, j] = history[k - 1, j]
    point, angle, joints = (pose[0], pose[1], pose[2]), norm3((pose[3], pose[4], pose[5])) + 1e-30, np.zeros(6)
    factor = math.sin(angle / 2) / angle
    given = np.array([*point, factor * pose[3], factor * pose[4], factor * pose[5], math.cos(angle / 2)])
    if not arm.move_joints(robot, point, arm.matrix_of(given[3:]), branch, history[0]):
        return given  # which the robot will refuse
    for k in range(4):
        for j in range(6):
            joints[j] += weights[k] * history[age + k, j]
    tip, quaternion = coordinates.tool_at(robot, joints)
    found = np.array([*tip, *quaternion])
    found[3:] *= math.copysign(1.0, (found[3:] * given[3:]).sum())
    turn = 2 * math.sqrt(((found[3:] - given[3:]) ** 2).sum())
    target: Floats = given + (found - given) / max(norm3(subtract(tip, point)) / MAX_CORRECTION, turn / MAX_TURN, 1.0)
    return target


@compiled
def _add_knot(knots: Floats, knot: Floats) -> Floats:
    """Append a control point to the last three. Gives the spline's cubic for each coordinate."""
    cubics = np.empty((len(knot), 4))
    sign = math.copysign(1.0, (knot[3:] * knots[3, 3:]).sum()) if len(knot) == 7 else 1.0  # a quaternion's is free
    for j in range(len(knot)):
        a, b, c, d = knots[1, j], knots[2, j], knots[3, j], knot[j] * (sign if j >= 3 else 1.0)
        knots[0, j], knots[1, j], knots[2, j], knots[3, j] = a, b, c, d
        cubics[j, 0], cubics[j, 1] = (a + 4 * b + c) / 6, (c - a) / 2
        cubics[j, 2], cubics[j, 3] = (a - 2 * b + c) / 2, (d - a) / 6 + (b - c) / 2
    return cubics


class Stream:
    """A cubic B-spline through which the acceleration is continuous. A pose is x, y, z and a rotation vector.

    The spline goes through quaternions, since a rotation vector jumps where the tool points down.

    The targets are those with which an arm of the given response follows the poses exactly, one lag late.
    That uses no measurement, so it cannot oscillate.

    Attributes:
        response: What the targets are corrected for.
        acceleration: The most along the path, with what a change of the time scale adds [m/s^2].
        joint_acceleration: The same for each joint [rad/s^2].
        time_scale: Ticks played in each tick of real time, from 0 to 1. It changes the timing, never the path.
        halting: Whether the time scale falls to zero, rather than rising to one.
        target: The newest target.
        phase: The share of its tick that has been played by then.
    """

    in_joints = False

    def __init__(
        self, pose: Floats, response: Response, acceleration: float, robot: RobotModel, joints: Sequence[float] = ()
    ) -> None:
        """It begins at rest at a pose, on the branch of some joint angles, or else on that of home."""
        self.response, self.acceleration, self.joint_acceleration = response, acceleration, math.inf
        self.time_scale, self.halting = 1.0, False
        self.target: list[float] = pose.tolist()
        self._robot, near = robot, joints or robot.home
        self._point, self._branch = self.tip(self.target), arm.branch_of(robot, near)
        first = (
            self.target
            if self.in_joints
            else arm.inverse(robot, self._point, rotation_matrix(self.target[3:]), near, self._branch)
        )
        self._history = np.tile(first or near, (HISTORY, 1))  # of the poses' joint angles, the newest first
        self._knots = np.tile(self._knot(pose), (4, 1))
        self.phase = self._slope = self._speed = self._speeding_up = 0.0

    def tip(self, row: Sequence[float]) -> list[float]:
        """Where one of its poses or targets has the tool [m]."""
        return list(row[:3])

    def _knot(self, row: Floats) -> Floats:
        age, weights = _inverse_filter(self.response, self.time_scale)
        return _corrected(row, self._robot, self._branch, self._history, age, weights)

    def _target(self, values: list[float]) -> list[float]:
        x, y, z, i, j, k, w = values
        size = math.hypot(i, j, k) or 1e-30
        factor = 2 * math.atan2(size, w) / size
        return [x, y, z, factor * i, factor * j, factor * k]

    def play(self, pose: Floats) -> Iterator[list[float]]:
        """The targets of one tick, with this pose as the spline's next control point. They end early once halted."""
        point, cubics = self.tip(pose.tolist()), _add_knot(self._knots, self._knot(pose)).tolist()
        # A joint's turn counts as the tip's way that takes as long to stop.
        turn = max(map(abs, (self._history[0] - self._history[1]).tolist()))
        speed = max(math.dist(point, self._point), turn * self.acceleration / self.joint_acceleration) / TICK
        self._speed, self._speeding_up, self._point = speed, (speed - self._speed) / TICK, point
        while (t := self.phase) < 1 - 1e-9 and not self.halted:
            self.target = self._target([a + t * (b + t * (c + t * d)) for a, b, c, d in cubics])
            yield self.target
            if self.halting or self.time_scale < 1:
                self._ease()
            self.phase += self.time_scale * CONTROL_PERIOD / TICK
        self.phase = max(self.phase - 1, 0.0)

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
        if self._speed * self.time_scale > self.acceleration * EASING_TIME / 4:  # else the step in speed is harmless
            self.time_scale *= math.exp(-seconds / (COASTING * max(self.response.lag, LEAST_LAG)))
            self._slope = 0.0


class JointStream(Stream):
    """The same for rows of joint angles, which need no inverse and get no correction."""

    in_joints = True

    def _knot(self, row: Floats) -> Floats:
        self._history[1], self._history[0] = self._history[0], row
        return np.array(row)

    def _target(self, values: list[float]) -> list[float]:
        return values

    def tip(self, row: Sequence[float]) -> list[float]:
        """By the published kinematics."""
        return list(coordinates.tool_at(self._robot, np.array(row))[0])
