"""The cost of leaning away from the tube's orientation, so that the tool does so only where that pays."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import add_scaled
from hpl_ros.control.qp.attitude import ahead_of_place, angle_error, angle_gradient
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import PLACE, Reference, tangent_of
from hpl_ros.control.qp.rows import AXES, coordinates, position_after, write_change

LEAN = 1.0  # [tolerances] throughout a plan that cost half a width


def keep_orientation(qp: Linearisation, scales: Floats | None = None) -> None:
    """Cost the integral of (angle from the nearest place / (tolerance * scale))^2, with a scale for each stage."""
    if scales is None:
        scales = np.full(qp.problem.stages, LEAN * math.sqrt(TICK * qp.reference.ticks))
    _write(qp.squares(3), qp.corridor, qp.knots, qp.reference, qp.angle * scales)


@compiled
def _write(rows: Floats, table: Floats, knots: Indices, reference: Reference, scales: Floats) -> None:
    for stage, tick in enumerate(knots[1:]):
        error, length = angle_error(table, reference, tick, reference.location[PLACE, tick]), tick - knots[stage]
        about, forward = tangent_of(reference.tangents, tick)[1], coordinates(reference.gradients, tick)
        ahead, half = ahead_of_place(table, reference, tick), scales[stage] / math.sqrt(TICK * length)
        for k in range(3):
            tip, wrist = angle_gradient(table, reference, tick, AXES[k])
            gradient = add_scaled(tip, -about[k], forward[0]), add_scaled(wrist, -about[k], forward[1])
            weights = position_after(length, length)
            write_change(
                rows, stage, k, gradient, weights, reference.positions, tick, error[k] - about[k] * ahead, half
            )
