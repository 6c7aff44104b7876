"""Hierarchical Predictive Learning: the paper's Algorithm 1."""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Vector
from hpl_ros.common.limits import TICK
from hpl_ros.control.objectives import follow_sets, reward_progress
from hpl_ros.control.planner import Planner
from hpl_ros.control.qp.reference import DETAIL
from hpl_ros.control.qp.subproblem import Subproblem
from hpl_ros.control.restraint import Restraint
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.set_list import SetList
from hpl_ros.control.terms.sets import steer_to
from hpl_ros.strategy.clock import StepClock

ON_FACE = 0.05  # [half-sizes] from a set's face that count as on it; the solver stops a little short


class HplController:
    """The shifting-horizon MPC. Append the strategy's sets to `sets`."""

    def __init__(self, planner: Planner, clock: StepClock, horizon_steps: int) -> None:
        self.planner = planner
        self.sets = SetList(clock, horizon_steps)
        self.restraint = Restraint(clock.ticks, horizon_steps)
        self._lead = TICK * clock.ticks * horizon_steps

    def plan(self, state: ControllerInput) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, now = self.sets, state.running.tick
        sets.shift(now)

        def feasible(plan: Plan) -> bool:
            return self._in_last_set(self._at_last_set(state, plan))

        while sets.horizon:
            least = sets.usable[-1].tick - now + 1
            plan = self.planner.plan(state, self._objective, Mode.STRATEGY, least, feasible, self.restraint.holds)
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
        """A goal that comes first takes the set's place. The rows are approximate, so a miss by a detail is none."""
        return there is None or self.sets.usable[-1].holds(there, DETAIL * self.planner.scale.length / 2)

    def _note_pace(self, there: Vector) -> None:
        last = self.sets.usable[-1]
        ahead = float((there - last.centre).dot(last.axes[0]))
        taught = math.hypot(*last.input_centre.tolist())
        most = taught + min(max(last.input_half.tolist()), taught)  # a wide set round zero is only unsure
        self.restraint.note(ahead > (1 - ON_FACE) * last.half.item(0), most >= self.planner.limits.acceleration)

    def _objective(self, qp: Subproblem) -> None:
        """Progress, through the sets that are due before the plan ends. The last one is the terminal constraint."""
        now, vague = qp.state.running.tick, max(self.sets.usable[-1].half.item(0), qp.scale.length)
        is_arriving = qp.state.forecast.final and qp.reference.remaining[-1] < vague  # no centre is exactly on the goal
        follows = self.restraint.holds and not is_arriving
        if due := [target for target in self.sets.usable if target.tick - now < qp.knots[-1]]:
            steer_to(qp, qp.target, due, follows, self._lead)
        if follows:
            follow_sets(qp, self._lead)
        else:
            reward_progress(qp)
