"""The tip comes within the tolerance of every place, in order, and is never further from all that it matches.

That keeps it from skipping any of the tube, lays each stroke whole, and keeps it out of the cell.
`tube/tolerance.py` has the tolerance itself.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, scaled, subtract, unit3
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import FRONT, PLACE, REAR, Reference
from hpl_ros.control.qp.rows import (
    AXES,
    BACKOFF,
    CENTRAL,
    MATCH_BACKOFF,
    ZERO,
    add_quantity,
    position_after,
    usable,
    within_stage,
    write_row,
)
from hpl_ros.control.safety.motion import Motion, bounds
from hpl_ros.control.terms.term import Term
from hpl_ros.tube.table import STATION, TOLERANCE, heading, segment_at


class Tolerance(Term):
    """The corridor keeps a plan near the line, so only the points of a sharp corner need rows of their own."""

    rows, of_tip = 1, True

    def fault(self, motion: Motion) -> str | None:
        """`tube/matching.py` has the rule, which holds between the ticks too."""
        return None if bounds(motion.location.astray)[1] < math.inf else "tolerance"

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """Hold each stage near the point of the centre line that it passes furthest from."""
        _write(rows, qp.corridor, qp.knots, qp.reference)


@compiled
def _nearest_pass(
    positions: Vectors, location: Floats, station: float, point: Triple, first: int
) -> tuple[int, float, Triple]:
    """From a tick on: the tick, the share of the move that leads to it, and the way from there to the point."""
    found, best = (first, 1.0, ZERO), math.inf
    for tick in range(first, len(positions)):
        offset, move = (
            subtract(point, row(positions, tick - 1)),
            subtract(row(positions, tick), row(positions, tick - 1)),
        )
        share = min(max(dot3(offset, move) / (dot3(move, move) + 1e-300), 0.0), 1.0)
        miss = add_scaled(offset, -share, move)
        if dot3(miss, miss) < (1 - BACKOFF) * best:  # else a plan that rests there would put it off
            found, best = (tick, share, miss), dot3(miss, miss)
        if location[REAR, tick] > station:
            break
    return found


@compiled
def _write(rows: Floats, table: Floats, knots: Indices, reference: Reference) -> None:
    positions, location = reference.positions, reference.location
    worst, first = np.full(len(knots) - 1, CENTRAL), 1
    for segment in range(segment_at(table, location[FRONT, 0]) + 1, segment_at(table, location[FRONT, -1]) + 1):
        station, point, tolerance = table[segment, STATION], row(table, segment), table[segment, TOLERANCE]
        while first < knots[-1] and location[FRONT, first] < station:
            first += 1
        tick, share, miss = _nearest_pass(positions, location, station, point, first)
        stage, into, length = within_stage(knots, tick)
        load, before, after = norm3(miss) / tolerance, heading(table, segment - 1), heading(table, segment)
        if load < CENTRAL and dot3(before, after) < 0:  # else a plan could turn back before a spike's tip
            load, miss = CENTRAL, subtract(before, after)
        elif location[PLACE, -1] < station and dot3(row(reference.tangents, len(positions) - 1), miss) > 0:
            continue  # the plan ends on its way there, and is free to end sooner
        if load >= worst[stage]:
            worst[stage], towards, rows[0, stage] = load, unit3(miss, AXES[0]), 0.0
            half, centre = (
                tolerance * usable(MATCH_BACKOFF, knots, tick),
                dot3(towards, subtract(point, row(positions, 0))),
            )
            add_quantity(rows, stage, 0, (scaled(share, towards), ZERO), position_after(into, length), half)
            write_row(rows, stage, 0, scaled(1 - share, towards), position_after(into - 1, length), centre, half)
