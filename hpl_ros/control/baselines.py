"""The two controllers that use no learning."""

import math

import numpy as np

from hpl_ros.common.limits import TICK
from hpl_ros.control import costs
from hpl_ros.control.plan import Mode, Plan, Situation
from hpl_ros.control.planner import P, Planner


class CenterlineController:
    """The paper's safety controller: tracks the centre line at a set speed."""

    def __init__(self, planner: Planner, speed: float) -> None:
        self.planner = planner
        self._speed = min(speed, planner.limits.speed)

    def plan(self, situation: Situation) -> Plan:
        """A checked plan that starts where the running one does."""
        planner, rows, limits = self.planner, self.planner.rows, self.planner.limits
        planner.prepare(situation, hurry=False)
        root = math.sqrt(planner.scale.length / self._speed)
        response = limits.response_time(planner.scale.length)
        speeds = np.minimum(self._speed, np.sqrt(limits.acceleration * np.maximum(planner.left, 0.0)))
        planner.pull(P["cpull"], P["cdamp"], P["cjerk"] * limits.acceleration / response * root)
        tolerances = (P["cpos"] * root, P["cvel"] * self._speed * root)
        table = situation.forecast.table
        costs.write_tracking(
            rows.position, rows.velocity, table, planner.knots, planner.positions, planner.place, planner.forward, speeds, tolerances
        )
        return planner.certify(planner.solve(Mode.SAFETY), Mode.SAFETY)


class ProgressController:
    """Gets as far as it can by the end of the plan, or within `lead` ticks."""

    def __init__(self, planner: Planner, lead: int = 0) -> None:
        self.planner, self._lead = planner, lead

    def plan(self, situation: Situation) -> Plan:
        """A checked plan that starts where the running one does."""
        self.planner.prepare(situation, least=self._lead, pulled=self._lead)
        self.planner.pull()
        return self.planner.certify(self.planner.solve(Mode.PROGRESS), Mode.PROGRESS)
