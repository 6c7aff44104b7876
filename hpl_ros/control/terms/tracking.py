"""The cost of following the centre line smoothly at a speed."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import row, subtract, unit3
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import PLACE, TIP_RATE, Reference
from hpl_ros.control.qp.rows import (
    AXES,
    Pair,
    control_point,
    coordinates,
    position_after,
    velocity_after,
    write_across,
    write_mixed,
    write_row,
)
from hpl_ros.control.terms.progress import TIE_WEIGHT, reward_at
from hpl_ros.control.terms.smoothing import smooth
from hpl_ros.tube.table import RATE, SPEED, section, segment_at, tolerance_at

TRACKING_ERROR = 0.3  # share of the radius, or of the speed, that costs as much as full jerk; less would be rough


def track_centre_line(qp: Linearisation, speed: float) -> float:
    """At a speed [m/s], or at that from which the tool can still stop. Gives the scale of an error, for other costs."""
    reference, limits, width = qp.reference, qp.limits, qp.width
    root = math.sqrt(width / speed)  # the costs count over the time that it takes to pass one width
    reward_at(qp, reference.ticks, TIE_WEIGHT)
    smooth(qp, 2 * root, root / limits.response_time(width))
    remaining = np.maximum(reference.remaining.take(qp.knots), 1e-9)
    speeds = np.minimum(
        speed, np.minimum(np.sqrt(limits.acceleration * remaining), np.cbrt(remaining**2 * limits.jerk / 4))
    )
    _write(
        qp.squares(6), qp.corridor, qp.knots, reference, speeds, (TRACKING_ERROR * root, TRACKING_ERROR * speed * root)
    )
    return TRACKING_ERROR * root


@compiled
def _write(rows: Floats, table: Floats, knots: Indices, reference: Reference, speeds: Floats, scales: Pair) -> None:
    """The integrals of the squares of the distance from the line, in half tolerances, and of the error in velocity."""
    for stage in range(len(knots) - 2):
        tick, length, root = (
            knots[stage + 1],
            knots[stage + 1] - knots[stage],
            math.sqrt(control_point(knots, stage)[3]),
        )
        place, tangent, velocity = (
            reference.location[PLACE, tick],
            row(reference.tangents, tick),
            velocity_after(length, length),
        )
        radius, rate = tolerance_at(table, place) / 2, reference.tangents[tick, TIP_RATE]
        axis = unit3(subtract(section(table, place + radius)[0], section(table, place - radius)[0]), tangent)
        centre = subtract(section(table, place)[0], row(reference.positions, 0))
        write_across(rows, stage, axis, position_after(length, length), centre, scales[0] * radius / root)
        speed = min(speeds[stage + 1], table[segment_at(table, place), SPEED] / (rate + 1e-30))
        for k in range(3):
            write_row(rows, stage, 2 + k, AXES[k], velocity, speed * rate * tangent[k], scales[1] / root)
        if table[segment_at(table, place), RATE] < 1:  # the tip's speed is not all of the stations'
            write_mixed(rows, stage, 5, coordinates(reference.gradients, tick), velocity, speed, scales[1] / root)
