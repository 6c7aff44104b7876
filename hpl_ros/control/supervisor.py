"""Choose between the MPC's plan and the safety controller's."""

from hpl_ros.common.limits import TICK
from hpl_ros.control.baselines import CenterlineController
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.plan import ControllerInput, Plan

STALL_GAIN = 0.5  # [widths] the MPC has stalled if it gains less than this...
STALL_TIME = 4.0  # [response times] ...in this time
RESCUE = 1.0  # [widths] that the safety controller then drives; it doubles with each stall


class Supervisor:
    """Passes good plans on, and tracks the centre line when there are none."""

    def __init__(self, safety: CenterlineController) -> None:
        self._safety, self.planner = safety, safety.planner
        width = safety.planner.scale.length
        self._gain, self._patience = STALL_GAIN * width, STALL_TIME * self.planner.limits.response_time(width) / TICK
        self._rescue = RESCUE * width
        self._mark, self._marked = 0.0, -1
        self._rescue_until = -1.0

    def decide(self, state: ControllerInput, offered: Plan | None) -> Plan:
        """The plan to commit, given the MPC's if it has one."""
        running, forecast, stretch = state
        self._watch(running.tick, stretch.rear + stretch.front)
        if (
            offered is not None
            and stretch.rear + stretch.front >= self._rescue_until
            and offered.tick == running.tick
            and offered.joins(running)
            and check_plan(offered, forecast, stretch, self.planner.limits).fault is None
        ):
            return offered
        return self._safety.plan(state)

    def _watch(self, tick: int, ends: float) -> None:
        """Note the sum of the stretch's ends; on a stall, reserve the next part for the safety controller."""
        if self._marked < 0 or ends >= self._mark + self._gain:
            self._mark, self._marked = ends, tick
        elif tick - self._marked > self._patience and self._mark >= self._rescue_until:
            self._rescue_until = self._mark + 2 * self._rescue
            self._rescue *= 2
