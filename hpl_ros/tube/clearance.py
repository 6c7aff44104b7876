"""The one definition of clearance: how far a path stays inside the wall of the stretch that it is on."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, subtract
from hpl_ros.tube.table import LENGTH, RADIUS, RATE, STATION, heading, section, segment_at

PRECISION = 2e-4  # [radii] by which a clearance may be understated...
SPARE_PRECISION = 0.05  # ...and this share of what it has beyond a margin
SHORTEST_STEP = 1 / 128  # [radii] along a path
MOST_STEPS = 4096  # between two of its points


@compiled
def gap(table: Floats, segment: int, point: Triple, rear: float, front: float) -> tuple[float, float]:
    """How far a point is inside the wall of a segment's part in the stretch, and the station nearest to it.

    The gap is concave in the point, and changes no faster than the point moves.
    """
    station, length, taper = table[segment, STATION], table[segment, LENGTH], table[segment, RADIUS + 1]
    offset, axis, rate = subtract(point, row(table, segment)), heading(table, segment), table[segment, RATE] + 1e-30
    ahead, first, last = dot3(offset, axis) / rate, max(rear - station, 0.0), min(front - station, length)
    along = min(max(ahead, first), last)
    radius = table[segment, RADIUS] + min(taper * ahead, max(taper * first, taper * last))
    inside = radius - norm3(add_scaled(offset, -along * rate, axis))
    return inside / math.sqrt(1 + (taper / rate) ** 2), station + along


@compiled
def best_gap(table: Floats, point: Triple, rear: float, front: float) -> tuple[int, float, float]:
    """The segment of the stretch that holds a point best, the later of equals; with its `gap`."""
    best, most, progress = segment_at(table, rear), -math.inf, rear
    for segment in range(best, segment_at(table, front) + 1):
        inside, station = gap(table, segment, point, rear, front)
        if inside >= most - 1e-12:
            best, most, progress = segment, inside, station
    return best, most, progress


@compiled
def clearances(table: Floats, path: Vectors, rears: Floats, fronts: Floats, margin: float) -> Floats:
    """For each point of a path, the least gap on the straight line from the point before, given their stretches.

    By concavity a segment's gap is at least the interpolation of its ends, so where the path changes segment, the bound
    is where two interpolations cross.
    """
    found, held = np.empty(len(path)), -1  # the segment that held the point before
    for i in range(len(path)):
        start, rear, front = row(path, max(i - 1, 0)), rears[max(i - 1, 0)], max(fronts[max(i - 1, 0)], fronts[i])
        move, here, done, least, step = subtract(row(path, i), start), start, 0.0, math.inf, 1.0
        radius = section(table, front)[1]
        shortest = max(SHORTEST_STEP * radius / (norm3(move) + 1e-300), 1 / MOST_STEPS)
        if not norm3(move) < math.inf:
            done, least = 1.0, -math.inf
        while done < 1:
            share = min(done + step, 1.0)
            there = add_scaled(start, share, move)
            new, after, _ = best_gap(table, there, rear, front)
            old = new if held < 0 else min(max(held, segment_at(table, rear)), segment_at(table, front))
            before = gap(table, old, here, rear, front)[0]
            bound = min(before, after)
            if new != old:
                old_after = gap(table, old, there, rear, front)[0]
                lead, lag = before - gap(table, new, here, rear, front)[0], after - old_after
                crossing = before + (old_after - before) * lead / (lead + lag) if lead > 0 and lag > 0 else bound
                if (
                    crossing < min(bound, least) - PRECISION * radius - SPARE_PRECISION * max(crossing - margin, 0.0)
                    and step > shortest
                ):
                    step /= 2
                    continue
                bound = min(bound, crossing)
            here, held, done, least, step = there, new, share, min(least, bound), 2 * step
        found[i] = least
    return found
