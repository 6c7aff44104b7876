"""The rows that keep a plan in the tube: a corridor round the reference's path.

The rows hold only near the reference, so a plan may advance only so far along the tube in one solve.
`place` is the reference's Location as rows of rear, front, progress and clearance, with a column for each tick.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import (
    add_scaled,
    compiled,
    cross,
    dot3,
    norm3,
    perpendicular,
    row,
    scaled,
    subtract,
    unit3,
)
from hpl_ros.control.qp.rows import graded, position_after, put
from hpl_ros.tube.following import LENGTH, STATION, best_gap, heading, near_part, section, segment_at

REAR, FRONT, PROGRESS, CLEARANCE = range(4)
VISIT = 0.94  # [widths] from a point of the centre line within which a plan passes; the check asks for 1
HELD = 0.75  # [radii, less the margin] from a section's centre within which it holds the tool well
SLOW = 0.25  # speed^2 / (acceleration limit * radius) below which the path has no course to speak of
# The solver keeps further from the wall than the check asks, and more so late in a plan, so that the next has room.
SPARE = (0.004, 0.02)  # share of the radius, at the start and at the end
SPARE_SLIDE = 2e-4  # [s^2] times the acceleration limit, at the end: what sliding for 20 ms along a bend costs


@compiled
def ways_forward(table: Floats, positions: Vectors, place: Floats, margin: float) -> Floats:
    """For each tick, a row of the direction in which the tool gets on, and of the station that it has got to.

    The direction is that at the last station whose section has held the tool well, so that the way on from there is
    open even where the tube doubles back.
    """
    found, station, end = np.empty((len(positions), 4)), -math.inf, table[-1, STATION] + table[-1, LENGTH]
    for tick in range(len(positions)):
        point, front = row(positions, tick), place[FRONT, tick]
        station = min(max(station, place[PROGRESS, tick]), front)
        for segment in range(segment_at(table, front), segment_at(table, station) - 1, -1):
            first, last = near_part(table, segment, point, HELD, HELD * margin)
            if max(first, station) <= min(last, front):
                station = min(last, front)
                break
        centre, radius = section(table, station)
        span = 0.2 * (radius - margin)
        ahead = min(station + span, end)
        chord = subtract(section(table, ahead)[0], section(table, ahead - span)[0])
        way = unit3(chord, heading(table, segment_at(table, station)))
        found[tick, 0], found[tick, 1], found[tick, 2] = way
        found[tick, 3] = station + dot3(way, subtract(point, centre))
    return found


@compiled
def write_walls(
    walls: Floats,
    table: Floats,
    knots: Indices,
    positions: Vectors,
    velocities: Vectors,
    place: Floats,
    margin: float,
    acceleration: float,
) -> None:
    """A hexagon inside the tube at the tightest tick of each half of each stage, with a vertex towards the wall.

    Where the path passes the wall, the hexagon stands across the path, so that ticks can slide round a corner.
    """
    horizon = knots[-1]
    for stage in range(len(knots) - 1):
        start, length = knots[stage], knots[stage + 1] - knots[stage]
        for half in range(2):
            tick = start + (length * (half + 1) + 1) // 2
            for other in range(start + 1 + half * ((length + 1) // 2), tick):
                if place[CLEARANCE, other] < place[CLEARANCE, tick] - 1e-9 and not (half and stage == len(knots) - 2):
                    tick = other
            point, velocity, clearance = row(positions, tick), row(velocities, tick), place[CLEARANCE, tick]
            segment, inside, station = best_gap(table, point, place[REAR, tick], place[FRONT, tick])
            centre, radius = section(table, station)
            offset, axis = subtract(point, centre), heading(table, segment)
            around = min(place[CLEARANCE, max(tick - 3, 0)], place[CLEARANCE, min(tick + 3, horizon)])
            fast = norm3(velocity) ** 2 > SLOW * acceleration * (radius - margin)
            if fast and clearance <= around:
                axis = unit3(velocity, axis)
                outward = perpendicular(axis, offset)
            else:
                outward, clearance = unit3(offset, perpendicular(axis, offset)), inside
                if norm3(offset) < 0.3 * (radius - margin):
                    outward = perpendicular(axis, offset)
            sideways = cross(perpendicular(outward, axis), outward)
            late = tick / horizon
            room = max(
                (radius - margin) * (1 - graded(SPARE, late)) - SPARE_SLIDE * acceleration * late,
                0.3 * (radius - margin),
            )
            centre = add_scaled(subtract(point, row(positions, 0)), clearance - radius, outward)
            weights = position_after(tick - start, length)
            for k in range(3):
                angle = math.radians(30.0 + 60.0 * k)
                normal = add_scaled(scaled(math.cos(angle), outward), math.sin(angle), sideways)
                put(walls, stage, 3 * half + k, normal, weights, dot3(normal, centre), room * math.sqrt(0.75))


@compiled
def write_advance(
    advance: Floats, knots: Indices, positions: Vectors, forward: Floats, ahead: Floats, behind: Floats
) -> None:
    """Let each knot move along the tube by this much ahead and behind [m]."""
    for stage in range(len(knots) - 1):
        length, tangent = knots[stage + 1] - knots[stage], row(forward, stage + 1)
        now = dot3(tangent, subtract(row(positions, knots[stage + 1]), row(positions, 0)))
        most, least = ahead[stage + 1], min(ahead[stage + 1], 0.0) - behind[stage + 1]
        put(advance, stage, 0, tangent, position_after(length, length), now + (most + least) / 2, (most - least) / 2)


@compiled
def write_visits(visit: Floats, table: Floats, knots: Indices, positions: Vectors, place: Floats) -> None:
    """Hold the plan near the points of the centre line that it passes from further than half a width."""
    worst, first = np.zeros(len(knots) - 1), 0
    for segment in range(segment_at(table, place[REAR, 0]) + 1, segment_at(table, place[FRONT, knots[-1]]) + 1):
        station, corner = table[segment, STATION], row(table, segment)
        while first < knots[-1] and place[FRONT, first] < station:
            first += 1
        nearest, least = first, math.inf
        for tick in range(max(first - 1, 0), knots[-1] + 1):
            distance = norm3(subtract(row(positions, tick), corner))
            if distance <= least:
                nearest, least = tick, distance
            if place[REAR, tick] > station:
                break
        width, stage = 2 * section(table, station)[1], 0
        while knots[stage + 1] < nearest:
            stage += 1
        stride = norm3(subtract(row(positions, max(nearest - 1, 0)), row(positions, min(nearest + 1, knots[-1]))))
        if first > 0 and stride < width and least / width > max(worst[stage], 0.5):
            worst[stage], towards = least / width, unit3(subtract(corner, row(positions, nearest)), (1.0, 0.0, 0.0))
            weights = position_after(nearest - knots[stage], knots[stage + 1] - knots[stage])
            put(visit, stage, 0, towards, weights, dot3(towards, subtract(corner, row(positions, 0))), VISIT * width)


@compiled
def slides(cornering: Floats, start: float, spacing: float, stations: Floats, seconds: float) -> Floats:
    """How far a tick may slide from some stations: for this long, at the speed of any bend that it meets."""
    found = np.full(len(stations), np.inf)
    for k in range(len(stations)):
        first = min(int(max((stations[k] - start) / spacing, 0.0)), len(cornering) - 1)
        for i in range(first, len(cornering)):
            if (i - first) * spacing > found[k]:
                break
            found[k] = min(found[k], (i - first) * spacing + cornering[i] * seconds)
    return found
