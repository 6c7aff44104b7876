"""Where the stages of a plan begin and end.

A new plan keeps the knots of the one before, so that one stays feasible. For each stage that has passed, another
is split in two, so the stages get shorter as they come nearer.
"""

import numpy as np

from hpl_ros.common.arrays import Indices, Vector, Vectors
from hpl_ros.common.compiled import compiled, norm3, row, subtract

GRADING = 0.12  # the first stage over the last is GRADING / (1 + GRADING), since only the first is played as it is


@compiled
def choose_knots(inputs: Vectors, stages: int) -> Indices:
    """The ticks from now at which the stages begin, and the horizon.

    Args:
        inputs: The acceleration that leads to each tick of the plan before, up to the new horizon.
        stages: How many there are; no more than the horizon has ticks.
    """
    count, last, horizon = 1, len(inputs) - 1, len(inputs) - 1
    knots, bends = np.zeros(horizon + 1, np.intp), np.zeros(horizon + 1)
    while last > 0 and norm3(row(inputs, last - 1)) == 0:  # the old last knot moves to the horizon
        last -= 1
    for tick in range(1, horizon):
        bend = norm3(
            subtract(
                subtract(row(inputs, tick + 1), row(inputs, tick)), subtract(row(inputs, tick), row(inputs, tick - 1))
            )
        )
        if bend > 1e-11 and tick < last:  # more than rounding
            knots[count], bends[count] = tick, bend
            count += 1
    knots[count] = horizon
    while count > stages:
        least = 1
        for k in range(2, count):
            if bends[k] < bends[least]:
                least = k
        for k in range(least, count):
            knots[k], bends[k] = knots[k + 1], bends[k + 1]
        count -= 1
    while count < stages:
        worst, most = 0, 0.0
        for k in range(count):
            excess = (knots[k + 1] - knots[k] - 1) / (GRADING * horizon + (knots[k] + knots[k + 1]) / 2)
            if excess > most:
                worst, most = k, excess
        for k in range(count, worst, -1):
            knots[k + 1] = knots[k]
        knots[worst + 1] = (knots[worst] + knots[worst + 2]) // 2
        count += 1
    return knots[: stages + 1]


@compiled
def expand(knots: Indices, previous_acceleration: Vector, ends: Vectors) -> Vectors:
    """The acceleration of each tick, given that at the end of each stage."""
    accelerations = np.empty((knots[-1], 3))
    for stage in range(len(ends)):
        for tick in range(knots[stage], knots[stage + 1]):
            share = (tick + 1 - knots[stage]) / (knots[stage + 1] - knots[stage])
            for k in range(3):
                start = ends[stage - 1, k] if stage else previous_acceleration[k]
                accelerations[tick, k] = (1 - share) * start + share * ends[stage, k]
    return accelerations
