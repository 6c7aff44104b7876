"""What the motion must obey, and the units in which every tube looks alike."""

import math
from dataclasses import dataclass

import numpy as np

from hpl_ros.common.arrays import Floats, Points

TICK = 0.01  # [s] the control period
GOAL_DISTANCE = 0.005  # [m] a run has finished this far short of the end line...
GOAL_SPEED = 0.02  # [m/s] ...at no more than this speed


@dataclass(frozen=True)
class SpeedMap:
    """Tool speed [m/s] that keeps the joints within their limits, by distance [m] from the base axis."""

    distances: Floats
    speeds: Floats


@dataclass(frozen=True)
class Limits:
    """Bounds on the commanded motion."""

    acceleration: float  # [m/s^2] on the norm
    speed: float  # [m/s] on the norm
    wall_margin: float  # [m]
    speed_map: SpeedMap | None = None

    def speed_at(self, points: Points) -> Floats | float:
        """The speed limit at each point [m/s]."""
        if self.speed_map is None:
            return self.speed
        arm = self.speed_map
        return np.minimum(self.speed, np.interp(np.abs(points), arm.distances, arm.speeds))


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
