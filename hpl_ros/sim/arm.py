"""The simulated arm's motion: a reference that obeys servoj's law or brakes, and a body that follows it."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.sim.body import ACCELERATION, ANGLE, SPEED, Body
from hpl_ros.sim.contact import Contacts
from hpl_ros.sim.description import CYCLE
from hpl_ros.sim.response import Transition, transition
from hpl_ros.sim.series import SERIES, USUAL
from hpl_ros.sim.tool import Tool

MOVE_GAIN, MOVE_LAG = 40000.0, 0.01  # [1/s^2], [s] with which the reference follows a moveL
# Guesses at what the safety system does.
STOP_DECELERATION = 12.0  # [rad/s^2] of the fastest joint when a program ends, so 0.26 s from full speed
FOLLOWING_ERROR = 0.05  # [rad] between a joint and its reference
SATURATION_TIME = 0.03  # [s] for which the torque may stay at its limit
OVERSPEED = 1.5  # times a joint's limit
_ZERO_ERRORS = np.array([1.0, -1.0, 1.0, 1.0, -1.0, 1.0]) / 0.75  # [rad/m] about, for a parked UR5e's tool


class Build(NamedTuple):
    """How one arm differs from another."""

    payload: float = 0.0  # [kg] that it carries
    lag: float | None = None  # [s] in place of the lookahead that comes with a servo target
    gain: float | None = None  # [1/s^2] in place of the gain that does
    delay: float = 0.0  # [s] before a target takes effect
    calibration_error: float = 0.0  # [m] between the pose that it reports and the published kinematics of its joints
    pendant_tcp: Sequence[float] = (0.0,) * 6
    robot: str = USUAL
    parked: Sequence[float] = (-80, -90, 110, -110, -90, 0)  # [degrees] where it stands at first
    cell: str | None = None  # a file with what it can hit


class Arm:
    """Each joint's reference q follows the target by q'' = gain (target - q - lag q').

    Attributes:
        target: The joint angles that it is told to take [rad], or None while it brakes or rests.
        figures: Those of its model.
        tool: The active tool centre point.
        working_tool: The one that it last moved with.
    """

    def __init__(self, build: Build) -> None:
        self.figures, parked = SERIES[build.robot], [math.radians(angle) for angle in build.parked]
        self.build, self.body = build, Body(parked, build.payload, self.figures)
        self.tool = self.working_tool = Tool(self.figures, build.pendant_tcp)
        self._ranges = np.radians([360, 360, 180, 360, 360, 1e9 if self.figures.endless else 360])  # to either side
        self._contacts = Contacts.read(self.figures, build.cell) if build.cell else None
        self.target: Floats | None = None
        self.gain, self.lag = MOVE_GAIN, MOVE_LAG
        self.reference, self._speeds, self._motion = np.array(parked), np.zeros(6), np.zeros((3, 6))
        self._on_the_way: deque[Floats] = deque(maxlen=round(build.delay / CYCLE) + 1)
        self._deceleration, self._saturated = STOP_DECELERATION, 0.0
        self._zeros = build.calibration_error * _ZERO_ERRORS
        self.tool.reach(self.pose(), self.reference.copy(), self._ranges)  # with the step, it loads all compiled code
        self.step()

    def aim(self, pose: Sequence[float]) -> bool:
        """Make a pose the target; False if it is not finite or beyond the arm's reach or joint ranges."""
        joints = (self.reference if self.target is None else self.target).copy()
        return self.tool.reach(pose, joints, self._ranges) and self._take(joints)

    def aim_joints(self, reported: Sequence[float]) -> bool:
        """Make joint angles the target; False if they are not finite or beyond their ranges."""
        return bool((np.abs(reported) <= self._ranges).all()) and self._take(np.array(reported) - self._zeros)

    def _take(self, joints: Floats) -> bool:
        if self.target is None:
            self._on_the_way.extend([self.reference.copy()] * (self._on_the_way.maxlen or 0))
        self.target, self.working_tool = joints, self.tool
        return True

    def stop_joints(self, deceleration: float = STOP_DECELERATION) -> None:
        """Brake all joints in step, the fastest at this rate [rad/s^2]."""
        self.target, self._deceleration = None, max(deceleration, 1e-3)

    def stop_tool(self, deceleration: float) -> None:
        """Brake all joints in step, so that the tool begins to slow at this rate [m/s^2]."""
        speed = self.tool_speed()
        self.stop_joints(deceleration * self._fastest / speed if speed > 1e-6 else STOP_DECELERATION)

    def tool_speed(self) -> float:
        """Of the reference [m/s]."""
        return self.tool.speed(self.reference, self._speeds)

    @property
    def _fastest(self) -> float:
        return float(max(map(abs, self._speeds.tolist())))

    @property
    def stopped(self) -> bool:
        """Whether braking is over."""
        return self.target is None and self._fastest < 1e-9

    def step(self, scaling: float = 1.0) -> str | None:
        """One cycle, with the servo's time slowed to this share. Gives the cause of a protective stop, if any."""
        if self.target is None:
            kept = 1 - CYCLE / max(self._fastest / self._deceleration, CYCLE)
            goal, law = self.reference, (1.0, CYCLE * kept, 0.0, kept)
        else:
            self._on_the_way.append(self.target)
            goal, law = self._on_the_way[0], transition(self.gain * scaling**2, self.gain * self.lag * scaling)
        _advance(self.reference, self._speeds, goal, law, self._motion)
        error, speed, saturated = self.body.step(self._motion)
        self._saturated = self._saturated + CYCLE if saturated else 0.0
        if self._contacts and not self.stopped and (pair := self._contacts.touching(self.body.links)):
            return "{} has hit {}".format(*pair)
        if error > FOLLOWING_ERROR:
            return "a joint's following error is too large"
        if self._saturated > SATURATION_TIME:
            return "a joint needs more than its torque limit"
        return "a joint exceeded its speed limit" if speed > OVERSPEED else None

    def reported(self, joints: Floats) -> list[float]:
        """Joint angles as the robot reports them. Its controller knows their zeros; the published table does not."""
        return list((joints + self._zeros).tolist())

    def pose(self) -> list[float]:
        """The active tool's position and rotation vector, by the encoders."""
        return self.tool.pose(self.body.joints)

    def frame(self) -> list[float]:
        """Where the tool that it last moved with truly is, flexing included: its position and quaternion."""
        return self.working_tool.frame(self.body.links)

    def straight_move(self, goal: Sequence[float], speed: float, acceleration: float) -> Iterator[list[float]]:
        """The poses of a moveL, one for each step."""
        start, end = np.array(self.pose()), np.array(goal)
        turning = Rotation.from_rotvec([start[3:], end[3:]])
        length = max(
            float(np.linalg.norm(end[:3] - start[:3])), 0.2 * (turning[0].inv() * turning[1]).magnitude(), 1e-9
        )
        top = min(speed, math.sqrt(length * acceleration))
        duration = length / top + top / acceleration
        times = np.arange(0, duration + CYCLE, CYCLE)
        rates = np.clip(acceleration * np.minimum(times, duration - times), 1e-9, top)
        shares = np.minimum(rates.cumsum() / rates.sum(), 1.0)
        positions = start[:3] + shares[:, None] * (end[:3] - start[:3])
        rotations = Slerp([0, 1], turning)(shares).as_rotvec().round(9)
        poses: list[list[float]] = np.hstack([positions, rotations]).tolist()
        return iter(poses)


@compiled
def _advance(angles: Floats, speeds: Floats, goal: Floats, law: Transition, motion: Floats) -> None:
    """Move the reference on, and fill in the motion that takes the body along, in the differences that MuJoCo uses."""
    for j in range(6):
        angle, offset = angles[j], angles[j] - goal[j]
        angles[j], speeds[j] = goal[j] + law[0] * offset + law[1] * speeds[j], law[2] * offset + law[3] * speeds[j]
        motion[SPEED, j] += CYCLE * motion[ACCELERATION, j]
        motion[ANGLE, j], motion[ACCELERATION, j] = angle, ((angles[j] - angle) / CYCLE - motion[SPEED, j]) / CYCLE
