"""Hierarchical Predictive Learning: the paper's Algorithm 1."""

import numpy as np

from hpl_ros.control import costs
from hpl_ros.control.objectives import reward_progress
from hpl_ros.control.plan import Mode, Plan, Situation
from hpl_ros.control.planner import Planner
from hpl_ros.control.set_list import SetList
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.features import Sight
from hpl_ros.strategy.proposal import Strategy
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.profile import speed_profile

REACHED = 0.05  # [widths] from a set at which it still counts as feasible
INPUT_TOLERANCE = 18.0  # [half-sizes] outside an input set that cost half a width of progress


class Proposer:
    """Runs the strategy once a step, a tick early so that its set reaches the MPC in time."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._step = -1

    def due(self, tick: int) -> bool:
        """Whether `propose` has work to do at this tick."""
        return self._strategy.clock.step_at(tick + 1) != self._step

    def propose(self, situation: Situation) -> TargetSet | None:
        """The new step's set, if there is a new step and the model is sure enough."""
        running, forecast, stretch = situation
        if not self.due(running.tick):
            return None
        clock = self._strategy.clock
        self._step = clock.step_at(running.tick + 1)
        state = running.from_tick(max(clock.tick_of(self._step), running.tick))
        progress = forecast.follow(np.array([running.position, state.position]), stretch).progress.item(-1)
        profile = speed_profile(forecast, self._strategy.limits)
        sight = Sight(forecast, profile, progress, state.position, state.velocity, state.lead_in)
        return self._strategy.propose(state.tick, sight)


class HplController:
    """The shifting-horizon MPC. Append the strategy's sets to `sets`."""

    def __init__(self, planner: Planner, clock: StepClock, horizon_steps: int) -> None:
        self.planner = planner
        self.sets = SetList(clock, horizon_steps)

    def plan(self, situation: Situation) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, planner, now = self.sets, self.planner, situation.running.tick
        sets.shift(now)
        if not sets.horizon:
            return None
        planner.prepare(situation, least=sets.usable[-1].tick - now + 1)
        reward_progress(planner)
        while usable := sets.usable:
            plan, last = planner.solve(Mode.STRATEGY, terminal=self._aim(usable)), usable[-1]
            if plan is None or last.holds(plan.positions[last.tick - now], REACHED * planner.scale.length):
                return planner.certify(plan, Mode.STRATEGY)
            sets.empty(sets.horizon)
        return None

    def _aim(self, usable: list[TargetSet]) -> int:
        """Give each set to the stage that its tick lies in, and return the last one's stage."""
        planner, running = self.planner, self.planner.situation.running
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
        )
