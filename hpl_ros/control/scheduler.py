"""Ask the strategy for a target set once a step."""

import math

import numpy as np

from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.strategy.features import Observation, coasting_velocity
from hpl_ros.strategy.proposal import Strategy
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.profile import speed_profile


class StrategyScheduler:
    """Runs the strategy once a step, a tick early so that its set reaches the MPC in time."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._step = -1

    def due(self, tick: int) -> bool:
        """Whether `propose` has work to do at this tick."""
        return self._strategy.clock.step_at(tick + 1) != self._step

    def propose(self, state: ControllerInput) -> TargetSet | None:
        """The new step's set, if there is a new step and the model is sure enough."""
        running, forecast, stretch = state
        if not self.due(running.tick):
            return None
        clock = self._strategy.clock
        self._step = clock.step_at(running.tick + 1)
        start = running.from_tick(max(clock.tick_of(self._step), running.tick))
        progress = forecast.follow(np.array([running.position, start.position]), stretch).progress.item(-1)
        limits = self._strategy.limits
        velocity = coasting_velocity(start.velocity, start.previous_acceleration, limits)
        observation = Observation(forecast, speed_profile(forecast, limits), progress, start.position, velocity)
        target = self._strategy.propose(start.tick, observation)
        if target is None or forecast.final:
            return target
        # The taught runs saw further by the time they got there. Today's plan must stop within today's forecast.
        speed, planned = math.hypot(*velocity), running.from_tick(target.tick).position
        needed = math.dist(target.centre, start.position) + speed * limits.stopping_time(speed) / 2
        short = progress + needed > forecast.end and (planned - target.centre) @ target.axes[0] < 0
        return target.stretched_to(planned) if short else target
