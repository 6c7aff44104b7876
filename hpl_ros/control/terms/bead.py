"""The costs that lay a bead: at its set speed, and on its line."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, scaled, subtract, unit3
from hpl_ros.control.qp.attitude import ahead_of_place
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import PLACE, TIP_RATE, Reference
from hpl_ros.control.qp.rows import (
    ZERO,
    Weights,
    control_point,
    coordinates,
    position_after,
    write_across,
    write_change,
    write_row,
)
from hpl_ros.control.terms.speed import heading_at
from hpl_ros.tube.process import LEAST_TOLERANCE
from hpl_ros.tube.table import RATE, SPEED, heading, section, segment_at

# A second at a set speed is worth the widths that it covers, within these bounds: less would be lost in the solver's
# tolerance, and more would outweigh the walls.
WORTH = (2.0, 60.0)  # [1/s]
STEADINESS = 20.0  # on the share of the set speed that the tool keeps, in that worth; so it rounds a corner first
DISCOUNT = 2.0  # of that, as an exponent at the plan's end; else the whole plan would slow down when its end is held up
# Being as far off the line as a right angle takes at the set speed costs half that worth.
CORNER_CUT = 0.15  # of the way in the time to stop
LEAST_CUT = LEAST_TOLERANCE / 2


def lay_beads(qp: Linearisation, top: float) -> Floats:
    """At each knot with a set speed below a top speed [m/s]: reward it, and cost the distance from the centre line.

    Gives the scales for `keep_orientation`.
    """
    speeds = qp.state.forecast.speed_at(qp.reference.location[PLACE].take(qp.knots[1:]))
    stopping = np.array(list(map(qp.limits.stopping_time, speeds.tolist()))).clip(qp.limits.response_time(0.0))
    squares = qp.squares(5)
    rows = squares[:3], squares[3:], qp.rewards(1)
    worths = _write(rows, qp.corridor, qp.knots, qp.reference, stopping, (qp.width, top, qp.trust))
    return np.asarray(np.sqrt(TICK * np.diff(qp.knots) / (worths + 1e-30)))


@compiled
def _write(
    rows: tuple[Floats, Floats, Floats],
    table: Floats,
    knots: Indices,
    reference: Reference,
    stopping: Floats,
    figures: Triple,
) -> Floats:
    """`stopping` is the time to stop from each knot's set speed [s]. Returns what each stage is worth, or 0."""
    (width, top, trust), (line, swerve, rewards), worths = figures, rows, np.zeros(len(knots) - 1)
    for stage in range(len(knots) - 2):
        tick, length, weights = knots[stage + 1], knots[stage + 1] - knots[stage], control_point(knots, stage)
        station, seconds = reference.location[PLACE, tick], weights[3]
        segment = segment_at(table, station)
        speed, axis = table[segment, SPEED], heading(table, segment)
        if not speed < top:
            continue
        (centre, room), position = section(table, station), position_after(length, length)
        worth = worths[stage] = seconds * min(max(speed / width, WORTH[0]), WORTH[1])
        way, offset = speed * stopping[stage], subtract(centre, row(reference.positions, 0))
        cut = max(min(CORNER_CUT * way, room), LEAST_CUT)
        off = subtract(row(reference.positions, tick), centre)
        share = min(
            max(norm3(off), LEAST_CUT) / (cut / 2), 1.0
        )  # makes it linear; a square is too flat to hold a curve
        half = max(cut * math.sqrt(share), LEAST_CUT) / math.sqrt(worth)
        # A tip that stayed held to a turn on the spot could never leave it.
        half /= max(table[segment, RATE], 1 - reference.tangents[tick, TIP_RATE]) + 1e-30
        write_across(line, stage, axis, position, offset, half)
        past = dot3(axis, off)
        if table[segment, RATE] < 1 and past <= LEAST_CUT:
            _write_lag(line, stage, table, reference, tick, position, half)
        elif abs(past) > LEAST_CUT:  # its place is a corner or the end, which does not slide
            write_row(line, stage, 2, axis, position, dot3(axis, offset), half)

        reward = STEADINESS * worth * math.exp(-DISCOUNT * tick / knots[-1])
        turning = trust * speed / math.sqrt(reward)
        write_across(swerve, stage, heading_at(knots, reference, stage, speed)[1], weights, ZERO, turning)
        chord = unit3(subtract(section(table, station + way / 2)[0], section(table, station - way / 2)[0]), axis)
        if past <= LEAST_CUT and stage < len(knots) - 3:  # the last control point is the plan's rest
            chord = scaled(reward * table[segment, RATE] ** 2, chord if dot3(chord, axis) > 0 else axis)
            write_row(rewards, stage, 0, chord, weights, 0.0, speed)
    return worths


@compiled
def _write_lag(
    rows: Floats, stage: int, table: Floats, reference: Reference, tick: int, weights: Weights, half: float
) -> None:
    """Cost the way by which a turning tool's tip trails the nearest station. Else the turn would run on ahead of it."""
    tangent, rate = row(reference.tangents, tick), reference.tangents[tick, TIP_RATE]
    offset = subtract(row(reference.positions, tick), section(table, reference.location[PLACE, tick])[0])
    (tip, wrist), ahead = coordinates(reference.gradients, tick), ahead_of_place(table, reference, tick)
    gradient = add_scaled(tangent, -rate, tip), scaled(-rate, wrist)
    write_change(
        rows, stage, 2, gradient, weights, reference.positions, tick, dot3(tangent, offset) - rate * ahead, half
    )
