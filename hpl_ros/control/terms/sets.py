"""The target sets: the last is a constraint, and the others, like all input sets, only advise."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import add_scaled, dot3, norm3, row, scaled, subtract
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import PLACE, TIP_RATE, Reference
from hpl_ros.control.qp.rows import (
    Pair,
    acceleration_after,
    coordinates,
    dot6,
    position_after,
    within_stage,
    write_change,
    write_mixed,
)
from hpl_ros.strategy.sets import CENTRE, HALF, INPUT_CENTRE, INPUT_HALF, TargetSet, parts_of

TARGET_MISS = 1.8  # [half-sizes] outside an earlier target set that cost half a width of progress
INPUT_MISS = 18.0  # the same for an input set
# Share of the way in a lead by which a followed set is put back. A tool that falls behind its lessons is in states that
# they passed through, and catches up. One that gets ahead is in states that they never saw, and nothing slows it.
CAUTION = 0.025


def steer_to(qp: Linearisation, last: Floats, sets: list[TargetSet], follows: bool, lead: float) -> None:
    """Write the rows of some sets, in rising order of their ticks; those of the last one into `last`.

    The others cost the distance from each face that the reference is beyond. If a plan `follows` sets that lie a
    time ahead [s], each costs the distance from a point a little behind its centre.
    """
    now = qp.state.running.tick
    places = [qp.reference.location.item(PLACE, target.tick - now) for target in sets]
    shifts = qp.state.forecast.unrolling([target.station for target in sets], places)
    numbers = np.array([target.numbers for target in sets])
    _write(last, qp.squares(6), qp.knots, qp.reference, numbers, shifts, now, follows, lead)


@compiled
def _write(
    last: Floats,
    costs: Floats,
    knots: Indices,
    reference: Reference,
    sets: Floats,
    shifts: Vectors,
    now: int,
    follows: bool,
    lead: float,
) -> None:
    """`shifts` take the reference's tip into the unrolled tube of each set. The latest set in a stage counts."""
    positions, written = reference.positions, len(knots)
    behind = CAUTION * lead * norm3(row(reference.velocities, 0))
    for entry in range(len(sets) - 1, -1, -1):
        tick, parts = int(sets[entry, 0]) - now, parts_of(sets[entry])
        stage, into, length = within_stage(knots, tick)
        if stage == written:
            continue
        position, there = position_after(into, length), add_scaled(row(positions, tick), 1.0, row(shifts, entry))
        written, (tip, wrist) = stage, coordinates(reference.gradients, tick)
        for k in range(3):
            axis, half, input_half = row(parts, k), parts[HALF, k], parts[INPUT_HALF, k]
            stretch = (1 - reference.tangents[tick, TIP_RATE]) * dot3(axis, row(reference.tangents, tick))
            normal, value = (
                (add_scaled(axis, stretch, tip), scaled(stretch, wrist)),
                dot3(axis, subtract(there, row(parts, CENTRE))),
            )
            if entry == len(sets) - 1:
                write_change(last, stage, k, normal, position, positions, tick, value, half)
            if follows or entry < len(sets) - 1:
                face, scale = (-behind * (k == 0), half) if follows else _face(value, 0.0, half)
                write_change(costs, stage, k, normal, position, positions, tick, value - face, TARGET_MISS * scale)
            face, scale = _face(
                dot6(normal, coordinates(reference.inputs, tick)), dot3(axis, row(parts, INPUT_CENTRE)), input_half
            )
            write_mixed(costs, stage, 3 + k, normal, acceleration_after(into, length), face, INPUT_MISS * scale)


@compiled
def _face(value: float, middle: float, half: float) -> Pair:
    """The end of an interval that a value is nearer to; and its half-size, or infinity if the value is inside."""
    return middle + math.copysign(half, value - middle), half if abs(value - middle) > half else math.inf
