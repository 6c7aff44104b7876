"""The rows of the costs."""

import math

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import Triple, compiled, cross, dot3, perpendicular, row, scaled, subtract, unit3
from hpl_ros.common.limits import TICK
from hpl_ros.control.qp.rows import (
    AXES,
    INPUT,
    INPUT_CHANGE,
    Weights,
    acceleration_after,
    position_after,
    velocity_after,
    write_row,
)
from hpl_ros.tube.following import section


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
def write_progress_reward(
    progress: Floats, knots: Indices, tangents: Floats, tick: int, tangent: Vectors, coasting: float, weights: Triple
) -> None:
    """Reward progress.

    Args:
        progress: The rows to write.
        knots: The stages' ticks.
        tangents: The tube's at each knot.
        tick: The main reward is for the position at this tick...
        tangent: ...in the direction of this row...
        coasting: ...after coasting on for this long [s].
        weights: The length that is worth 1 [m], and the weights of the mean progress and of the last one.
    """
    unit, mean, last = weights
    for stage in range(len(knots) - 1):
        start, length = knots[stage], knots[stage + 1] - knots[stage]
        weight = mean * length / knots[-1] + (last if stage == len(knots) - 2 else 0.0)
        write_row(progress, stage, 0, row(tangents, stage + 1), position_after(length, length), 0.0, unit / weight)
        if start < tick <= start + length:
            p, v = position_after(tick - start, length), velocity_after(tick - start, length)
            coasted = (p[0], p[1] + coasting * v[1], p[2] + coasting * v[2], p[3] + coasting * v[3])
            write_row(progress, stage, 1, row(tangent, 0), coasted, 0.0, unit)


@compiled
def write_tracking(
    position: Floats,
    velocity: Floats,
    table: Floats,
    knots: Indices,
    positions: Vectors,
    tangents: Floats,
    speeds: Floats,
    tolerances: tuple[float, float],
) -> None:
    """Cost the integrals of the distance from the centre line, in radii, and of the error in speed along it."""
    for stage in range(len(knots) - 2):
        length = knots[stage + 1] - knots[stage]
        root = math.sqrt(TICK * (knots[stage + 2] - knots[stage]) / 2)
        station = tangents[stage + 1, 3]
        centre, radius = section(table, station)
        chord = subtract(section(table, station + radius)[0], section(table, station - radius)[0])
        tangent = row(tangents, stage + 1)
        axis = unit3(chord, tangent)
        side = perpendicular(axis, (0.0, 0.0, 0.0))
        for k, normal in enumerate((side, cross(axis, side))):
            middle = dot3(normal, subtract(centre, row(positions, 0)))
            write_row(position, stage, k, normal, position_after(length, length), middle, tolerances[0] * radius / root)
        wanted = scaled(speeds[stage + 1], tangent)
        write_quadratic(velocity, stage, velocity_after(length, length), wanted, tolerances[1] / root)


@compiled
def write_sets(
    target: Floats,
    input_cost: Floats,
    knots: Indices,
    inputs: Vectors,
    sets: Floats,
    now: int,
    origin: Vectors,
    tolerance: float,
    tightening: float,
) -> int:
    """The rows of some TargetSets' `numbers`, in rising order of their ticks; the last of a stage counts.

    An input set costs the distance from each face that the reference is beyond. A target set's front face is
    moved this share, `tightening`, of the way to its centre. Returns the last set's stage.
    """
    stage = 0
    for entry in range(len(sets)):
        tick, parts = int(sets[entry, 0]) - now, sets[entry, 1:].copy().reshape(7, 3)
        while knots[stage + 1] < tick:
            stage += 1
        into, length = tick - knots[stage], knots[stage + 1] - knots[stage]
        centre = subtract(row(parts, 3), (origin[0], origin[1], origin[2]))
        for k in range(3):
            axis, cut = row(parts, k), 0.0 if k else tightening * parts[4, k] / 2
            write_row(target, stage, k, axis, position_after(into, length), dot3(axis, centre) - cut, parts[4, k] - cut)
            middle, half = dot3(axis, row(parts, 5)), parts[6, k]
            miss = dot3(axis, row(inputs, tick)) - middle
            if abs(miss) > half:
                face = middle + math.copysign(half, miss)
                write_row(input_cost, stage, k, axis, acceleration_after(into, length), face, tolerance * half)
    return stage
