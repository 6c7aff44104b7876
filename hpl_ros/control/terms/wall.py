"""The tip stays inside the wall of the stretch that it is on."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, norm3, perpendicular, row, scaled, subtract, unit3
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import APEX_TICKS, CLEARANCE, FRONT, LAST, PLACE, REAR, TIP_RATE, Reference
from hpl_ros.control.qp.rows import BACKOFF, CENTRAL, ZERO, Pair, moved, position_after, usable, write_change, write_row
from hpl_ros.control.safety.motion import Motion, bounds
from hpl_ros.control.terms.term import Term
from hpl_ros.tube.clearance import best_gap
from hpl_ros.tube.process import LEAST_TOLERANCE
from hpl_ros.tube.table import STATION, heading, section, segment_at, tolerance_at

BEND_BACKOFF = 1.8e-4  # [s^2] times the acceleration limit, at a plan's end: what sliding 20 ms along a bend costs


class Wall(Term):
    """The margin allows for the bend of a tick's path, so the rule holds between the ticks too."""

    rows, of_tip = 7, True

    def fault(self, motion: Motion) -> str | None:
        """On the straight line from each tick to the next."""
        return None if bounds(motion.location.clearance)[0] >= motion.limits.chord_margin else "wall"

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """A hexagonal prism inside the corridor at the tightest tick of each half of each stage, with an edge towards
        the wall. The trust region closes the stage's last one.

        It runs along the tube; but at an apex along the path, so that ticks can slide round a corner.
        """
        _write(
            rows,
            qp.corridor,
            qp.knots,
            qp.reference,
            qp.radii,
            (qp.limits.chord_margin, qp.limits.acceleration),
            qp.trust,
        )


@compiled
def _holders(corridor: Floats, reference: Reference) -> Floats:
    """For each tick: the segment that holds it, its gap, its nearest station, and whether it is in a dead end.

    The leg before a sharp corner is a dead end if the tool has got round that, and stays in it to the plan's end.
    A corner that only the tip matches is still to come.
    """
    location, found = reference.location, np.zeros((len(reference.positions), 4))
    for tick in range(len(found) - 1, -1, -1):
        point, front = row(reference.positions, tick), location[FRONT, tick]
        place = min(location[PLACE, tick], front)
        rear = max(location[REAR, tick], place - tolerance_at(corridor, place))
        segment, gap, station = best_gap(corridor, point, rear, front)
        onward, last = segment, segment_at(corridor, min(location[LAST, tick], front))
        while onward < last and dot3(heading(corridor, onward), row(reference.tangents, tick)) < 0:
            onward += 1
        if onward > segment and (tick == len(found) - 1 or found[tick + 1, 3]):
            segment, gap, station = best_gap(corridor, point, corridor[onward, STATION], front)
            found[tick, 3] = 1.0
        found[tick, 0], found[tick, 1], found[tick, 2] = segment, gap, station
    return found


@compiled
def _tightest(spare: Floats, first: int, last: int) -> int:
    """The tick of a range that is nearest to the wall; the last, unless another is nearer by more than rounding."""
    tick = last
    for other in range(first, last):
        if spare[other] < spare[tick] - 1e-9:
            tick = other
    return tick


@compiled
def _outward(corridor: Floats, positions: Floats, holders: Floats, tick: int) -> Triple:
    """From the centre line to the tip, at a tick."""
    return subtract(row(positions, tick), section(corridor, holders[tick, 2])[0])


@compiled
def _to_crease(before: Triple, after: Triple, course: Triple) -> Triple:
    """A path that leaves one leg's wall and enters the next one's is nearest to the crease in which they meet.

    Given the ways out of both, this is the blend of them that lies across its course.
    """
    leaving, entering = dot3(before, course), -dot3(after, course)
    return add_scaled(scaled(entering, before), leaving, after) if leaving > 0 and entering > 0 else after


@compiled
def _write(
    rows: Floats, corridor: Floats, knots: Indices, reference: Reference, radii: Floats, limits: Pair, trust: float
) -> None:
    (margin, most), positions, horizon, holders = limits, reference.positions, knots[-1], _holders(corridor, reference)
    spare = np.minimum(reference.location[CLEARANCE] - margin, holders[:, 1])
    for index in range(2 * (len(knots) - 1)):
        stage, half = divmod(index, 2)
        start, length = knots[stage], knots[stage + 1] - knots[stage]
        last = start + (length * (half + 1) + 1) // 2
        tick = last if half and last == horizon else _tightest(spare, start + 1 + half * ((length + 1) // 2), last)

        point, velocity, (segment, gap, station) = (
            row(positions, tick),
            row(reference.velocities, tick),
            row(holders, tick),
        )
        centre, room = section(corridor, station)
        offset, axis, room = subtract(point, centre), heading(corridor, int(segment)), max(room, LEAST_TOLERANCE / 2)
        around = min(spare[max(tick - APEX_TICKS, 0)], spare[min(tick + APEX_TICKS, horizon)])
        turning = math.sqrt(
            max(1 - reference.tangents[tick, TIP_RATE] ** 2, 0.0)
        )  # a tip that is nearly still has none
        apex = spare[tick] <= around and not holders[tick, 3] and APEX_TICKS * TICK * norm3(velocity) > turning * room
        if apex:
            axis, gap = unit3(velocity, axis), spare[tick]
            offset = _to_crease(_outward(corridor, positions, holders, tick - 1), offset, axis)
        outward = perpendicular(axis, offset) if apex or norm3(offset) < CENTRAL * room else unit3(offset, axis)
        axis = perpendicular(outward, axis)
        sideways, weights = cross(axis, outward), position_after(tick - start, length)

        radius = max(room * usable(BACKOFF, knots, tick) - BEND_BACKOFF * most * tick / horizon, CENTRAL * room)
        centre = add_scaled(moved(positions, tick)[0], gap - room, outward)
        for k in range(3):
            angle = math.radians(30.0 + 60.0 * k)
            normal = add_scaled(scaled(math.cos(angle), outward), math.sin(angle), sideways)
            write_row(rows, stage, 3 * half + k, normal, weights, dot3(normal, centre), radius * math.sqrt(0.75))
        if half:  # the tip must be able to move where the tool only turns
            way = max(radii[stage] * reference.tangents[last, TIP_RATE], trust * tolerance_at(corridor, station) / 4)
            write_change(rows, stage, 6, (axis, ZERO), position_after(length, length), positions, last, 0.0, way)
