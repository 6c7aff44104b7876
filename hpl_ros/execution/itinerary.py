"""Hold each dwell: the leg after a stop is shown only from the tick at which the tool has rested long enough."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.limits import TICK, Limits
from hpl_ros.control.safety.plan import Plan
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.legs import leg, stops
from hpl_ros.tube.process import SAME_STATION

SAME_STOP = 0.25  # [widths] by which perception may move a stop along the tube, from one forecast to the next


class Itinerary(NamedTuple):
    """Where a run stands among the stops of its tube."""

    since: float = -math.inf  # [m] the station at which its leg begins
    onward: float = -math.inf  # [m] and the next leg, once a plan gets there; else the same
    departure: float = math.inf  # the tick at which the rest at the leg's end is over, once a plan gets there

    def at(self, tick: int) -> "Itinerary":
        """The one that holds for a plan from this tick on."""
        return Itinerary(self.onward, self.onward) if tick >= self.departure and self.onward > self.since else self

    def after(self, plan: Plan, arrives: bool, forecast: Tube, limits: Limits) -> "Itinerary":
        """The one that follows from a plan, which may end at the leg's goal."""
        if not (arrives and forecast.is_job):
            return Itinerary(self.since, self.since)
        end, (stations, dwells) = leg(forecast, self.since, limits).end, stops(forecast)
        ticks = max(round(dwells[np.abs(stations - end) <= SAME_STATION].sum() / TICK), 1)
        moving = np.flatnonzero(plan.accelerations.any(axis=1))
        departure = plan.tick + int(moving[-1]) + 1 + ticks if len(moving) else min(self.departure, plan.tick + ticks)
        is_last = forecast.final and end >= forecast.end - SAME_STATION
        return Itinerary(self.since, self.since if is_last else end, departure)

    def is_over(self, tick: int) -> bool:
        """Whether the rest at the end of the last leg is."""
        return self.onward == self.since and tick > self.departure

    def redrawn(self, forecast: Tube, covered: float) -> "Itinerary":
        """With its stations on the stops of a new forecast, so that none is made twice, nor one behind the tool [m]."""
        stations = stops(forecast)[0]

        def snapped(station: float) -> float:
            nearest = float(stations[np.abs(stations - station).argmin()])
            return nearest if abs(nearest - station) <= SAME_STOP * forecast.width_at(nearest) else station

        if not len(stations):
            return self
        behind = float(stations[stations < covered - SAME_STOP * forecast.width_at(covered)].max(initial=-math.inf))
        return Itinerary(max(snapped(self.since), behind), max(snapped(self.onward), behind), self.departure)
