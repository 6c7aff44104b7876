"""The room that a plan has round the centre line."""

import math
from functools import lru_cache

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.table import LENGTH, RADIUS, RATE, TOLERANCE, tapered

# Of a tolerance. A plan that keeps this near to both legs of a right angle passes its corner within that tolerance.
ROOM_SHARE = math.sqrt(0.5)


@lru_cache(2)
def corridor_of(forecast: Tube, margin: float) -> Floats:
    """A forecast's table with the room as its RADIUS: what the wall leaves with a margin [m], and the tolerance."""
    return _narrowed(forecast.table, margin)


@compiled
def _narrowed(table: Floats, margin: float) -> Floats:
    corridor = table.copy()
    for segment in range(len(table)):
        length, slope = table[segment, LENGTH], table[segment, RADIUS + 1] / (table[segment, RATE] + 1e-30)
        first, last = [
            min(
                tapered(table, segment, RADIUS, along) - margin * math.hypot(1.0, slope),
                ROOM_SHARE * tapered(table, segment, TOLERANCE, along),
            )
            for along in (0.0, length)
        ]
        corridor[segment, RADIUS], corridor[segment, RADIUS + 1] = first, (last - first) / length
    return corridor
