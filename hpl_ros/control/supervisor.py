"""Choose between the MPC's plan and the safety controller's."""

from hpl_ros.common.limits import TICK
from hpl_ros.control.baselines import CenterlineController
from hpl_ros.control.check import check_plan
from hpl_ros.control.plan import Plan
from hpl_ros.tube.geometry import Tube

STALL_GAIN = 0.5  # [widths] the MPC has stalled if it gains less than this...
STALL_TIME = 4.0  # [tube units] ...in this time
RESCUE = 1.0  # [widths] that the safety controller then drives; it doubles with each stall


class Supervisor:
    """Passes good plans on, and tracks the centre line when there are none."""

    def __init__(self, safety: CenterlineController) -> None:
        self._safety, self.planner = safety, safety.planner
        self._navigator, scale = safety.planner.navigator, safety.planner.scale
        self._gain, self._patience = STALL_GAIN * scale.length, STALL_TIME * scale.time / TICK
        self._rescue = RESCUE * scale.length
        self._mark, self._marked = 0.0, -1
        self._rescue_until = -1.0

    def decide(self, running: Plan, forecast: Tube, offered: Plan | None) -> Plan:
        """The plan to commit, given the MPC's if it has one."""
        self._navigator.see(forecast)
        if offered is not None and self._accepts(offered, running):
            return offered
        plan = self._safety.plan(running, forecast)
        self._watch(running.tick)
        return plan

    def _accepts(self, plan: Plan, running: Plan) -> bool:
        navigator = self._navigator
        if plan.tick != running.tick or not plan.joins(running):
            return False
        if navigator.covered < self._rescue_until:
            return False
        verdict = check_plan(plan, navigator.forecast, navigator.progress, self.planner.limits)
        if verdict.location is None:
            return False
        navigator.progress = float(verdict.location.progress[0])
        return self._watch(plan.tick)

    def _watch(self, tick: int) -> bool:
        """Note the progress; on a stall, reserve the next stretch for the safety controller."""
        progress = self._navigator.covered
        if self._marked < 0 or progress >= self._mark + self._gain:
            self._mark, self._marked = progress, tick
        elif tick - self._marked > self._patience and self._mark >= self._rescue_until:
            self._rescue_until = self._mark + self._rescue
            self._rescue *= 2
            return False
        return True
