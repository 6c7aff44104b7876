"""Ask the strategy for a target set once a step."""

import math
from dataclasses import replace

from hpl_ros.common.arrays import Floats, Vector
from hpl_ros.common.limits import TICK
from hpl_ros.control.safety.motion import Motion
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.control.spaces import space_of
from hpl_ros.strategy.features import Observation
from hpl_ros.strategy.proposal import Strategy
from hpl_ros.strategy.sets import TargetSet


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
        running, forecast, *_ = state
        if not self.due(running.tick):
            return None
        clock, limits = self._strategy.clock, self._strategy.limits
        self._step = clock.step_at(running.tick + (self._step >= 0))  # the first set is needed at once
        start = running.from_tick(max(clock.tick_of(self._step), running.tick))
        due = running.from_tick(clock.tick_of(self._step + self._strategy.horizon_steps))
        short = replace(running, accelerations=running.accelerations[: due.tick - running.tick])
        course, space = Motion(short, state, self._strategy.true_limits).course, space_of(self._strategy.true_limits)
        seen = space.observe(state, course, start.tick - running.tick, limits)
        then = course.location.place.item(-1)
        shift = forecast.unrolling_at(then)  # the set is laid onto the true tube where the running plan will then be
        target = self._strategy.propose(start.tick, seen, state.joints)
        if not (target := self._within_forecast(target, seen, due.position[:3] + shift)):
            return None
        target = replace(target, centre=target.centre - shift, station=then)
        return self._for_job(target, state, due, course.location.place) if forecast.is_job else target

    def _for_job(self, target: TargetSet, state: ControllerInput, due: Plan, places: Floats) -> TargetSet:
        """A set speed or a stop leaves the model no say, so there the set is laid round the running plan.

        At a stop it holds all that the tool can get to, since the next leg may open before it is due.
        """
        (running, forecast, *_), limits = state, self._strategy.true_limits
        rests = not len(due.accelerations) and forecast.final
        if not (rests or forecast.speed_at(places).any()):
            return target
        reach = limits.acceleration * (TICK * (due.tick - running.tick)) ** 2 / 2
        return target.around(due.position[:3], due.previous_acceleration[:3], reach * rests)

    def _within_forecast(self, target: TargetSet | None, seen: Observation, planned: Vector) -> TargetSet | None:
        """The taught runs saw further by the time they got there. Today's plan must stop within today's forecast."""
        if target is None or seen.forecast.final:
            return target
        speed = math.hypot(*seen.velocity)
        needed = math.dist(target.centre, seen.position) + speed * self._strategy.limits.stopping_time(speed) / 2
        short = seen.progress + needed > seen.forecast.end and (planned - target.centre) @ target.axes[0] < 0
        return target.stretched_to(planned) if short else target
