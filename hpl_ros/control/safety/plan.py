"""A plan: accelerations for the coming ticks, after which the tool stands still."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Stretch

AT_REST = 1e-9  # [m/s] what rounding leaves of a speed that was braked to zero


class Mode(IntEnum):
    """Who made a plan. The numbers are stored in bags, the names in run folders."""

    SAFETY = 0
    STRATEGY = 1
    PROGRESS = 2
    STOP = 3
    LMPC = 4


@compiled
def _integrate(position: Vector, velocity: Vector, accelerations: Vectors) -> Floats:
    """The positions, and then the velocities. The trapezoid rule is exact for an acceleration that is held."""
    states = np.empty((2, len(accelerations) + 1, len(position)))
    for axis in range(len(position)):
        speed, total = velocity[axis], 0.0
        for k in range(len(accelerations) + 1):
            if k:
                speed += TICK * accelerations[k - 1, axis]
            total += speed
            states[0, k, axis] = (total - (speed + velocity[axis]) * 0.5) * TICK + position[axis]
            states[1, k, axis] = speed
    return states


@dataclass(frozen=True, eq=False)
class Plan:
    """A timed motion of a double integrator: of the tip's x, y and z, and of the wrist if the tool turns."""

    tick: int  # of the first state
    position: Vector  # [m] the first
    velocity: Vector  # [m/s] the first
    previous_acceleration: Vector  # [m/s^2] of the tick before, from which the first jerk counts
    accelerations: Vectors  # [m/s^2] a row for each tick, held over it
    mode: Mode = Mode.SAFETY  # who made it

    @classmethod
    def at_rest(cls, tick: int, position: Vector) -> "Plan":
        """Stand still."""
        size = len(position)
        return cls(tick, np.array(position, float), np.zeros(size), np.zeros(size), np.zeros((0, size)))

    @cached_property
    def _states(self) -> Floats:
        parts = (self.position, self.velocity, self.accelerations)
        return _integrate(*(np.ascontiguousarray(part, float) for part in parts))

    @cached_property
    def positions(self) -> Vectors:
        """The position at each tick, and after the last [m]."""
        return np.asarray(self._states[0])

    @cached_property
    def velocities(self) -> Vectors:
        """The velocity at each tick, and after the last [m/s]."""
        return np.asarray(self._states[1])

    def from_tick(self, tick: int) -> "Plan":
        """What is left of the plan at a later tick."""
        done, count = tick - self.tick, len(self.accelerations)
        if done == 0:
            return self
        previous = self.accelerations[done - 1] if done <= count else np.zeros(len(self.position))
        if done >= count:
            return Plan(tick, self.positions[-1], np.zeros(len(previous)), previous, self.accelerations[:0], self.mode)
        positions, velocities = self.positions[done:], self.velocities[done:]
        rest = Plan(tick, positions[0], velocities[0], previous, self.accelerations[done:], self.mode)
        vars(rest).update(positions=positions, velocities=velocities)  # no need to sum again
        return rest

    def with_accelerations(self, accelerations: Vectors, mode: Mode) -> "Plan":
        """Another plan from the same state."""
        return Plan(self.tick, self.position, self.velocity, self.previous_acceleration, accelerations, mode)

    def is_rest_of(self, plan: "Plan") -> bool:
        """Whether this is what `from_tick` leaves of a plan that is still moving."""
        done = self.tick - plan.tick
        return (
            0 <= done < len(plan.accelerations)
            and self.position.tobytes() == plan.positions[done].tobytes()
            and self.accelerations.tobytes() == plan.accelerations[done:].tobytes()
        )

    def joins(self, running: "Plan") -> bool:
        """Whether this plan starts from the state that the running one has at that tick."""
        if self.tick < running.tick or self.accelerations.shape[1:] != running.position.shape:
            return False
        there = running.from_tick(self.tick)
        pairs = (
            (self.position, there.position),
            (self.velocity, there.velocity),
            (self.previous_acceleration, there.previous_acceleration),
        )
        return all(math.dist(own.tolist(), other.tolist()) < 1e-8 for own, other in pairs)

    def then(self, later: "Plan") -> "Plan":
        """This plan until a later one takes over."""
        until = self.accelerations[: later.tick - self.tick]
        return replace(self, accelerations=np.concatenate([until, later.accelerations]))


class ControllerInput(NamedTuple):
    """All that a controller is told on a tick."""

    running: Plan  # what is left of the running plan
    forecast: Tube
    stretch: Stretch  # where that plan begins
    joints: Floats | None = None  # [rad] the arm's there, which tell its branch and how it is wound
