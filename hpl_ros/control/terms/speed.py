"""The limit on the tip's speed: the run's own, and a job's set speeds."""

import math

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, unit3
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.polytope import TIE_BREAK
from hpl_ros.control.qp.reference import PLACE, Reference
from hpl_ros.control.qp.rows import (
    BACKOFF,
    ZERO,
    Pair,
    control_point,
    moved,
    position_after,
    usable,
    write_across,
    write_row,
)
from hpl_ros.control.safety.motion import ROUNDING, Motion, longest
from hpl_ros.control.terms.term import Term
from hpl_ros.tube.table import LENGTH, RATE, SPEED, STATION, segment_at

SWERVE = 5.0  # weight on turning at the limit, over what the ball's curvature alone would ask; else it zigzags


class Speed(Term):
    """Speed is convex within a tick, so the rule holds between the ticks too."""

    rows, of_tip = 1, True

    def fault(self, motion: Motion) -> str | None:
        """At any tick."""
        return None if longest(motion.plan.velocities) <= motion.limits.speed * ROUNDING else "speed limit"

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """Bound each control point along the reference's heading. A turn would pass that unseen, so it gets a cost."""
        limits = qp.limits.acceleration, qp.limits.speed
        _write(rows, qp.squares(2), qp.corridor, qp.knots, qp.reference, limits, qp.width)


class SetSpeed(Term):
    """The rule for set speeds and top speeds, which `tube/pacing.py` defines. `Speed` and `TopSpeed` have the rows."""

    def fault(self, motion: Motion) -> str | None:
        """No faster than some place that the tool matches allows, and those places in order."""
        return None if motion.location.early.item(-1) < math.inf else "set speed"


@compiled
def heading_at(knots: Indices, reference: Reference, stage: int, top: float) -> tuple[float, Triple]:
    """The reference's speed and heading at a stage's control point."""
    first, last, weights = knots[stage], knots[stage + 1], control_point(knots, stage)
    control = add_scaled(row(reference.velocities, first), weights[2], row(reference.inputs, first))
    control, tangent = add_scaled(control, weights[3], row(reference.inputs, last)), row(reference.tangents, last)
    return norm3(control), unit3(add_scaled(control, TIE_BREAK * top, tangent), tangent)


@compiled
def _allowed(table: Floats, station: float, seconds: float, most: float, top: float) -> Pair:
    """The speed at a station from which full acceleration just meets the set speeds, and its change with the way.

    Each set speed counts for some seconds before and after its segment.
    """
    here, speed, slope = segment_at(table, station), top, 0.0
    for step in (1, -1):
        segment, way = here, 0.0
        while 0 <= segment < len(table) and 2 * most * (way - speed * seconds) < speed**2:
            start, length, limit = table[segment, STATION], table[segment, LENGTH], table[segment, SPEED]
            gap = max(way - limit * seconds, 0.0)
            if limit**2 + 2 * most * gap < speed**2:
                speed = math.sqrt(limit**2 + 2 * most * gap)
                slope = -step * most / speed if gap else 0.0
            way += table[segment, RATE] * min(start + length - station if step > 0 else station - start, length)
            segment += step
    return speed, slope


@compiled
def _write(
    rows: Floats, cost: Floats, table: Floats, knots: Indices, reference: Reference, limits: Pair, width: float
) -> None:
    (most, top), is_paced = limits, table[:, SPEED].min() < math.inf
    for stage in range(len(knots) - 2):
        tick, length, c = knots[stage + 1], knots[stage + 1] - knots[stage], control_point(knots, stage)
        speed, slope = _allowed(table, reference.location[PLACE, tick], c[3], most, top) if is_paced else (top, 0.0)
        size, forward = heading_at(knots, reference, stage, speed)
        p, spare = position_after(length, length), abs(slope) * speed * TICK * knots[-1]  # the other side is far off
        weights = (c[0] - slope * p[0], c[1] - slope * p[1], c[2] - slope * p[2], c[3] - slope * p[3])
        there = dot3(forward, moved(reference.positions, tick)[0])
        write_row(
            rows, stage, 0, forward, weights, -slope * there - spare, speed * usable(BACKOFF, knots, tick) + spare
        )
        if size + most * c[3] > speed:  # it could get there within the stage
            write_across(cost, stage, forward, c, ZERO, math.sqrt(speed * width / (SWERVE * c[3])))
