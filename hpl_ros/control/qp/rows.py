"""The form of every constraint and cost: a row, (normal . quantity - centre) / half.

A quantity is w_p * p + w_v * v + w_a * a + w_u * u within a stage, and is given by its weights; see `problem`.
"""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple

Pair = tuple[float, float]
Weights = tuple[float, float, float, float]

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
        rows[stage, index, 3 + k] = weights[k]
    rows[stage, index, 7] = centre / half
