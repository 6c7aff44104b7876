"""Strategy steps on the tick counter."""

import math
from dataclasses import dataclass

from hpl_ros.common.limits import TICK, Scale

# [s] Steps count in this unit where the tube's own is shorter. Else a set in a narrow tube would lie so few ticks
# ahead that it came too late to steer.
LEAST_TIME = 0.15


@dataclass(frozen=True)
class StepClock:
    """Step k begins at tick round(k * ticks), so all nodes agree on it without talking."""

    ticks: float  # for each step; at least 1, and rarely whole

    @classmethod
    def of(cls, step: float, scale: Scale) -> "StepClock":
        """The clock for a step given in tube units."""
        return cls(max(step * max(scale.time, LEAST_TIME) / TICK, 1.0))

    def tick_of(self, step: int) -> int:
        """The tick at which a step begins."""
        return math.floor(step * self.ticks + 0.5)

    def step_at(self, tick: int) -> int:
        """The step that is running at a tick."""
        step = int((tick + 0.5) / self.ticks)
        return step if self.tick_of(step) <= tick else step - 1
