"""A plan: accelerations for the coming ticks, after which the tool stands still."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from hpl_ros.common.arrays import Points
from hpl_ros.common.limits import TICK

AT_REST = 1e-9  # [m/s] what rounding leaves of a speed that was braked to zero


class Mode(IntEnum):
    """Who made a plan. The numbers are stored in bags, the names in run folders."""

    SAFETY = 0
    STRATEGY = 1
    PROGRESS = 2
    STOP = 3


@dataclass(frozen=True, eq=False)
class Plan:
    """A timed motion of the planar double integrator.

    Attributes:
        tick: The tick of the first state.
        position: The first position [m].
        velocity: The first velocity [m/s].
        accelerations: One for each tick, held over it [m/s^2].
        mode: Who made it.
    """

    tick: int
    position: complex
    velocity: complex
    accelerations: Points
    mode: Mode = Mode.SAFETY

    @classmethod
    def at_rest(cls, tick: int, position: complex) -> "Plan":
        """Stand still."""
        return cls(tick, complex(position), 0j, np.zeros(0, complex))

    @cached_property
    def velocities(self) -> Points:
        """The velocity at each tick, and after the last [m/s]."""
        changes = np.empty(len(self.accelerations) + 1, complex)
        changes[0], changes[1:] = self.velocity, TICK * self.accelerations
        return changes.cumsum()

    @cached_property
    def positions(self) -> Points:
        """The position at each tick, and after the last [m]."""
        velocities = self.velocities
        trapezoids: Points = velocities.cumsum() - (velocities + self.velocity) * 0.5
        return trapezoids * TICK + self.position

    def from_tick(self, tick: int) -> "Plan":
        """What is left of the plan at a later tick."""
        done = tick - self.tick
        if done >= len(self.accelerations):
            return Plan(tick, complex(self.positions[-1]), 0j, self.accelerations[:0], self.mode)
        position, velocity = complex(self.positions[done]), complex(self.velocities[done])
        rest = Plan(tick, position, velocity, self.accelerations[done:], self.mode)
        vars(rest).update(positions=self.positions[done:], velocities=self.velocities[done:])  # no need to sum again
        return rest

    def is_rest_of(self, plan: "Plan") -> bool:
        """Whether this is what `from_tick` leaves of a plan that is still moving."""
        done = self.tick - plan.tick
        return (
            0 <= done < len(plan.accelerations)
            and self.position == plan.positions[done]
            and self.accelerations.tobytes() == plan.accelerations[done:].tobytes()
        )

    def joins(self, running: "Plan") -> bool:
        """Whether this plan starts from the state that the running one has at that tick."""
        if self.tick < running.tick:
            return False
        there = running.from_tick(self.tick)
        return abs(self.position - there.position) < 1e-8 and abs(self.velocity - there.velocity) < 1e-8

    def blend(self, other: "Plan", share: float) -> "Plan":
        """A mixture with a plan from the same state. If both obey the limits and stop, so does it."""
        mixed = np.zeros(max(len(self.accelerations), len(other.accelerations)), complex)
        mixed[: len(self.accelerations)] += share * self.accelerations
        mixed[: len(other.accelerations)] += (1 - share) * other.accelerations
        return replace(self, accelerations=mixed)

    def then(self, later: "Plan") -> "Plan":
        """This plan until a later one takes over."""
        return replace(
            self, accelerations=np.concatenate([self.accelerations[: later.tick - self.tick], later.accelerations])
        )

    def braking(self, deceleration: float) -> "Plan":
        """From the same state, the shortest straight stop."""
        return replace(self, accelerations=brake(self.velocity, deceleration))


def brake(velocity: complex, deceleration: float) -> Points:
    """Accelerations that take a velocity to zero: as hard as allowed, then the remainder."""
    speed = abs(velocity)
    if speed == 0:
        return np.zeros(0, complex)
    ticks = math.ceil(speed / (deceleration * TICK))
    against = -velocity / speed
    return np.array([deceleration * against] * (ticks - 1) + [(speed / TICK - (ticks - 1) * deceleration) * against])
