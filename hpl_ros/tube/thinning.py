"""Leave out the points that a centre line does not need (Douglas-Peucker, keeping the order of travel)."""

import math

import numpy as np
from numpy.typing import NDArray

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import add_scaled, dot3, norm3, row, subtract, unit3
from hpl_ros.tube.orientation import continuous

RAGGED = math.pi  # [rad] a piece that turns this much in all, and yet stays near its chord, is noise
LONGEST_SPAN = 2048  # points; the work on a regular zigzag grows with its square
LONGEST_TURN = 2.0  # [rad] between two points that are kept; well short of the half turn whose direction is open


def attitudes_or_none(attitudes: Floats | None, count: int) -> Floats:
    """As `thin` takes them."""
    return np.empty((count, 0)) if attitudes is None else np.ascontiguousarray(continuous(attitudes))


@compiled
def _arc(attitudes: Floats, first: int, last: int) -> float:
    """The angle between two rows."""
    squared = 0.0
    for k in range(attitudes.shape[1]):
        squared += (attitudes[first, k] - attitudes[last, k]) ** 2
    return 2 * math.asin(min(math.sqrt(squared) / 2, 1.0))


@compiled
def _off_arc(attitudes: Floats, first: int, last: int, arc: float, share: float, index: int) -> float:
    """How far a row is from a share of the even turn between two others."""
    before, after, squared = math.sin((1 - share) * arc) / math.sin(arc), math.sin(share * arc) / math.sin(arc), 0.0
    for k in range(attitudes.shape[1]):
        squared += (attitudes[index, k] - before * attitudes[first, k] - after * attitudes[last, k]) ** 2
    return 2 * math.asin(min(math.sqrt(squared) / 2, 1.0))


@compiled
def thin(
    points: Vectors,
    radius: Floats,
    fine: Floats,
    coarse: Floats,
    needed: NDArray[np.bool_],
    attitudes: Floats,
    angle: float,
) -> tuple[NDArray[np.bool_], Floats]:
    """Which points to keep, and by how much to lessen their radii so that the result lies inside the tube.

    Args:
        points: The centre line [m].
        radius: Of the tube at each point [m].
        fine: How far the wall at each point may move [m].
        coarse: The same where the line is noise, as at a recorded standstill [m].
        needed: Points that must stay.
        attitudes: The tool's at each point.
        angle: How far each of those may turn [rad].
    """
    count, turns, gain = len(points), attitudes.shape[1] > 0, 2.0 if attitudes.shape[1] == 4 else 1.0
    keep, loss, turning = needed.copy(), np.zeros(count), np.zeros(count)
    course = (0.0, 0.0, 0.0)
    for i in range(1, count):
        previous, course = course, unit3(subtract(row(points, i), row(points, i - 1)), course)
        turning[i] = turning[i - 1] + math.acos(min(max(dot3(previous, course), -1.0), 1.0))
    keep[::LONGEST_SPAN] = keep[-1] = True
    first, last = 0, 1
    while first < count - 1:
        while not keep[last]:
            last += 1
        start, chord = row(points, first), subtract(row(points, last), row(points, first))
        allowed = coarse if turning[last] - turning[first + 1] > RAGGED else fine
        share, worst, excess, most = 0.0, 0, 1.0, 0.0
        arc = _arc(attitudes, first, last) + 1e-30
        for i in range(first + 1, last):
            offset, along, weight = subtract(row(points, i), start), 0.0, (gain * allowed[i] / angle) ** 2 * turns
            if turns:  # the foot on the arc, times that arc
                along = (_arc(attitudes, first, i) ** 2 - _arc(attitudes, i, last) ** 2 + arc**2) / 2
            foot = (dot3(offset, chord) + weight * along) / (dot3(chord, chord) + weight * arc**2 + 1e-300)
            share = min(max(share, foot), 1.0)
            shift = norm3(add_scaled(offset, -share, chord))
            growth = radius[first] + share * (radius[last] - radius[first]) - radius[i]
            most = max(most, shift + growth)
            if shift + abs(growth) > excess * allowed[i]:
                worst, excess = i, (shift + abs(growth)) / allowed[i]
            twist = gain * _off_arc(attitudes, first, last, arc, share, i) / angle if turns else 0.0
            if twist > excess:
                worst, excess = i, twist
        if worst == 0 and last > first + 1 and norm3(chord) < 1e-7 and arc < 1e-5:
            worst = first + 1  # two kept points must differ
        if worst == 0 and last > first + 1 and gain * arc > LONGEST_TURN:
            worst = (first + last) // 2
        if worst:
            keep[worst], last = True, worst
            continue
        loss[first], loss[last] = max(loss[first], most), most
        first, last = last, min(last + 1, count - 1)
    return keep, loss
