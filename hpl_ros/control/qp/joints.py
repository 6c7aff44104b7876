"""The rows for the limits of the joints.

With the Jacobian G of the joint angles by the plan's coordinates, a small change dx of the plan changes their speeds by
G dv + G' dp, and their accelerations by G da + 2 G' dv + G'' dp. The primes are differences from tick to tick.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import JOINTS, TICK
from hpl_ros.control.qp.problem import OFFSET, TERMS, WEIGHTS, WRIST
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import AXES, INPUT, INPUT_CHANGE, lerp, position_after, velocity_after, write_row

# Shares of each limit that are left for the error of this model, at the start of a plan and at its end.
ACCELERATION_BACKOFF = (0.005, 0.04)
SPEED_BACKOFF = (0.003, 0.03)
SLOWER = 3.0  # a speed changes this much less from one plan to the next than an acceleration, in shares of its limit


@compiled
def _rates(jacobians: Floats, velocities: Floats) -> tuple[Floats, Floats]:
    """Each joint's speed at each tick, and its mean acceleration over the tick before."""
    speeds, accelerations = np.zeros((len(velocities), JOINTS)), np.zeros((len(velocities), JOINTS))
    for tick in range(len(velocities)):
        for j in range(JOINTS):
            for k in range(velocities.shape[1]):
                speeds[tick, j] += jacobians[tick, j, k] * velocities[tick, k]
            accelerations[tick, j] = (speeds[tick, j] - speeds[max(tick - 1, 0), j]) / TICK
    return speeds, accelerations


@compiled
def _overshoot(accelerations: Floats, joint: int, sign: float, first: int, last: int) -> float:
    """By how much a joint's acceleration within a stage goes beyond that at both its ends."""
    ends, peak = max(sign * accelerations[max(first, 1), joint], sign * accelerations[last, joint]), 0.0
    for tick in range(first + 1, last):
        peak = max(peak, sign * accelerations[tick, joint] - ends)
    return peak


@compiled
def write_joints(
    rows: Floats, knots: Indices, reference: Reference, jacobians: Floats, top: Floats, most: float
) -> None:
    """At each knot, bound those speeds and accelerations that are nearest to their limits, `top` and `most`.

    As for the tip, the speed is that of the next stage's control point. The problem itself bounds the accelerations
    of joints that are coordinates.
    """
    positions, velocities, inputs = reference.positions, reference.velocities, reference.inputs
    (speeds, accelerations), size = _rates(jacobians, velocities), positions.shape[1]
    values, limits, loads = np.empty(2 * JOINTS), np.empty(2 * JOINTS), np.empty(2 * JOINTS)
    for stage in range(len(knots) - 2):
        first, tick, after = knots[stage], knots[stage + 1], knots[stage + 2]
        share, ahead = tick / knots[-1], TICK * (after - tick - 1) / 2
        for j in range(JOINTS):
            sign = math.copysign(1.0, accelerations[tick, j])
            extra = max(
                _overshoot(accelerations, j, sign, first, tick), _overshoot(accelerations, j, sign, tick, after)
            )
            values[j], limits[j] = (
                accelerations[tick, j],
                max(most * (1 - lerp(ACCELERATION_BACKOFF, share)) - extra, most / 2),
            )
            loads[j] = abs(values[j]) / limits[j] if size == 3 or j < JOINTS - 2 else -math.inf
            k = JOINTS + j
            values[k], limits[k] = speeds[tick, j] + ahead * values[j], top[j] * (1 - lerp(SPEED_BACKOFF, share))
            loads[k] = 1 - SLOWER * (1 - abs(values[k]) / limits[k])
        weights = position_after(tick - first, tick - first), velocity_after(tick - first, tick - first), INPUT
        for index in range(0, rows.shape[1], TERMS):
            worst = int(loads.argmax())
            loads[worst], j, centre = -math.inf, worst % JOINTS, -values[worst]
            for k in range(size):
                before, g, later = jacobians[tick - 1, j, k], jacobians[tick, j, k], jacobians[tick + 1, j, k]
                slope, bend = (g - before) / TICK, (later - 2 * g + before) / TICK**2
                p, v, a = (bend, 2 * slope, g) if worst < JOINTS else (slope, g + 2 * ahead * slope, ahead * g)
                centre += p * (positions[tick, k] - positions[0, k]) + v * velocities[tick, k] + a * inputs[tick, k]
                for term, factor in enumerate((p, v, a)):
                    rows[stage, index + term, k if k < 3 else WRIST + k - 3] = factor / limits[worst]
            for term in range(TERMS):
                for k in range(4):
                    rows[stage, index + term, WEIGHTS + k] = weights[term][k]
            rows[stage, index, OFFSET] = centre / limits[worst]


@compiled
def write_wrist_jerk(rows: Floats, knots: Indices, jerk: float) -> None:
    """Bound the jerk of each of the wrist's coordinates [rad/s^3]."""
    for stage in range(len(knots) - 1):
        for k in range(3):
            write_row(rows, stage, k, AXES[k], INPUT_CHANGE, 0.0, jerk * TICK * (knots[stage + 1] - knots[stage]))
