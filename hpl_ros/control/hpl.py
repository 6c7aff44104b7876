"""Hierarchical Predictive Learning: the paper's Algorithm 1."""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Vector
from hpl_ros.control.objectives import follow_sets, reward_progress
from hpl_ros.control.planner import Planner
from hpl_ros.control.qp.subproblem import Subproblem
from hpl_ros.control.restraint import Restraint
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.set_list import SetList
from hpl_ros.control.terms.sets import steer_to
from hpl_ros.strategy.clock import StepClock

ON_FACE = 0.05  # how near a set's face counts as on it: in half-sizes from inside, and in widths from outside


class HplController:
    """The shifting-horizon MPC. Append the strategy's sets to `sets`."""

    def __init__(self, planner: Planner, clock: StepClock, horizon_steps: int) -> None:
        self.planner = planner
        self.sets = SetList(clock, horizon_steps)
        self.restraint = Restraint(clock.ticks, horizon_steps)

    def plan(self, state: ControllerInput) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, now = self.sets, state.running.tick
        sets.shift(now)

        def feasible(plan: Plan) -> bool:
            return self._in_last_set(self._at_last_set(state, plan))

        while sets.horizon:
            plan = self.planner.plan(state, self._objective, Mode.STRATEGY, sets.usable[-1].tick - now + 1, feasible)
            if plan is None:
                return replace(state.running, mode=Mode.STRATEGY)
            if self._in_last_set(there := self._at_last_set(state, plan)):
                if there is not None:
                    self._note_pace(there)
                return plan
            sets.empty(sets.horizon)
        return None

    def _at_last_set(self, state: ControllerInput, plan: Plan) -> Vector | None:
        """Where a checked plan is when the last set is due, in that set's terms; None if it has arrived by then."""
        last = self.sets.usable[-1]
        if (due := last.tick - plan.tick) >= len(plan.accelerations):
            return None
        place = self.planner.course(plan, state).location.place[due]
        return np.asarray(plan.positions[due, :3] + state.forecast.unrolling([last.station], [place])[0])

    def _in_last_set(self, there: Vector | None) -> bool:
        """A goal that comes first takes the set's place."""
        return there is None or self.sets.usable[-1].holds(there, ON_FACE * self.planner.scale.length)

    def _note_pace(self, there: Vector) -> None:
        last = self.sets.usable[-1]
        ahead = float((there - last.centre) @ last.axes[0])
        most = math.hypot(*last.input_centre.tolist()) + max(last.input_half.tolist())
        self.restraint.note(ahead > (1 - ON_FACE) * last.half.item(0), most >= self.planner.limits.acceleration)
        self.planner.minimum_time = not self.restraint.holds or ahead < 0

    def _objective(self, qp: Subproblem) -> None:
        """Progress, through the sets that are due before the plan ends. The last one is the terminal constraint."""
        now = qp.state.running.tick
        follows = self.restraint.holds
        if due := [target for target in self.sets.usable if target.tick - now < qp.knots[-1]]:
            steer_to(qp, qp.target, due, follows)
        (follow_sets if follows else reward_progress)(qp)
