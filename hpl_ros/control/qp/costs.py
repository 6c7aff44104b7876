"""The rows of the costs."""

import math

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, perpendicular, row, scaled, subtract, unit3
from hpl_ros.control.qp.problem import Rows
from hpl_ros.control.qp.reference import FOOT, TIP_RATE, Reference
from hpl_ros.control.qp.rows import (
    AXES,
    INPUT,
    INPUT_CHANGE,
    ZERO,
    Pair,
    Weights,
    acceleration_after,
    coordinates,
    dot6,
    position_after,
    velocity_after,
    within_stage,
    write_change,
    write_mixed,
    write_row,
)
from hpl_ros.tube.following import section

# [half-sizes] outside an earlier target set, and an input set, that cost half a width of progress; they only advise
TARGET_MISS, INPUT_MISS = 1.8, 18.0
# Where the tool turns, the last set has no row along an axis on which the reference is within this share of it. Even a
# row that does not bind moves the solver's answer a little, and there that grows to a percent of a run's time. A plan
# that then misses the set is solved again, with the row.
DEEP = 0.8


@compiled
def write_quadratic(rows: Floats, stage: int, weights: Weights, goal: Triple, tolerance: float) -> None:
    """Cost half the square of a quantity's distance from a goal, over a tolerance."""
    for k in range(3):
        write_row(rows, stage, k, AXES[k], weights, goal[k], tolerance)


@compiled
def write_smoothing(
    damping: Floats, smoothing: Floats, knots: Indices, inputs: Vectors, change: float, jerk: float
) -> None:
    """Cost the integrals of (change of the reference's acceleration / change)^2 and of (its rate / jerk)^2."""
    for stage in range(len(knots) - 1):
        seconds = TICK * (knots[stage + 1] - knots[stage])
        write_quadratic(damping, stage, INPUT, row(inputs, knots[stage + 1]), change / math.sqrt(seconds))
        write_quadratic(smoothing, stage, INPUT_CHANGE, (0.0, 0.0, 0.0), jerk * math.sqrt(seconds))


@compiled
def write_progress(
    rows: Floats, k: int, knots: Indices, gradients: Floats, tick: int, coast: float, unit: float
) -> None:
    """In row k of its stage, reward the progress at a tick, after coasting on for a time [s], with 1 a unit [m]."""
    stage, into, length = within_stage(knots, tick)
    p, v = position_after(into, length), velocity_after(into, length)
    coasted = (p[0], p[1] + coast * v[1], p[2] + coast * v[2], p[3] + coast * v[3])
    write_mixed(rows, stage, k, coordinates(gradients, tick), coasted, 0.0, unit)


@compiled
def write_tracking(
    rows: Rows, table: Floats, knots: Indices, reference: Reference, speeds: Floats, scales: Pair
) -> None:
    """Cost the integrals of (distance from the centre line, in radii)^2 and (error in velocity)^2, over scales."""
    for stage in range(len(knots) - 2):
        tick, length = knots[stage + 1], knots[stage + 1] - knots[stage]
        root = math.sqrt(TICK * (knots[stage + 2] - knots[stage]) / 2)
        turning, tangent = reference.positions.shape[1] > 3, row(reference.tangents, tick)
        station, rate = (
            reference.tangents[tick, FOOT if turning else 3],
            reference.tangents[tick, TIP_RATE] if turning else 1.0,
        )
        centre, radius = section(table, station)
        axis = unit3(subtract(section(table, station + radius)[0], section(table, station - radius)[0]), tangent)
        side, weights = perpendicular(axis, (0.0, 0.0, 0.0)), position_after(length, length)
        for k, normal in enumerate((side, cross(axis, side))):
            middle = dot3(normal, subtract(centre, row(reference.positions, 0)))
            write_row(rows.position, stage, k, normal, weights, middle, scales[0] * radius / root)
        wanted = scaled(speeds[stage + 1] * rate, tangent)
        write_quadratic(rows.velocity, stage, velocity_after(length, length), wanted, scales[1] / root)


@compiled
def write_sets(
    rows: Rows,
    knots: Indices,
    reference: Reference,
    gradients: Floats,
    sets: Floats,
    shifts: Vectors,
    now: int,
    size: float,
) -> None:
    """The rows of some TargetSets' `numbers`, in rising order of their ticks. The last target set is a constraint.

    The others, and the input sets, cost the distance from each face that the reference is beyond. All are shrunk about
    their centres, to this share of their `size`. `shifts` take the reference's tip into the unrolled tube of each.
    """
    positions = reference.positions
    for entry in range(len(sets)):
        tick, parts = int(sets[entry, 0]) - now, sets[entry, 1:-1].copy().reshape(7, 3)
        stage, into, length = within_stage(knots, tick)
        position, there = position_after(into, length), add_scaled(row(positions, tick), 1.0, row(shifts, entry))
        for k in range(3):
            axis, half, input_half = row(parts, k), size * parts[4, k], size * parts[6, k]
            normal, value = (axis, ZERO), dot3(axis, subtract(there, row(parts, 3)))
            if positions.shape[1] > 3:
                tip, wrist = coordinates(gradients, tick)
                stretch = (1 - reference.tangents[tick, TIP_RATE]) * dot3(axis, row(reference.tangents, tick))
                normal = add_scaled(axis, stretch, tip), scaled(stretch, wrist)
            if entry == len(sets) - 1:
                if positions.shape[1] == 3 or size < 1 or abs(value) > DEEP * half:
                    write_change(rows.target, stage, k, normal, position, positions, tick, value, half)
            else:
                face, scale = _face(value, 0.0, half)
                write_change(
                    rows.position, stage, k, normal, position, positions, tick, value - face, TARGET_MISS * scale
                )
            face, scale = _face(
                dot6(normal, coordinates(reference.inputs, tick)), dot3(axis, row(parts, 5)), input_half
            )
            write_mixed(rows.input, stage, k, normal, acceleration_after(into, length), face, INPUT_MISS * scale)


@compiled
def _face(value: float, middle: float, half: float) -> Pair:
    """The end of an interval that a value is nearer to; and its half-size, or infinity if the value is inside."""
    return middle + math.copysign(half, value - middle), half if abs(value - middle) > half else math.inf
