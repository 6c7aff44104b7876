"""What the motion must obey, and the units in which every tube looks alike."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hpl_ros.common.arrays import Floats, Vectors

TICK = 0.01  # [s] the control period

# For each position and velocity of the tool: the fastest joint's speed over its limit, or infinity out of reach.
JointLoad = Callable[[Vectors, Vectors], Floats]


@dataclass(frozen=True)
class Limits:
    """Bounds on the commanded motion."""

    acceleration: float  # [m/s^2] on the norm
    speed: float  # [m/s] on the norm
    wall_margin: float  # [m]
    jerk: float = math.inf  # [m/s^3] on the norm of the change from one tick to the next
    end_tolerance: float = 1e-4  # [m] from the last point, within which the tool comes to rest
    joint_load: JointLoad | None = None  # None without an arm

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
        return max(
            math.sqrt(distance / self.acceleration), (distance / self.jerk) ** (1 / 3), distance / self.speed, 0.05
        )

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
