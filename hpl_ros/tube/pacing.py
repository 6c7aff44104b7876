"""The one definition of keeping set speeds.

The tool may go as fast as some place that it matches, and those places run through the tube in order. They lie from
`early` to `late`, which passes a segment only while the tool is no faster than that.

A top speed counts along the stations. It is kept as a set speed of the tip, and where the tool mainly turns, also as a
limit on that turn.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors, dot
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, dot3, row
from hpl_ros.tube.orientation import turn_vectors
from hpl_ros.tube.process import SAME_STATION
from hpl_ros.tube.table import LENGTH, SPEED, STATION, TURN_LIMIT, end_of, segment_at

TURN_LIMITS = slice(TURN_LIMIT, TURN_LIMIT + 3)
PASSED = 2e-4  # [m] short of a segment's end, from where a place has been through it
MAINLY_TURNING = 0.5  # a segment's rate, below which the tip's speed is too small a part of a top speed to keep it


def turn_limits(tops: Floats, lengths: Floats, spans: Floats, attitudes: Floats | None) -> Vectors:
    """The table's, for segments with these top speeds."""
    limits, rows = np.zeros((len(spans), 3)), np.flatnonzero((tops > 0) & (lengths < MAINLY_TURNING * spans))
    if attitudes is not None and len(rows):
        turns = turn_vectors(attitudes[rows], attitudes[rows + 1])
        limits[rows] = turns * (spans[rows] / (tops[rows] * dot(turns, turns)))[:, None]
    return limits


def turn_rates(quaternions: Floats | None, count: int) -> Vectors:
    """The tool's mean angular velocity over the tick before each of some points [rad/s], or else zeros."""
    rates = np.zeros((count, 3))
    if quaternions is not None:
        rates[1:] = turn_vectors(quaternions[:-1], quaternions[1:]) / TICK
    return rates


@compiled
def turn_limit(table: Floats, segment: int) -> Triple:
    """A segment's."""
    return table[segment, TURN_LIMIT], table[segment, TURN_LIMIT + 1], table[segment, TURN_LIMIT + 2]


@compiled
def _allows(table: Floats, segment: int, speed: float, turning: Triple) -> bool:
    return bool(speed <= table[segment, SPEED] and dot3(turning, turn_limit(table, segment)) <= 1)


@compiled
def hold_back(table: Floats, places: Floats, lasts: Floats) -> None:
    """Keep the last matched places short of the end, until the place itself has been through the last set speed.

    So a move that is small beside the tolerances still takes its time before the tool counts as in the goal.
    """
    segment = len(table) - 1
    while table[segment, SPEED] == math.inf:
        segment -= 1
    for i, place in enumerate(places):
        if place < table[segment, STATION] + table[segment, LENGTH] - PASSED:
            lasts[i] = min(lasts[i], end_of(table) - 2 * SAME_STATION)


@compiled
def keep_pace(
    table: Floats, speeds: Floats, rates: Vectors, firsts: Floats, lasts: Floats, early: float, late: float
) -> Floats:
    """Rows of early and late, for the tip's speed, the `turn_rates`, and the first and last matched place at each tick.

    Over a tick the greater of its two speeds counts. From where no place allows that, early is infinite.
    """
    found = np.full((2, len(speeds)), math.inf)
    late = min(max(late, firsts[0]), lasts[0])
    early = min(max(early, firsts[0]), late)
    for i in range(len(speeds)):
        speed, segment = np.maximum(speeds[i], speeds[max(i - 1, 0)]) * (1 - 1e-9), segment_at(table, late)
        turning = row(rates, i)
        while segment >= 0 and not _allows(table, segment, speed, turning):
            segment -= 1
        if segment < 0 or table[segment, STATION] + table[segment, LENGTH] < early:
            break
        while segment + 1 < len(table) and table[segment + 1, STATION] <= lasts[i]:
            if not _allows(table, segment + 1, speed, turning):
                break
            segment += 1
        late, early = min(table[segment, STATION] + table[segment, LENGTH], lasts[i]), max(early, firsts[i])
        for rear in range(segment_at(table, early), segment + 1):
            if _allows(table, rear, speed, turning):
                early = max(early, table[rear, STATION])
                break
        if not early <= late + 1e-9:
            break
        found[0, i], found[1, i] = early, late
    return found
