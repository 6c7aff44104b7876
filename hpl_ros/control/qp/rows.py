"""The form of every constraint and cost: a row, (normal . quantity - centre) / half.

A quantity is w_p * p + w_v * v + w_a * a + w_u * u within a stage, and is given by its weights; see `problem`.
"""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, cross, dot3, perpendicular, row, subtract

Pair = tuple[float, float]
Weights = tuple[float, float, float, float]
Coordinates = tuple[Triple, Triple]  # the tip's and the wrist's

QUANTITIES = 4  # p, v, a and u, each with a column for every coordinate
SLIDE, OFFSET = -2, -1  # the last columns of a row

ZERO = (0.0, 0.0, 0.0)
POSITION = (1.0, 0.0, 0.0, 0.0)
INPUT = (0.0, 0.0, 0.0, 1.0)
INPUT_CHANGE = (0.0, 0.0, -1.0, 1.0)  # over the stage
AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

# A row keeps further from its limit than the check asks, and more so late in a plan, so that the next plan has room.
BACKOFF = 0.015  # share of a limit, at a plan's end, for a row that holds only along the reference's own direction
ARM_BACKOFF = 0.04  # the same for one that rests on the arm's Jacobian too
MATCH_BACKOFF = 0.12  # the same for a tolerance, whose ball or cone the rows do not close
FIRST_BACKOFF = 0.1  # share of each at its start
CENTRAL = 0.3  # share of a room or a tolerance that no back-off takes; within it, the way out is ill defined


@compiled
def usable(backoff: float, knots: Indices, tick: int) -> float:
    """The share of a limit that a row allows at a tick."""
    return float(1 - backoff * (FIRST_BACKOFF + (1 - FIRST_BACKOFF) * tick / knots[-1]))


@compiled
def within_stage(knots: Indices, tick: int) -> tuple[int, int, int]:
    """The first stage that ends with or after a tick, how many ticks into it that is, and its length."""
    stage = 0
    while knots[stage + 1] < tick:
        stage += 1
    return stage, tick - knots[stage], knots[stage + 1] - knots[stage]


@compiled
def position_after(ticks: int, length: int) -> Weights:
    """The position this many ticks into a stage of this length."""
    ramp = TICK**2 * ticks * (ticks + 1) * (2 * ticks + 1) / (12 * length)
    return 1.0, TICK * ticks, (TICK * ticks) ** 2 / 2 - ramp, ramp


@compiled
def velocity_after(ticks: int, length: int) -> Weights:
    """The velocity this many ticks into a stage of this length."""
    ramp = TICK * ticks * (ticks + 1) / (2 * length)
    return 0.0, 1.0, TICK * ticks - ramp, ramp


@compiled
def acceleration_after(ticks: int, length: int) -> Weights:
    """The acceleration of the tick that ends this many ticks into a stage of this length."""
    return 0.0, 0.0, 1 - ticks / length, ticks / length


@compiled
def control_point(knots: Indices, stage: int) -> Weights:
    """The velocity is a spline, and stays within the hull of its control points. This is that at a stage's end."""
    return 0.0, 1.0, TICK * (knots[stage + 1] - knots[stage] - 1) / 2, TICK * (knots[stage + 2] - knots[stage]) / 2


@compiled
def coordinates(rows: Floats, index: int) -> Coordinates:
    """A row of three numbers or six."""
    return row(rows, index), (rows[index, 3], rows[index, 4], rows[index, 5]) if rows.shape[1] == 6 else ZERO


@compiled
def dot6(a: Coordinates, b: Coordinates) -> float:
    """The scalar product."""
    return dot3(a[0], b[0]) + dot3(a[1], b[1])


@compiled
def moved(positions: Floats, tick: int) -> Coordinates:
    """From the start of a plan, as its rows count, to a tick."""
    (tip, wrist), origin = coordinates(positions, tick), coordinates(positions, 0)
    return subtract(tip, origin[0]), subtract(wrist, origin[1])


@compiled
def add_quantity(rows: Floats, stage: int, index: int, normal: Coordinates, weights: Weights, half: float) -> None:
    """Add a quantity's part along a normal to a row; the wrist's too, if the problem has a wrist."""
    size = rows.shape[2] // QUANTITIES
    for k in range(size):
        entry = (normal[0][k] if k < 3 else normal[1][k - 3]) / half
        for quantity in range(QUANTITIES):
            rows[index, stage, quantity * size + k] += weights[quantity] * entry


@compiled
def write_mixed(
    rows: Floats, stage: int, index: int, normal: Coordinates, weights: Weights, centre: float, half: float
) -> None:
    """Write one row."""
    add_quantity(rows, stage, index, normal, weights, half)
    rows[index, stage, OFFSET] = centre / half


@compiled
def write_row(
    rows: Floats, stage: int, index: int, normal: Triple, weights: Weights, centre: float, half: float
) -> None:
    """Write one row for the tip."""
    write_mixed(rows, stage, index, (normal, ZERO), weights, centre, half)


@compiled
def write_across(rows: Floats, stage: int, axis: Triple, weights: Weights, goal: Triple, half: float) -> None:
    """Write two rows, for the distance of one of the tip's quantities from a goal, across an axis."""
    side = perpendicular(axis, axis)
    for k, normal in enumerate((side, cross(axis, side))):
        write_row(rows, stage, k, normal, weights, dot3(normal, goal), half)


@compiled
def write_change(
    rows: Floats,
    stage: int,
    index: int,
    gradient: Coordinates,
    weights: Weights,
    positions: Floats,
    tick: int,
    value: float,
    half: float,
) -> None:
    """Write the row of a function of the position, given its gradient and its value at a tick of the reference."""
    write_mixed(rows, stage, index, gradient, weights, dot6(gradient, moved(positions, tick)) - value, half)
