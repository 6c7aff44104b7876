"""Leave out the points that a centre line does not need (Douglas-Peucker, keeping the order of travel)."""

import math

import numpy as np
from numpy.typing import NDArray

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import add_scaled, dot3, norm3, row, subtract, unit3

RAGGED = math.pi  # [rad] a piece that turns this much in all, and yet stays near its chord, is noise
LONGEST_SPAN = 2048  # points; the work on a regular zigzag grows with its square


@compiled
def thin(
    points: Vectors, radius: Floats, fine: Floats, coarse: Floats, needed: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], Floats]:
    """Which points to keep, and by how much to lessen their radii so that the result lies inside the tube.

    Args:
        points: The centre line [m].
        radius: Of the tube at each point [m].
        fine: How far the wall at each point may move [m].
        coarse: The same where the line is noise, as at a recorded standstill [m].
        needed: Points that must stay.
    """
    count = len(points)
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
        for i in range(first + 1, last):
            offset = subtract(row(points, i), start)
            share = min(max(share, dot3(offset, chord) / (dot3(chord, chord) + 1e-300)), 1.0)
            shift = norm3(add_scaled(offset, -share, chord))
            growth = radius[first] + share * (radius[last] - radius[first]) - radius[i]
            most = max(most, shift + growth)
            if shift + abs(growth) > excess * allowed[i]:
                worst, excess = i, (shift + abs(growth)) / allowed[i]
        if worst == 0 and last > first + 1 and norm3(chord) < 1e-7:
            worst = first + 1  # two kept points must differ
        if worst:
            keep[worst], last = True, worst
            continue
        loss[first], loss[last] = max(loss[first], most), most
        first, last = last, min(last + 1, count - 1)
    return keep, loss
