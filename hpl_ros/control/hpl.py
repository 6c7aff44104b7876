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

# Sets that keep holding the tool back were taught by slower runs. Riding their front faces would outrun those runs,
# so those faces are tightened towards the centres, by the share of recent ticks on which they were active.
MEMORY = 2.0  # [T steps] that count as recent: longer than a bend holds the tool back
ACTIVE = 0.05  # [half-sizes] from a face at which it counts as active; the solver stops a little short of it


class HplController:
    """The shifting-horizon MPC. Append the strategy's sets to `sets`."""

    def __init__(self, planner: Planner, clock: StepClock, horizon_steps: int) -> None:
        self.planner = planner
        self.sets = SetList(clock, horizon_steps)
        self._tightening, self._forgetting = 0.0, 1 / (1 + MEMORY * clock.ticks * horizon_steps)

    def plan(self, state: ControllerInput) -> Plan | None:
        """A checked plan to the last set that can be reached, or None to call the safety controller."""
        sets, now = self.sets, state.running.tick
        sets.shift(now)
        while sets.horizon:
            last = sets.usable[-1]
            plan = self.planner.plan(state, self._objective, Mode.STRATEGY, least=last.tick - now + 1)
            if plan is None:
                return replace(state.running, mode=Mode.STRATEGY)
            if last.tick - now >= len(plan.accelerations):  # the goal comes first, and takes the set's place
                return plan
            there = plan.positions[last.tick - now]
            if last.holds(there, SET_TOLERANCE * self.planner.scale.length):
                active = (there - last.centre) @ last.axes[0] > (1 - self._tightening - ACTIVE) * last.half[0]
                self._tightening += self._forgetting * (float(active) - self._tightening)
                return plan
            sets.empty(sets.horizon)
        return None

    def _objective(self, qp: Subproblem) -> None:
        """Progress, through the sets that are due before the plan ends. The last one is the terminal constraint."""
        reward_progress(qp)
        now = qp.state.running.tick
        if due := [target.numbers for target in self.sets.usable if target.tick - now < qp.knots[-1]]:
            costs.write_sets(qp.rows, qp.knots, qp.reference, np.array(due), now, self._tightening)
