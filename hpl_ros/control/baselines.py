"""The two controllers that use no learning."""

from hpl_ros.control.objectives import reward_progress, track_centre_line
from hpl_ros.control.planner import Planner
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan


class CenterlineController:
    """The paper's safety controller: tracks the centre line at a set speed."""

    def __init__(self, planner: Planner, speed: float) -> None:
        self.planner = planner
        self._speed = min(speed, planner.limits.speed)

    def plan(self, state: ControllerInput) -> Plan:
        """A checked plan that starts where the running one does."""
        self.planner.prepare(state, hurry=False)
        track_centre_line(self.planner, self._speed)
        return self.planner.certify(self.planner.solve(Mode.SAFETY), Mode.SAFETY)


class ProgressController:
    """Gets as far as it can by the end of the plan, or within `lead` ticks."""

    def __init__(self, planner: Planner, lead: int = 0) -> None:
        self.planner, self._lead = planner, lead

    def plan(self, state: ControllerInput) -> Plan:
        """A checked plan that starts where the running one does."""
        self.planner.prepare(state, least=self._lead)
        reward_progress(self.planner, self._lead)
        return self.planner.certify(self.planner.solve(Mode.PROGRESS), Mode.PROGRESS)
