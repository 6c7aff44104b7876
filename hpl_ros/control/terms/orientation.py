"""The tool stays within the angle tolerance of a place on the tube, and its tip within the tolerance of that place.

In the rows the place is free to slide, by an input of its own. The cone is a polytope with a vertex on the
reference's error.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vector
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import QUATERNION, TICK
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, norm3, perpendicular, row, scaled, subtract, unit3
from hpl_ros.control.qp.attitude import angle_error, angle_gradient
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.polytope import FACET_ANGLE, facet_angles
from hpl_ros.control.qp.reference import APEX_TICKS, FIRST, LAST, PLACE, Reference, straight_way, tangent_at, tool_at
from hpl_ros.control.qp.rows import (
    AXES,
    BACKOFF,
    MATCH_BACKOFF,
    POSITION,
    SLIDE,
    ZERO,
    coordinates,
    dot6,
    position_after,
    usable,
    write_change,
    write_mixed,
)
from hpl_ros.control.qp.terminal import Goal
from hpl_ros.control.safety.motion import Motion, bounds
from hpl_ros.control.terms.term import Term
from hpl_ros.tube.matching import Quad, along_move, attitude, least, quad
from hpl_ros.tube.orientation import LEVER
from hpl_ros.tube.table import GAIN, STATION, end_of, section, segment_at, tolerance_at

LOAD, STATION_OF, MOMENT = range(3)  # columns of `_tightest`


class Orientation(Term):
    """Four pairs of facets, and a row that holds the tip near the same place."""

    rows, goal_rows = 5, 6

    def fault(self, motion: Motion) -> str | None:
        """`tube/matching.py` has the rule."""
        return None if bounds(motion.location.angle)[1] <= motion.limits.angle_tolerance else "angle tolerance"

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """A match at the tightest tick of each stage, whose place may slide within the trust region.

        It slides along the tube; but at an apex along the reference, so that ticks can slide round a corner.
        """
        _write(rows, qp.corridor, qp.knots, qp.reference, qp.radii, qp.angle)

    def write_goal(self, qp: Linearisation, goal: Goal, rows: Floats) -> None:
        """The goal's wrist; or a box inside the cone of the last orientation, longest towards the reference's."""
        if len(goal.wrist):
            _write_wrist(rows, goal.wrist - qp.state.running.position[3:], qp.width / LEVER)
        else:
            _write_last(rows, qp.corridor, qp.reference, qp.angle, qp.width / LEVER)


@compiled
def _write_wrist(rows: Floats, change: Vector, unit: float) -> None:
    for face in range(6):
        sign = 1.0 if face < 3 else -1.0
        write_mixed(rows, 0, face, (ZERO, scaled(sign, AXES[face % 3])), POSITION, sign * change[face % 3], unit)


@compiled
def _write_last(rows: Floats, table: Floats, reference: Reference, tolerance: float, unit: float) -> None:
    tick = len(reference.positions) - 1
    error = angle_error(table, reference, tick, end_of(table))
    axis, across = unit3(error, AXES[0]), math.sqrt(1 - (1 - MATCH_BACKOFF) ** 2) / 2
    shares = 1 - MATCH_BACKOFF, across, across
    axes = (axis, perpendicular(axis, axis), cross(axis, perpendicular(axis, axis)))
    for face in range(6):
        normal = scaled(1.0 if face < 3 else -1.0, axes[face % 3])
        gradient, value = angle_gradient(table, reference, tick, normal), dot3(normal, error)
        write_change(
            rows, 0, face, gradient, POSITION, reference.positions, tick, value - shares[face % 3] * tolerance, unit
        )


@compiled
def _tightest(table: Floats, reference: Reference, tolerance: float) -> Floats:
    """For each tick, the match that has the least to spare: its own, or that of a point which it passes.

    The columns are the greater error over what is allowed, the station, and for a point the moment [ticks] from this
    tick at which it is matched best; else NaN.
    """
    positions, location, horizon = reference.positions, reference.location, len(reference.positions) - 1
    found = np.empty((horizon + 1, 3))
    for tick in range(horizon + 1):
        station = location[PLACE, tick]
        off = norm3(subtract(row(positions, tick), section(table, station)[0])) / tolerance_at(table, station)
        found[tick, LOAD] = max(off, norm3(angle_error(table, reference, tick, station)) / tolerance)
        found[tick, STATION_OF], found[tick, MOMENT] = station, math.nan
    begin = 1
    for segment in range(segment_at(table, location[LAST, 0]) + 1, segment_at(table, location[LAST, horizon]) + 1):
        station, best, when = table[segment, STATION], math.inf, 0.0
        while begin < horizon and location[LAST, begin] < station:
            begin += 1
        for tick in range(begin, horizon + 1):
            points = row(positions, tick - 1), row(positions, tick)
            tools = (
                attitude(table, segment, quad(reference.postures, tick - 1, QUATERNION)),
                attitude(table, segment, quad(reference.postures, tick, QUATERNION)),
            )
            moment, squared, _ = least(along_move(table, segment, points, tools, 1.0, tolerance), 0.0, 1.0)
            if squared < best - BACKOFF:
                best, when = squared, tick - 1 + moment
            if location[FIRST, tick] > station or location[LAST, tick] < station:
                break
        tick = max(round(when), 1)
        if math.sqrt(best) > found[tick, LOAD]:
            found[tick, LOAD], found[tick, STATION_OF], found[tick, MOMENT] = math.sqrt(best), station, when - tick
    return found


@compiled
def _facet(table: Floats, tool: Quad, error: Triple, about: Triple, tolerance: float, k: int) -> tuple[Triple, float]:
    """The normal of one of four pairs of facets, and how far they lie from the cone's axis, in tolerances.

    They stand in a square round a vertex on the error; for a free spin they are the sides of a polygon. With no error
    they are inside the cone all round. With more they let it turn, and leave the cone only beyond a plan's reach.
    """
    vertex = unit3(error, unit3(about, AXES[0]))
    angle = math.pi / 4 + (FACET_ANGLE[1] - math.pi / 4) * min(norm3(error) / tolerance, 1.0)
    if table[0, GAIN] == 1:
        axis, (middle, spread) = (tool[0], tool[1], tool[2]), facet_angles(angle, k, 4)
        vertex = perpendicular(axis, vertex)
        return add_scaled(scaled(math.cos(middle), vertex), math.sin(middle), cross(axis, vertex)), math.cos(spread)
    side = perpendicular(vertex, about)
    side = side if k < 2 else cross(vertex, side)
    return add_scaled(scaled(math.cos(angle), vertex), (-1) ** k * math.sin(angle) * math.sqrt(2), side), math.cos(
        angle
    )


@compiled
def _write(rows: Floats, table: Floats, knots: Indices, reference: Reference, radii: Floats, tolerance: float) -> None:
    horizon, positions, tightest = knots[-1], reference.positions, _tightest(table, reference, tolerance)
    for stage in range(len(knots) - 1):
        start, tick = knots[stage], knots[stage + 1]
        for other in range(start + 1, tick):
            tick = other if tightest[other, LOAD] > tightest[tick, LOAD] + 1e-9 else tick
        (load, station, moment), motion = row(tightest, tick), coordinates(reference.velocities, tick)
        spin = (
            dot6(angle_gradient(table, reference, tick, AXES[0]), motion),
            dot6(angle_gradient(table, reference, tick, AXES[1]), motion),
            dot6(angle_gradient(table, reference, tick, AXES[2]), motion),
        )
        speed = math.hypot(norm3(motion[0]), LEVER * norm3(spin)) + 1e-30
        late, (centre, room) = 0.0 if math.isnan(moment) else moment * TICK, section(table, station)
        offset = add_scaled(subtract(row(positions, tick), centre), late, motion[0])
        error = add_scaled(angle_error(table, reference, tick, station), late, spin)

        ahead, course = radii[stage], (2 * APEX_TICKS - 1) * TICK * speed  # for which it keeps that near an apex
        around = max(tightest[max(tick - APEX_TICKS, 0), LOAD], tightest[min(tick + APEX_TICKS, horizon), LOAD])
        if not math.isnan(moment) or (load >= around and tick + APEX_TICKS < horizon and course > ahead):
            along, about, ahead = scaled(1 / speed, motion[0]), scaled(1 / speed, spin), min(ahead, course)
            back = -ahead
        else:
            along, about = tangent_at(table, station, max(reference.location[LAST, tick], station), tolerance)
            back = straight_way(table, station, (along, about), (-ahead / 8, -ahead), tolerance)
        slide, middle = (ahead - back) / 2, (ahead + back) / 2

        share, weights = usable(MATCH_BACKOFF, knots, tick), position_after(tick - start, knots[stage + 1] - start)
        tool = tool_at(table, reference.postures, tick, station)
        for k in range(5):
            if k < 4:
                normal, distance = _facet(table, tool, error, about, tolerance, k)
                gradient, half = angle_gradient(table, reference, tick, normal), share * tolerance * distance
                value, rate = dot3(normal, error), dot3(normal, about)
            else:  # at the wall it is then just within the tolerance
                normal = unit3(along, row(reference.tangents, tick))
                gradient, half = (
                    (normal, ZERO),
                    share * math.sqrt(tolerance_at(table, station) ** 2 - max(room, 0.0) ** 2),
                )
                value, rate = dot3(normal, offset), dot3(normal, along)
            write_change(rows, stage, k, gradient, weights, positions, tick, value - middle * rate, half)
            rows[k, stage, SLIDE] = -slide * rate / half
