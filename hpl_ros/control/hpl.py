"""Hierarchical Predictive Learning: the paper's Algorithm 1."""

from dataclasses import replace

import numpy as np

from hpl_ros.control.objectives import reward_progress
from hpl_ros.control.planner import Planner
from hpl_ros.control.qp import costs
from hpl_ros.control.qp.subproblem import Subproblem
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.set_list import SetList
from hpl_ros.strategy.clock import StepClock

SET_TOLERANCE = 0.05  # [widths] outside a set at which it still counts as feasible, since the rows are approximate

# Sets that keep holding the tool back were taught by slower runs. Riding their faces would outrun those runs, into
# states that the GPs have not seen. So the sets shrink by the share of recent ticks on which the front face was active.
LEAST_SIZE = 0.1  # share of its size that a set keeps; the rows divide by it
MEMORY = 2.0  # [T steps] that count as recent: longer than a bend holds the tool back
ACTIVE = 0.05  # [half-sizes] from a face at which it counts as active; the solver stops a little short of it


class HplController:
    """The shifting-horizon MPC. Append the strategy's sets to `sets`."""

    def __init__(self, planner: Planner, clock: StepClock, horizon_steps: int) -> None:
        self.planner = planner
        self.sets = SetList(clock, horizon_steps)
        self._size, self._forgetting = 1.0, 1 / (1 + MEMORY * clock.ticks * horizon_steps)

    def plan(self, state: ControllerInput) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, now = self.sets, state.running.tick
        sets.shift(now)
        while sets.horizon:
            last = sets.usable[-1]
            plan = self.planner.plan(state, self._objective, Mode.STRATEGY, last.tick - now + 1, self._feasible)
            if plan is None:
                return replace(state.running, mode=Mode.STRATEGY)
            if self._feasible(plan):
                self._resize(plan)
                return plan
            sets.empty(sets.horizon)
        return None

    def _feasible(self, plan: Plan) -> bool:
        """Whether a plan is in the last set on time. A goal that comes first takes the set's place."""
        last, slack = self.sets.usable[-1], SET_TOLERANCE * self.planner.scale.length
        due = last.tick - plan.tick
        return due >= len(plan.accelerations) or last.holds(plan.positions[due], slack)

    def _resize(self, plan: Plan) -> None:
        """Shrink the sets a little if the last one's front face is active, and else let them grow back."""
        last = self.sets.usable[-1]
        if (due := last.tick - plan.tick) < len(plan.accelerations):
            active = (plan.positions[due] - last.centre) @ last.axes[0] > (self._size - ACTIVE) * last.half[0]
            self._size += self._forgetting * ((LEAST_SIZE if active else 1.0) - self._size)

    def _objective(self, qp: Subproblem) -> None:
        """Progress, through the sets that are due before the plan ends. The last one is the terminal constraint."""
        reward_progress(qp)
        now = qp.state.running.tick
        if due := [target.numbers for target in self.sets.usable if target.tick - now < qp.knots[-1]]:
            costs.write_sets(qp.rows, qp.knots, qp.reference, np.array(due), now, self._size)
