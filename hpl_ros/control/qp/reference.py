"""The plan about which the problem is linearised."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import dot3, norm3, row, subtract, unit3
from hpl_ros.control.safety.plan import Plan
from hpl_ros.tube.following import FRONT, LENGTH, PROGRESS, STATION, heading, near_part, section, segment_at
from hpl_ros.tube.geometry import Tube

FORECAST_BACKOFF = 0.08  # [widths] short of the forecast's end, which the check lets no plan touch
# These two are in radii, less the margin.
CORE = 0.75  # from a section's centre; a tool within it is clear of that section's wall, whichever way it goes on
CHORD = 0.2  # of centre line that give a tangent; a shorter segment may be noise


class Reference(NamedTuple):
    """A plan and where it lies in the forecast, with an entry for each tick."""

    positions: Vectors  # [m]
    velocities: Vectors  # [m/s]
    inputs: Vectors  # [m/s^2] the acceleration that leads to the tick
    location: Floats  # [m] rows of rear, front, progress and clearance, with a column for each tick
    tangents: Floats  # the tube's tangent, and the station that the tool has got to [m]
    remaining: Floats  # [m] how much further along the tube a plan may go
    stride: float  # [m] the longest way that it goes in a tick; never zero

    @classmethod
    def of(cls, plan: Plan, location: Floats, forecast: Tube, width: float, margin: float) -> "Reference":
        """From a plan and its Location."""
        limit = forecast.end - (0.0 if forecast.final else FORECAST_BACKOFF * width)
        tangents, stride = _tangents(forecast.table, plan.positions, location, margin), _stride(plan.velocities)
        inputs = np.concatenate([plan.previous_acceleration[None], plan.accelerations])
        return cls(plan.positions, plan.velocities, inputs, location, tangents, limit - tangents[:, 3], stride)

    @property
    def ticks(self) -> int:
        """Its length."""
        return len(self.remaining) - 1

    @property
    def stands_still(self) -> bool:
        """Whether it is too short to hold any motion but the last of a stop."""
        return self.ticks <= 2

    def over(self, horizon: int) -> "Reference":
        """Cut off at a tick, or standing still until it."""
        ticks = np.minimum(np.arange(horizon + 1), self.ticks)
        inputs = self.inputs.take(ticks, axis=0)
        inputs[self.ticks + 1 :] = 0.0
        positions, velocities = self.positions.take(ticks, axis=0), self.velocities.take(ticks, axis=0)
        location, tangents = self.location.take(ticks, axis=1), self.tangents.take(ticks, axis=0)
        return Reference(positions, velocities, inputs, location, tangents, self.remaining.take(ticks), self.stride)


@compiled
def _stride(velocities: Vectors) -> float:
    return TICK * max([norm3(row(velocities, tick)) for tick in range(len(velocities))]) + 1e-9


@compiled
def _tangents(table: Floats, positions: Vectors, location: Floats, margin: float) -> Floats:
    """For each tick, a row of the tube's tangent, and of the station that it has got to.

    That is the last station whose section has held the tool in its core, so that the way on from there is
    open even where the tube doubles back.
    """
    found, station, end = np.empty((len(positions), 4)), -math.inf, table[-1, STATION] + table[-1, LENGTH]
    for tick in range(len(positions)):
        point, front = row(positions, tick), location[FRONT, tick]
        station = min(max(station, location[PROGRESS, tick]), front)
        for segment in range(segment_at(table, front), segment_at(table, station) - 1, -1):
            first, last = near_part(table, segment, point, CORE, CORE * margin)
            if max(first, station) <= min(last, front):
                station = min(last, front)
                break
        centre, radius = section(table, station)
        span = CHORD * (radius - margin)
        ahead = min(station + span, end)
        chord = subtract(section(table, ahead)[0], section(table, ahead - span)[0])
        tangent = unit3(chord, heading(table, segment_at(table, station)))
        found[tick, 0], found[tick, 1], found[tick, 2] = tangent
        found[tick, 3] = station + dot3(tangent, subtract(point, centre))
    return found
