"""Where the stages of a plan begin and end.

A new plan keeps the knots of the one before, so that one stays feasible. For each stage that has passed, another
is split in two, so the stages get shorter as they come nearer.
"""

import numpy as np

from hpl_ros.common.arrays import Indices, Vector, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.tube.orientation import LEVER

GRADING = 0.12  # the first stage over the last is GRADING / (1 + GRADING), since only the first is played as it is


@compiled
def choose_knots(inputs: Vectors, stages: int) -> Indices:
    """The ticks from now at which the stages begin, and the horizon.

    Args:
        inputs: The acceleration that leads to each tick of the plan before, up to the new horizon.
        stages: How many there are; no more than the horizon has ticks.
    """
    last = horizon = len(inputs) - 1
    while last > 0 and not inputs[last - 1].any():  # the old last knot moves to the horizon
        last -= 1
    knots, bends = [0], [np.inf]
    for tick in range(1, last):
        bend = 0.0
        for k in range(inputs.shape[1]):
            bend += (
                (inputs[tick - 1, k] - 2 * inputs[tick, k] + inputs[tick + 1, k]) * (LEVER if k >= 3 else 1.0)
            ) ** 2
        if bend > 1e-22:  # more than rounding
            knots.append(tick)
            bends.append(bend)
    while len(knots) > stages:
        least = bends.index(min(bends))
        knots.pop(least)
        bends.pop(least)
    knots.append(horizon)
    while len(knots) <= stages:
        spans = [(knots[k], knots[k + 1]) for k in range(len(knots) - 1)]
        excess = [(end - start - 1) / (GRADING * horizon + (start + end) / 2) for start, end in spans]
        worst = excess.index(max(excess))
        knots.insert(worst + 1, sum(spans[worst]) // 2)
    return np.array(knots)


@compiled
def expand(knots: Indices, previous_acceleration: Vector, ends: Vectors) -> Vectors:
    """The acceleration of each tick, given that at the end of each stage."""
    accelerations = np.empty((knots[-1], ends.shape[1]))
    for stage in range(len(ends)):
        for tick in range(knots[stage], knots[stage + 1]):
            share = (tick + 1 - knots[stage]) / (knots[stage + 1] - knots[stage])
            for k in range(ends.shape[1]):
                start = ends[stage - 1, k] if stage else previous_acceleration[k]
                accelerations[tick, k] = (1 - share) * start + share * ends[stage, k]
    return accelerations
