"""Target sets, and the strategy that proposes them."""

import cmath
from typing import NamedTuple

import numpy as np

from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.features import describe
from hpl_ros.strategy.model import Model
from hpl_ros.tube.geometry import Tube

LEAST_HALF_SIZE = 0.01  # [widths, or shares of the acceleration limit] a thinner set is lost in rounding to ticks
TOP_SPEED_SHARE = 0.97  # of the speed limit that a set may ask for


class TargetSet(NamedTuple):
    """A box in which to be at a tick, and a box for the acceleration just before it.

    Attributes:
        tick: When to be there.
        axis: The unit direction of s, along the tube; h points to its left.
        centre: [m]
        half: Half-sizes as s + ih [m].
        input_centre: [m/s^2]
        input_half: Half-sizes as s + ih [m/s^2].
    """

    tick: int
    axis: complex
    centre: complex
    half: complex
    input_centre: complex
    input_half: complex

    def is_well_formed(self) -> bool:
        """Whether it is finite and has a size."""
        finite = cmath.isfinite(self.centre + self.half + self.input_centre + self.input_half)
        sizes = (self.half.real, self.half.imag, self.input_half.real, self.input_half.imag)
        return finite and abs(abs(self.axis) - 1) < 1e-6 and min(sizes) > 0

    def holds(self, point: complex, slack: float = 0.0) -> bool:
        """Whether a point lies in the box, or within `slack` [m] of it."""
        miss = (point - self.centre) * self.axis.conjugate()
        return abs(miss.real) <= self.half.real + slack and abs(miss.imag) <= self.half.imag + slack

    @property
    def corners(self) -> list[complex]:
        """The box's outline, closed."""
        half = self.half
        return [self.centre + self.axis * c for c in (half, -half.conjugate(), -half, half.conjugate(), half)]


class Strategy:
    """Asks the model for a target set T steps ahead."""

    def __init__(self, model: Model, settings: Settings, limits: Limits, scale: Scale) -> None:
        model.require_match(settings)
        self._model, self._settings, self._limits, self._scale = model, settings, limits, scale
        self.clock = StepClock.of(settings.strategy_step, scale)

    def propose(
        self, tick: int, position: complex, velocity: complex, forecast: Tube, progress: float
    ) -> TargetSet | None:
        """The set for T steps after this tick's, or None if the model is too unsure."""
        settings, scale = self._settings, self._scale
        state = np.array([progress]), np.array([position]), np.array([velocity])
        inputs, axes = describe(forecast, *state, scale, self._model.layout)
        means, sigmas, doubt = self._model.predict(inputs)
        if not doubt[0] <= settings.sigma_threshold:
            return None
        due = self.clock.tick_of(self.clock.step_at(tick) + settings.horizon_steps)
        lead, axis = (due - tick) * TICK, complex(axes[0])
        reach = scale.acceleration * lead**2 / 2
        shift, push = complex(*means[0, :2]) * axis, complex(*means[0, 2:]) * axis
        travel = velocity * lead + reach * shift
        furthest = TOP_SPEED_SHARE * lead * float(np.min(self._limits.speed_at(state[1])))
        travel *= furthest / max(abs(travel), furthest)  # the model does not know the speed limit
        half = np.maximum(settings.eta * sigmas[0], LEAST_HALF_SIZE * np.array([*[scale.length / reach] * 2, 1, 1]))
        return TargetSet(
            due,
            axis,
            position + travel,
            reach * complex(*half[:2]),
            scale.acceleration * push,
            scale.acceleration * complex(*half[2:]),
        )
