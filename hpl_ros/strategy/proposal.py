"""Ask the model for a target set."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, unit
from hpl_ros.common.limits import JOINTS, TICK, Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.features import Observation
from hpl_ros.strategy.model import Model
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.strategy.unrolling import strategy_limits

LEAST_HALF_SIZE = 0.02  # [shares of what the acceleration limit allows] a thinner set is lost in rounding to ticks
UNTAUGHT_HALF_SIZE = 1.0  # the same, along an axis that the model has no output for
TOP_SPEED_SHARE = 0.95  # of the speed limit that a set may ask for


class Strategy:
    """Proposes the target set for T steps ahead."""

    def __init__(self, model: Model, settings: Settings, limits: Limits, scale: Scale) -> None:
        model.require_match(settings)
        self._model, self._settings, self.limits, self._scale = model, settings, strategy_limits(limits), scale
        self.true_limits = limits
        self.horizon_steps = settings.horizon_steps
        self.clock = StepClock.of(settings.strategy_step, scale)

    def propose(self, tick: int, observation: Observation, joints: Floats | None = None) -> TargetSet | None:
        """The set for T steps after this tick's, or None if the model is too unsure. `joints` are the arm's now."""
        settings, limits, model = self._settings, self.limits, self._model
        inputs, axes = model.features_of(observation, limits, self._scale)
        means, sigmas, uncertainty = model.predict(inputs[None])
        if not uncertainty[0] <= settings.sigma_threshold:
            return None
        mean, half = np.zeros(6), np.full(6, UNTAUGHT_HALF_SIZE)
        mean[model.outputs], half[model.outputs] = means[0], np.maximum(settings.eta * sigmas[0], LEAST_HALF_SIZE)
        due = self.clock.tick_of(self.clock.step_at(tick) + settings.horizon_steps)
        lead, most = (due - tick) * TICK, limits.acceleration
        reach, mean[:3] = most * lead**2 / 2, mean[:3].clip(-1, 1)  # the centre stays where a motion can get to
        travel = observation.velocity * lead + reach * mean[:3] @ axes
        top = math.inf if limits.turning else limits.speed  # there the profile has told the model all limits
        if (arm := limits.arm) and joints is not None and not limits.turning:  # the model does not know the arm
            ends = arm.postures(observation.position + np.array([0 * travel, travel]), joints)
            load = (np.abs(arm.jacobians(ends, 3)[:, :JOINTS] @ unit(travel)) / arm.speeds).max()
            top = min(top, 1 / max(load, 1e-9)) if load < math.inf else 0.0
        furthest = max(
            TOP_SPEED_SHARE * lead * min(top, 1e9), math.hypot(*observation.velocity) * lead - reach / 2, 1e-9
        )
        travel *= furthest / max(math.hypot(*travel), furthest)
        return TargetSet(
            due, axes, observation.position + travel, reach * half[:3], most * mean[3:] @ axes, most * half[3:]
        )
