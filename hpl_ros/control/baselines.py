"""The two controllers that use no learning."""

from dataclasses import replace
from functools import partial

from hpl_ros.control.creeping import creep
from hpl_ros.control.objectives import reward_progress, track_centre_line
from hpl_ros.control.planner import Planner
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan


class CenterlineController:
    """The paper's safety controller: tracks the centre line at a set speed."""

    def __init__(self, planner: Planner, speed: float) -> None:
        self.planner = planner
        self._speed = min(speed, planner.limits.speed)
        self._objective = partial(track_centre_line, speed=self._speed)

    def plan(self, state: ControllerInput, solving: bool = True) -> Plan:
        """A new checked plan, or else the running one. Without `solving`, or if that fails at rest, it creeps."""
        plan = self.planner.plan(state, self._objective, Mode.SAFETY) if solving else None
        return plan or creep(state, self.planner.limits, self._speed) or replace(state.running, mode=Mode.SAFETY)


class ProgressController:
    """Gets as far as it can by the end of the plan, or within some ticks."""

    def __init__(self, planner: Planner, ticks: int = 0) -> None:
        self.planner, self._ticks = planner, ticks

    def plan(self, state: ControllerInput) -> Plan:
        """A new checked plan, or else the running one."""
        plan = self.planner.plan(state, partial(reward_progress, ticks=self._ticks), Mode.PROGRESS, self._ticks)
        return plan or replace(state.running, mode=Mode.PROGRESS)
