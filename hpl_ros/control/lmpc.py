"""Learning MPC for least time (Rosolia and Borrelli): end each plan on a state of an earlier lap.

The stored lap is the sampled safe set. A state's cost-to-go is the ticks that the lap took from there, and the lap's
own inputs from there are the rest of the plan. So a plan can always be played to the goal, and is taken only if it
gets there sooner than the running one.
"""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Indices, Vectors, norm
from hpl_ros.common.limits import TICK
from hpl_ros.control.planner import Planner
from hpl_ros.control.qp import costs
from hpl_ros.control.qp.knots import expand
from hpl_ros.control.qp.problem import STAGES
from hpl_ros.control.qp.reference import approach
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan

HORIZONS = (5.0, 9.0, 7.0)  # [response times] lap by lap; one length alone soon has no whole tick left to gain
TERMINAL_TOLERANCE = 0.003  # [widths] from the stored state that cost as much as...
DAMPING, SMOOTHING = 1.0, 30.0  # ...this change of the input, or jerk, in tube units for a unit of time
REACHED = 0.01  # [widths] a miss up to this is corrected exactly; the check has the last word
RETRIES = 2  # times that a failed plan serves as the reference, before a nearer state is tried


class LearningController:
    """Drives one lap, no slower than the stored one."""

    def __init__(self, planner: Planner, stored: Plan, lap: int) -> None:
        self.planner, self._stored = planner, stored
        horizon = HORIZONS[lap % len(HORIZONS)] * planner.limits.response_time(planner.scale.length)
        self._stage = math.ceil(horizon / (STAGES * TICK))
        self._gain, self._failures = 1, 0
        self._failed: Plan | None = None

    def plan(self, state: ControllerInput) -> Plan:
        """A checked plan that ends on a state with less cost-to-go than the running plan's, or else that plan."""
        running, planner = state.running, self.planner
        to_go = len(running.accelerations) - self._gain
        if to_go < STAGES:
            self._gain = 1
            return running
        knots = self._knots(running.tick, to_go)
        horizon = int(knots[-1])
        terminal = self._stored.from_tick(len(self._stored.accelerations) - (to_go - horizon))
        reference = self._failed.from_tick(running.tick) if self._failed else running
        reference = replace(reference, accelerations=reference.accelerations[:horizon])
        planner.set_up(state, planner.locate(reference, state).over(horizon), knots)
        planner.end_at(terminal.velocity, terminal.previous_acceleration)
        scale = planner.scale
        only = approach(state.forecast) if horizon == to_go else None  # all of the end plane has no cost-to-go
        planner.end_near(terminal.position, TERMINAL_TOLERANCE * scale.length, only)
        change, jerk = DAMPING * math.sqrt(scale.time), SMOOTHING / math.sqrt(scale.time)
        costs.write_smoothing(
            planner.rows.damping,
            planner.rows.smoothing,
            knots,
            planner.reference.inputs,
            change * scale.acceleration,
            jerk * scale.acceleration,
        )
        ends = planner.inputs()
        if ends is None:
            return self._fall_back(running, None)
        plan = replace(running, accelerations=expand(knots, running.previous_acceleration, ends), mode=Mode.LMPC)
        if only is not None:
            beside = plan.positions[-1] - terminal.position
            terminal = replace(terminal, position=terminal.position + beside - (beside @ only) * only)
        reached = norm(plan.positions[-1] - terminal.position) <= REACHED * scale.length
        accelerations = _land(plan, knots, ends, terminal) if reached else plan.accelerations
        plan = replace(plan, accelerations=np.concatenate([accelerations, terminal.accelerations]))
        location = planner.check(plan).location if reached else None
        if location is None or not state.forecast.at_goal(plan.positions[-1], location.front[-1]):
            return self._fall_back(running, plan)
        self._gain, self._failures, self._failed = self._gain + 1, 0, None
        return plan

    def _knots(self, tick: int, to_go: int) -> Indices:
        """Knots on fixed ticks of the lap, so that the last plan stays feasible; closer together near the goal."""
        knots = np.maximum(self._stage * np.arange(STAGES + 1) - tick % self._stage, 0)
        return knots if knots[-1] <= to_go else np.linspace(0, to_go, STAGES + 1).round().astype(np.intp)

    def _fall_back(self, running: Plan, failed: Plan | None) -> Plan:
        self._failures += 1
        self._failed = failed if self._failures % (RETRIES + 1) else None
        if self._failed is None:
            self._gain = max(self._gain // 2, 1)
        return running


def _land(plan: Plan, knots: Indices, ends: Vectors, terminal: Plan) -> Vectors:
    """The accelerations, with the least change of the knots' that makes the plan end exactly on a state."""
    ticks = np.arange(1, knots[-1] + 1)
    hats = np.array([np.interp(ticks, knots, np.arange(len(knots)) == k) for k in range(1, len(knots))])
    effects = TICK * hats @ np.column_stack([np.ones(len(ticks)), TICK * (knots[-1] - ticks + 0.5)])
    last = terminal.previous_acceleration - ends[-1]
    misses = np.array([terminal.velocity - plan.velocities[-1], terminal.position - plan.positions[-1]])
    spare = knots[1:-1, None] / knots[-1]  # the late knots have the most in reserve
    changes = spare * np.linalg.lstsq((spare * effects[:-1]).T, misses - effects[-1][:, None] * last, rcond=None)[0]
    return np.asarray(plan.accelerations + hats.T @ np.vstack([changes, last]))
