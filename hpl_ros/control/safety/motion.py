"""A plan as the rules of the check see it."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import QUATERNION, TICK, Limits
from hpl_ros.common.triples import norm3, row
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.tube.geometry import THINNED_TURN, Tube
from hpl_ros.tube.location import Held, Location, Rates

ROUNDING = 1 + 1e-9  # factor on each limit, for a plan that lies exactly on it


class Course(NamedTuple):
    """Where a plan runs, with an entry for each tick."""

    location: Location
    postures: Floats


class Motion:
    """A plan that is to replace the running one. Each part is worked out when a rule first asks for it.

    Attributes:
        is_stop: Whether it may give up the goal.
        inputs: The acceleration of the tick before, of each of its own, and of the tick after [m/s^2].
    """

    def __init__(self, plan: Plan, state: ControllerInput, limits: Limits, is_stop: bool = False) -> None:
        self.plan, self.state, self.limits, self.is_stop = plan, state, limits, is_stop
        self.inputs, self._path = _extended(
            *map(np.ascontiguousarray, (plan.previous_acceleration, plan.accelerations, plan.positions, plan.velocity))
        )
        self._postures: Floats | None = None
        self._location: Location | None = None

    @property
    def postures(self) -> Floats:
        """The arm's at the tick before the plan, and at each of its own. Without an arm, the rows are empty."""
        if self._postures is None:
            arm, joints = self.limits.arm, self.state.joints
            assert joints is not None if arm else not self.state.forecast.is_oriented
            self._postures = (
                arm.postures(self._path, joints) if arm and joints is not None else np.empty((len(self._path), 0))
            )
        return self._postures

    @property
    def location(self) -> Location:
        """Where it lies in the forecast."""
        self._location = self._location or self.located(1.0, 1.0)
        return self._location

    def located(self, reach: float, angle: float) -> Location:
        """The same, with the tip's tolerances and the angle tolerance this many times as wide."""
        held = Held(self.postures[1:, QUATERNION:], angle * (self.limits.angle_tolerance - THINNED_TURN))
        margin, rates = self.limits.chord_margin, Rates(self.plan.velocities, self.inputs)
        return self.state.forecast.follow(self.plan.positions, self.state.stretch, reach, held, margin, rates)

    @property
    def course(self) -> Course:
        """Where it runs."""
        return Course(self.location, self.postures[1:])


def ends_in_goal(plan: Plan, location: Location, forecast: Tube, limits: Limits) -> bool:
    """Whether a plan that runs there finishes the run."""
    return forecast.at_goal(plan.positions[-1], location.last.item(-1), limits.end_tolerance)


@compiled
def _extended(
    previous: Vector, accelerations: Vectors, positions: Vectors, velocity: Vector
) -> tuple[Vectors, Vectors]:
    """The `inputs`; and the positions from the tick before."""
    inputs, path = np.zeros((len(positions) + 1, len(previous))), np.empty((len(positions) + 1, len(previous)))
    for k in range(len(previous)):
        inputs[0, k], path[0, k] = previous[k], positions[0, k] - TICK * velocity[k] + TICK**2 / 2 * previous[k]
        for tick in range(len(positions)):
            inputs[tick + 1, k] = accelerations[tick, k] if tick < len(accelerations) else 0.0
            path[tick + 1, k] = positions[tick, k]
    return inputs, path


@compiled
def bounds(values: Floats) -> tuple[float, float]:
    """The least and the greatest of some numbers; NaN if any is. numpy takes five times as long."""
    least, most = math.inf, -math.inf
    for value in values:
        least, most = np.minimum(least, value), np.maximum(most, value)
    return least, most


@compiled
def longest(vectors: Vectors) -> float:
    """The greatest length of the tip's part of some rows; NaN if one has any."""
    most = 0.0
    for k in range(len(vectors)):
        most = np.maximum(most, norm3(row(vectors, k)))
    return most
