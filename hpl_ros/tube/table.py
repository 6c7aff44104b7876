"""A tube as compiled code sees it: a table with a row for each segment."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, row, subtract

# The first three columns hold the segment's start, the next three its direction. Its length counts in stations, and its
# rate is the tip's way for each unit of those: 1 where the tool does not turn. Without a set speed, that is infinite.
LENGTH, STATION, RATE, SPEED = 6, 7, 8, 9
RADIUS, TOLERANCE = 10, 12  # each at its start, followed by its change for each unit of station
TURN_LIMIT = 14  # a vector, whose scalar product with the tool's angular velocity may be at most 1
# The orientation at its start and its change, as `matching` writes them; and their scale, which is 0 if it has none.
TURN, TURN_RATE, GAIN = 17, 21, 25


@compiled
def table_of(
    points: Vectors, directions: Vectors, stations: Floats, lengths: Floats, spans: Floats, sizes: Floats
) -> Floats:
    """That of a `Tube` with no turns. `sizes` has rows of the radius, the tolerance and the set speed at each point."""
    table = np.zeros((len(spans), GAIN + 1))
    for i, span in enumerate(spans):
        for k in range(3):
            table[i, k], table[i, 3 + k] = points[i, k], directions[i, k]
        table[i, LENGTH], table[i, STATION], table[i, RATE] = span, stations[i], lengths[i] / span
        table[i, SPEED] = sizes[2, i] if sizes[2, i] > 0 else math.inf
        for k, column in enumerate((RADIUS, TOLERANCE)):
            table[i, column], table[i, column + 1] = sizes[k, i], (sizes[k, i + 1] - sizes[k, i]) / span
    return table


@compiled
def segment_at(table: Floats, station: float) -> int:
    """The segment that a station lies on; the first or the last one beyond the ends."""
    low, high = 0, len(table) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if table[middle, STATION] <= station:
            low = middle
        else:
            high = middle - 1
    return low


@compiled
def heading(table: Floats, segment: int) -> Triple:
    """A segment's direction."""
    return table[segment, 3], table[segment, 4], table[segment, 5]


@compiled
def section(table: Floats, station: float) -> tuple[Triple, float]:
    """Centre and radius at a station. Beyond its ends the tube goes straight on."""
    segment = segment_at(table, station)
    along = station - table[segment, STATION]
    centre = add_scaled(row(table, segment), along * table[segment, RATE], heading(table, segment))
    return centre, tapered(table, segment, RADIUS, along)


@compiled
def tapered(table: Floats, segment: int, column: int, along: float) -> float:
    """The RADIUS or the TOLERANCE, some way along a segment."""
    return float(table[segment, column] + table[segment, column + 1] * min(max(along, 0.0), table[segment, LENGTH]))


@compiled
def tolerance_at(table: Floats, station: float) -> float:
    """How far the tip may be from a place."""
    segment = segment_at(table, station)
    return tapered(table, segment, TOLERANCE, station - table[segment, STATION])


@compiled
def end_of(table: Floats) -> float:
    """The last station."""
    return float(table[-1, STATION] + table[-1, LENGTH])


@compiled
def unrolling(table: Floats, firsts: Floats, lasts: Floats) -> Vectors:
    """For pairs of stations, how much further the way between them leads if the tool's turns count as the tip's way."""
    found = np.zeros((len(firsts), 3))
    for i in range(len(firsts)):
        low, high = min(firsts[i], lasts[i]), max(firsts[i], lasts[i])
        for segment in range(segment_at(table, low), segment_at(table, high) + 1):
            start = table[segment, STATION]
            span = max(min(high, start + table[segment, LENGTH]) - max(low, start), 0.0)
            for k in range(3):
                found[i, k] += (
                    math.copysign(span, lasts[i] - firsts[i]) * (1 - table[segment, RATE]) * table[segment, 3 + k]
                )
    return found


@compiled
def near_part(table: Floats, segment: int, point: Triple, column: int, factor: float) -> tuple[float, float]:
    """The part of a segment within a multiple of its RADIUS or TOLERANCE of a point; reversed if there is none."""
    offset, rate = subtract(point, row(table, segment)), table[segment, RATE]
    reach, growth = factor * table[segment, column], factor * table[segment, column + 1]
    a, b = rate**2 - growth**2, rate * dot3(offset, heading(table, segment)) + reach * growth
    c = dot3(offset, offset) - reach**2
    if not (c <= 0 or b * b >= a * c):
        return math.inf, -math.inf
    root, length = math.sqrt(max(b * b - a * c, 0.0)), table[segment, LENGTH]
    first = 0.0 if c <= 0 else c / (b + root) if b + root > 0 else math.inf
    last = length if (a * length - 2 * b) * length + c <= 0 else (b + root) / a if b > 0 else c / (b - root - 1e-300)
    return first, min(last, length)
