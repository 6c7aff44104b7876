"""Hierarchical Predictive Learning: the paper's Algorithm 1."""

import numpy as np

from hpl_ros.common.arrays import norm
from hpl_ros.control.objectives import reward_progress
from hpl_ros.control.planner import Planner
from hpl_ros.control.qp import costs
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.set_list import SetList
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.features import Observation, coasting_velocity
from hpl_ros.strategy.proposal import Strategy
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.profile import speed_profile

REACHED = 0.05  # [widths] from a set at which it still counts as feasible
INPUT_TOLERANCE = 18.0  # [half-sizes] outside an input set that cost half a width of progress

# Sets that keep holding the tool back were taught by slower runs. Riding their front faces would outrun those runs,
# so the faces are drawn in to the centres by the share of recent ticks on which they held it.
MEMORY = 2.0  # [leads] that count as recent
ON_FACE = 0.05  # [half-sizes]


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
        speed, planned = float(norm(velocity)), running.from_tick(target.tick).position
        needed = float(norm(target.centre - start.position)) + speed * limits.stopping_time(speed) / 2
        short = progress + needed > forecast.end and (planned - target.centre) @ target.axes[0] < 0
        return target.stretched_to(planned) if short else target


class HplController:
    """The shifting-horizon MPC. Append the strategy's sets to `sets`."""

    def __init__(self, planner: Planner, clock: StepClock, horizon_steps: int) -> None:
        self.planner = planner
        self.sets = SetList(clock, horizon_steps)
        self._held_back, self._forgetting = 0.0, 1 / (1 + MEMORY * clock.ticks * horizon_steps)

    def plan(self, state: ControllerInput) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, planner, now = self.sets, self.planner, state.running.tick
        sets.shift(now)
        if not sets.horizon:
            return None
        least = sets.usable[-1].tick - now + 1
        if not len(state.running.accelerations):  # round a standstill, the trust region would hold no set
            least *= 2  # to get there, and to stop again
            planner.prepare(state, least=least)
            reward_progress(planner)
            planner.suggest(planner.solve(Mode.STRATEGY, terminal=self._aim(sets.usable)))
        planner.prepare(state, least=least)
        reward_progress(planner)
        while usable := sets.usable:
            plan, last = planner.solve(Mode.STRATEGY, terminal=self._aim(usable)), usable[-1]
            if plan is None:
                return planner.certify(plan, Mode.STRATEGY)
            if last.holds(there := plan.positions[last.tick - now], REACHED * planner.scale.length):
                held = (there - last.centre) @ last.axes[0] > (1 - self._held_back - ON_FACE) * last.half[0]
                self._held_back += self._forgetting * (float(held) - self._held_back)
                return planner.certify(plan, Mode.STRATEGY)
            sets.empty(sets.horizon)
        return None

    def _aim(self, usable: list[TargetSet]) -> int:
        """Give each set to the stage that its tick lies in, and return the last one's stage."""
        planner, running = self.planner, self.planner.state.running
        numbers = np.array([target.numbers for target in usable])
        rows = planner.rows
        return costs.write_sets(
            rows.target,
            rows.input,
            planner.knots,
            planner.reference.inputs,
            numbers,
            running.tick,
            running.position,
            INPUT_TOLERANCE,
            self._held_back,
        )
