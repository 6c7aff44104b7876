"""Choose between the MPC's plan and the safety controller's."""

from hpl_ros.control.baselines import CenterlineController
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.control.safety.stall import StallDetector


class Supervisor:
    """Passes good plans on, and tracks the centre line when there are none.

    After a stall it does so for a width. That doubles with each stall, so that a run ends. If it stalls too, the tool
    creeps over the rest of that way.
    """

    def __init__(self, safety: CenterlineController) -> None:
        self._safety, self.planner = safety, safety.planner
        self._stall = StallDetector(1.0, self.planner.limits, self.planner.scale)
        self._takeover, self._takeover_until, self._tick, self._creeps = 1.0, -1.0, 0, False

    def decide(self, state: ControllerInput, offered: Plan | None) -> Plan:
        """The plan to commit, given the MPC's if it has one."""
        running, forecast, stretch, _ = state
        progress, stall = stretch.place, self._stall
        rests = forecast.is_job and forecast.at_goal(running.position, stretch.last, self.planner.limits.end_tolerance)
        stall.note(progress, 0 if rests else running.tick - self._tick, forecast, stretch)
        self._tick = running.tick
        if progress >= self._takeover_until:
            self._creeps = False
        if stall.stalled:
            self._creeps = progress < self._takeover_until
            if not self._creeps:
                width = forecast.least_tolerance(progress, progress, self.planner.scale.length)
                self._takeover_until, self._takeover = progress + self._takeover * width, 2 * self._takeover
            stall.restart()
        if (
            offered is not None
            and progress >= self._takeover_until
            and offered.tick == running.tick
            and offered.joins(running)
            and check_plan(offered, state, self.planner.limits).fault is None
        ):
            return offered
        return self._safety.plan(state, solving=not self._creeps)
