"""What the motion must obey, and the units in which every tube looks alike."""

import math
from dataclasses import dataclass
from typing import Protocol

from hpl_ros.common.arrays import Floats

TICK = 0.01  # [s] the control period
CONTROL_PERIOD = 0.002  # [s] the robot's own; Universal Robots advises a new target in each

JOINTS = QUATERNION = 6  # a posture is a row of this many joint angles, and from this column on the tool's quaternion
ARM_LEVER = 0.4  # [m] roughly the tip's way for a radian of one of the large joints


class Arm(Protocol):
    """What the controllers know of an arm. A plan's coordinates are the tip's, and the wrist's if the tool turns.

    Attributes:
        speeds: The limit of each joint [rad/s].
        ranges: To either side of zero [rad].
        home: Joint angles far from any limit [rad].
        wrist: The wrist's three coordinates, as rows of weights on the joint angles.
        spin: Which of those three stands still while the tool's spin is free.
    """

    speeds: Floats
    ranges: Floats
    home: Floats
    wrist: Floats
    spin: int

    def pose(self, joints: Floats) -> tuple[Floats, Floats]:
        """The tool's tip and quaternion at these joint angles."""

    def postures(self, path: Floats, joints: Floats) -> Floats:
        """One for each row of coordinates, moving on from these joint angles; with a NaN where it is out of reach."""

    def jacobians(self, postures: Floats, size: int) -> Floats:
        """For each posture, and each of this many coordinates: the joints' rates, and then the angular velocity."""

    def joints_along(self, points: Floats, attitudes: Floats, joints: Floats) -> Floats:
        """A row of joint angles for each of a tube's poses, moving on from these; NaN where it is out of reach."""


class Obstacles(Protocol):
    """What the tip must stay out of."""

    def distances(self, starts: Floats, ends: Floats) -> Floats:
        """For some straight pieces, two rows [m]: how far each surely stays off, and how far its further end is."""


@dataclass(frozen=True)
class Limits:
    """Bounds on the commanded motion."""

    acceleration: float  # [m/s^2] on the norm
    speed: float  # [m/s] on the norm
    wall_margin: float  # [m]
    jerk: float = math.inf  # [m/s^3] on the norm of the change from one tick to the next
    end_tolerance: float = 1e-4  # [m] from the last point, within which the tool comes to rest
    angle_tolerance: float = math.inf  # [rad] from a tube's orientation
    joint_acceleration: float = math.inf  # [rad/s^2] of each joint, from tick to tick
    arm: Arm | None = None  # without one, no joint is limited
    turning: bool = False  # whether the tube steers the tool's orientation, which takes an arm
    free_spin: bool = False  # whether it steers only the tool's axis
    work_tolerance: float = math.inf  # [m] from its place, within which the tip stays on a stroke
    obstacles: Obstacles | None = None  # of the cell
    speed_scale: float = 1.0  # on a tube's set speeds; the limits above have it already

    @property
    def ramp_time(self) -> float:
        """The least time from no acceleration to the limit [s]."""
        return self.acceleration / self.jerk

    def stopping_time(self, speed: float) -> float:
        """The least time to rest from a steady speed [s]."""
        if speed < self.acceleration * self.ramp_time:
            return 2 * math.sqrt(speed / self.jerk)
        return speed / self.acceleration + self.ramp_time

    def response_time(self, distance: float) -> float:
        """Roughly how long the tool takes to move this far from rest [s]."""
        turn = 2 * min(self.angle_tolerance, 0.1) * self.turning  # across the cone; a wide one is seldom crossed
        joints = max(distance / ARM_LEVER, turn) / self.joint_acceleration
        speeding_up = math.sqrt(max(distance / self.acceleration, joints))
        return max(speeding_up, (distance / self.jerk) ** (1 / 3), distance / self.speed, 0.05)

    @property
    def chord_margin(self) -> float:
        """The margin for straight lines between ticks, which the motion strays from by a * TICK^2 / 8 [m]."""
        return self.wall_margin + self.acceleration * TICK**2 / 8


@dataclass(frozen=True)
class Scale:
    """Tube units: lengths in tube widths, accelerations in the limit."""

    length: float  # [m]
    acceleration: float  # [m/s^2]

    @property
    def time(self) -> float:
        """The unit of time [s]."""
        return math.sqrt(self.length / self.acceleration)

    @property
    def speed(self) -> float:
        """The unit of speed [m/s]."""
        return math.sqrt(self.length * self.acceleration)
