"""Learning MPC for least time (Rosolia and Borrelli): end each plan on a state of an earlier lap.

The stored lap is the sampled safe set. A state's cost-to-go is the ticks that the lap took from there, and the lap's
own inputs from there are the rest of the plan. So a plan can always be played to the goal, and is taken only if it
gets there sooner than the running one.
"""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Indices
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import triple
from hpl_ros.control.objectives import stay_near_reference
from hpl_ros.control.planner import ITERATIONS, Planner
from hpl_ros.control.qp.rows import AXES, ZERO
from hpl_ros.control.qp.terminal import Goal
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan

HORIZONS = (5.0, 9.0, 7.0)  # [response times] lap by lap; one length alone soon has no whole tick left to gain


class LearningController:
    """Drives one lap, no slower than the stored one."""

    def __init__(self, planner: Planner, stored: Plan, lap: int) -> None:
        self.planner, self._stored = planner, stored
        horizon = HORIZONS[lap % len(HORIZONS)] * planner.limits.response_time(planner.scale.length)
        self._stage = math.ceil(horizon / (self.planner.qp.stages * TICK))
        self._gain = 1  # [ticks] that the next plan tries to save

    def plan(self, state: ControllerInput) -> Plan:
        """A checked plan that ends on a state with less cost-to-go than the running plan's, or else that plan."""
        running, planner = state.running, self.planner
        to_go, plan = len(running.accelerations) - self._gain, running
        for _ in range(ITERATIONS if to_go >= self.planner.qp.stages else 0):
            plan, joined = self._solve(state, plan, to_go)
            if joined and planner.arrives(plan, state):
                self._gain += 1
                return plan
        self._gain = max(self._gain // 2, 1)
        return running

    def _solve(self, state: ControllerInput, iterate: Plan, to_go: int) -> tuple[Plan, bool]:
        """The next iterate, with the stored inputs that complete it; and whether it got to the stored state."""
        planner, qp = self.planner, self.planner.qp
        knots = self._knots(iterate.tick, to_go)
        ticks = int(knots[-1])
        stored = self._stored.from_tick(len(self._stored.accelerations) - (to_go - ticks))
        reference = planner.reference(replace(iterate, accelerations=iterate.accelerations[:ticks]), state).over(ticks)
        on_lap = Goal(triple(stored.position), AXES, ZERO, stored.position[3:].copy())
        goal = planner.goal(reference, state) if ticks == to_go else on_lap
        qp.linearise(state, reference, knots, 1.0, goal)
        qp.last_state[:] = stored.velocity, stored.previous_acceleration
        stay_near_reference(qp)
        plan = qp.solve(Mode.LMPC)
        if plan is None:
            return iterate, False
        whole = replace(plan, accelerations=np.concatenate([plan.accelerations, stored.accelerations]))
        turn = np.abs(plan.positions[-1, 3 : 3 + len(goal.wrist)] - goal.wrist).sum()
        return whole, goal.distance(plan.positions[-1]) + turn < 1e-8

    def _knots(self, tick: int, to_go: int) -> Indices:
        """Knots on fixed ticks of the lap, so that the last plan stays feasible; closer together near the goal."""
        knots = np.maximum(self._stage * np.arange(self.planner.qp.stages + 1) - tick % self._stage, 0)
        return (
            knots if knots[-1] <= to_go else np.linspace(0, to_go, self.planner.qp.stages + 1).round().astype(np.intp)
        )
