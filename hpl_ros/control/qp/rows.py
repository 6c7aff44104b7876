"""The form of every constraint and cost: a row, (normal . quantity - centre) / half.

A quantity is w_p * p + w_v * v + w_a * a + w_u * u within a stage, and is given by its weights; see `problem`.
"""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, dot3, row, subtract
from hpl_ros.control.qp.problem import OFFSET, WEIGHTS, WRIST

Pair = tuple[float, float]
Weights = tuple[float, float, float, float]
Coordinates = tuple[Triple, Triple]  # the tip's and the wrist's

ZERO = (0.0, 0.0, 0.0)
INPUT = (0.0, 0.0, 0.0, 1.0)
INPUT_CHANGE = (0.0, 0.0, -1.0, 1.0)  # over the stage
AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@compiled
def lerp(ends: Pair, share: float) -> float:
    """Linear interpolation from a value at the start of a plan to one at its end."""
    return ends[0] + share * (ends[1] - ends[0])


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
def write_row(
    rows: Floats, stage: int, index: int, normal: Triple, weights: Weights, centre: float, half: float
) -> None:
    """Write one row."""
    for k in range(3):
        rows[stage, index, k] = normal[k] / half
    for k in range(4):
        rows[stage, index, WEIGHTS + k] = weights[k]
    rows[stage, index, OFFSET] = centre / half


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
def write_mixed(
    rows: Floats, stage: int, index: int, normal: Coordinates, weights: Weights, centre: float, half: float
) -> None:
    """Write one row with the wrist's part of the normal too, if the problem has a wrist."""
    write_row(rows, stage, index, normal[0], weights, centre, half)
    for k in range(3 if rows.shape[2] > WRIST else 0):
        rows[stage, index, WRIST + k] = normal[1][k] / half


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
