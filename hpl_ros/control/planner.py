"""What all controllers share: sequential quadratic programming, until a plan passes the check."""

import math
from collections.abc import Callable

import numpy as np

from hpl_ros.common.limits import Limits, Scale
from hpl_ros.control import horizon
from hpl_ros.control.qp.corridor import corridor_of
from hpl_ros.control.qp.knots import choose_knots
from hpl_ros.control.qp.linearisation import TRUST_TICKS
from hpl_ros.control.qp.reference import LAST, PLACE, Reference, usable_end
from hpl_ros.control.qp.subproblem import Subproblem
from hpl_ros.control.qp.terminal import Goal
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.motion import Course, Motion, ends_in_goal
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.spaces import space_of
from hpl_ros.tube.geometry import Tube

Objective = Callable[[Subproblem], None]  # writes the costs

ITERATIONS = 3  # in one tick, which then still ends well within the time by which the plans lead the arm
SHRINK = 0.55  # factor on the trust region after a refused plan; a good plan undoes one such step
ASTRAY = 3.0  # [tolerances] within which a refused plan is still followed, so that it can be drawn back


class Planner:
    """Makes checked plans. Without `minimum_time`, it never tries to arrive sooner than it first planned to."""

    def __init__(self, limits: Limits, scale: Scale, minimum_time: bool = True) -> None:
        self.limits, self.scale, self._minimum_time = limits, scale, minimum_time
        self.qp = Subproblem(space_of(limits), scale)
        self._checked: tuple[Plan, Tube, Course] | None = None
        self._newest: tuple[Plan, Tube, Reference] | None = None
        self._trust, self._is_stuck = 1.0, False

    def plan(
        self,
        state: ControllerInput,
        objective: Objective,
        mode: Mode,
        least: int = 0,
        converged: Callable[[Plan], bool] = lambda _: True,
        is_led: bool = False,
    ) -> Plan | None:
        """A new plan that passes the check, or None if the running one should go on.

        Args:
            state: What to plan from.
            objective: What the plan is for.
            mode: Its label.
            least: The ticks that it must last, unless it gets to the goal sooner.
            converged: Whether a checked plan is good enough to end the iteration early.
            is_led: Whether the objective sets its way and its pace, so that it need not swing across the tube.
        """
        # With less, plans would not keep up with the tool. But after a tick that found none, the same would fail again.
        self._trust = max(self._trust, SHRINK ** (2 * ITERATIONS if self._is_stuck else ITERATIONS - 1))
        reference, found = self.reference(state.running, state), None
        if state.forecast.at_goal(reference.positions[-1], reference.location[LAST, -1], self.limits.end_tolerance):
            return self._refine(state, reference, objective, mode)
        for _ in range(ITERATIONS):
            goal = self.goal(reference, state) if self._ends_near_goal(reference, state.forecast) else None
            if goal and not reference.stands_still:
                miss = max(goal.distance(reference.positions[-1]), reference.remaining[-1])
                ticks = horizon.towards_goal(reference, miss)
            else:
                width = 0.0 if is_led else horizon.useful_width(reference, state.forecast, self.scale.length)
                ticks = max(horizon.towards_forecast_end(reference, self.limits, width, self.qp.stages), least)
            candidate = self._solve(state, reference.over(max(ticks, self.qp.stages)), goal, objective, mode)
            if candidate and self._accepts(candidate, state):
                found = candidate
                if converged(found) and not reference.stands_still:  # which has no heading to linearise about
                    break
            if candidate and np.isfinite((nearer := self.reference(candidate, state)).postures).all():
                reference = nearer
        self._is_stuck = found is None
        return found

    def _ends_near_goal(self, reference: Reference, forecast: Tube) -> bool:
        """Within the trust region; from further off, the goal would cut the last bends.

        It is also near if the last place is its best match, however far its tip is from there.
        """
        passed = reference.location[PLACE, -1] >= forecast.end - 1e-9
        return forecast.final and bool(reference.remaining[-1] < TRUST_TICKS[0] * reference.stride or passed)

    def _refine(self, state: ControllerInput, reference: Reference, objective: Objective, mode: Mode) -> Plan | None:
        """Improve a plan that arrives. Its horizon shrinks, and every other tick tries to arrive a tick sooner."""
        if reference.ticks < self.qp.stages:  # a stage lasts at least a tick
            return None
        sooner = self._minimum_time and state.running.tick % 2 == 1 and reference.ticks > self.qp.stages
        goal = self.goal(reference, state)
        plan = self._solve(state, reference.over(reference.ticks - sooner), goal, objective, mode)
        if plan and sooner:  # that it fails says nothing of the trust region
            return plan if self.arrives(plan, state) else None
        return plan if plan and self._accepts(plan, state) else None

    def _solve(
        self, state: ControllerInput, reference: Reference, goal: Goal | None, objective: Objective, mode: Mode
    ) -> Plan | None:
        self.qp.linearise(state, reference, choose_knots(reference.inputs, self.qp.stages), self._trust, goal)
        objective(self.qp)
        return self.qp.solve(mode)

    def _accepts(self, plan: Plan, state: ControllerInput) -> bool:
        """Check a plan, and adapt the trust region."""
        good = self._check(plan, state) is not None
        self._trust = min(self._trust / SHRINK if good else self._trust * SHRINK, 1.0)
        return good

    def arrives(self, plan: Plan, state: ControllerInput) -> bool:
        """Whether a plan passes the check and ends in the goal."""
        course = self._check(plan, state)
        return course is not None and ends_in_goal(plan, course.location, state.forecast, self.limits)

    def goal(self, reference: Reference, state: ControllerInput) -> Goal:
        """The forecast's goal, for a plan near this one."""
        return Goal.of(state.forecast, self.limits.end_tolerance, reference.positions[-1], reference.tangents[-1, :3])

    def warm_up_goal(self, state: ControllerInput) -> None:
        """Load the compiled code that `plan` needs only near the goal."""
        reference = self.reference(state.running, state).over(self.qp.stages)
        goal = self.goal(reference, state)
        goal.distance(reference.positions[-1])
        self.qp.linearise(state, reference, choose_knots(reference.inputs, self.qp.stages), self._trust, goal)

    def reference(self, plan: Plan, state: ControllerInput) -> Reference:
        """A plan as a reference. Its location comes from the last check where that still holds."""
        forecast, limits = state.forecast, self.limits
        if self._newest is not None and self._newest[0] is plan and self._newest[1] is forecast:
            return self._newest[2]
        if self._checked is not None and self._checked[1] is forecast and plan.is_rest_of(self._checked[0]):
            done = plan.tick - self._checked[0].tick  # a slice of columns would have numba compile in mid-run
            location, postures = self._checked[2]
            rows, postures = np.array([column[done:] for column in location]), postures[done:]
        else:
            motion = Motion(plan, state, limits)
            location, postures = motion.course
            for reach in (1.0, ASTRAY)[bool(location.astray.max()) :]:
                if location.angle.max() == math.inf:
                    location = motion.located(reach, ASTRAY)
            rows = np.array(location)
        limit = usable_end(forecast, self.scale.length)
        reference = Reference.of(plan, rows, postures, corridor_of(forecast, limits.chord_margin), limit, limits)
        self._newest = plan, forecast, reference
        return reference

    def course(self, plan: Plan, state: ControllerInput) -> Course:
        """Where a plan runs."""
        known = self._checked
        return (
            known[2]
            if known and known[0] is plan and known[1] is state.forecast
            else Motion(plan, state, self.limits).course
        )

    def _check(self, plan: Plan, state: ControllerInput) -> Course | None:
        course = check_plan(plan, state, self.limits).course
        if course is not None:
            self._checked = (plan, state.forecast, course)
        return course
