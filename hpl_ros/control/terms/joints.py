"""The limits on each joint's angle, speed and acceleration.

With the Jacobian G of the joint angles by the plan's coordinates, a small change dx of the plan changes their speeds by
G dv + G' dp, and their accelerations by G da + 2 G' dv + G'' dp. The primes are differences from tick to tick.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Mask
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import JOINTS, TICK
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import ARM_BACKOFF, INPUT, OFFSET, QUANTITIES, position_after, usable, velocity_after
from hpl_ros.control.safety.motion import Motion
from hpl_ros.control.terms.term import Term


class Joints(Term):
    """Only the few that are nearest to their limits get a row; and no acceleration that the problem `bounds` itself."""

    def __init__(self, rows: int, bounds: Mask) -> None:
        self.rows, self._bounded = rows, bounds

    def fault(self, motion: Motion) -> str | None:
        """From tick to tick, across the join and down to rest."""
        if (arm := motion.limits.arm) is None:
            return None
        angle, speed, acceleration = _peaks(motion.postures, arm.speeds, arm.ranges)
        if not angle <= 1:
            return "joint range"
        if not speed <= 1:
            return "joint speed limit"
        return None if acceleration <= motion.limits.joint_acceleration else "joint acceleration limit"

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """At each knot. As for the tip, the speed is that of the control point."""
        if arm := qp.limits.arm:
            _write(rows, qp.knots, qp.reference, arm.speeds, qp.limits.joint_acceleration, self._bounded)


@compiled
def _peaks(postures: Floats, speeds: Floats, ranges: Floats) -> tuple[float, float, float]:
    """Of any joint: the greatest share of its range and of its speed, and the greatest acceleration."""
    angle = speed = most = 0.0
    for j in range(JOINTS):
        for k in range(1, len(postures)):
            step = postures[k, j] - postures[k - 1, j]
            following = postures[k + 1, j] - postures[k, j] if k + 1 < len(postures) else 0.0
            angle = np.maximum(angle, abs(postures[k, j]) / ranges[j])
            speed = np.maximum(speed, abs(following) / (TICK * speeds[j]))
            most = np.maximum(most, abs(following - step) / TICK**2)
    return angle, speed, most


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
def _write(rows: Floats, knots: Indices, reference: Reference, top: Floats, most: float, bounded: Mask) -> None:
    positions, velocities, inputs, jacobians = (
        reference.positions,
        reference.velocities,
        reference.inputs,
        reference.jacobians,
    )
    (speeds, accelerations), size = _rates(jacobians, velocities), positions.shape[1]
    values, limits, loads = np.empty(2 * JOINTS), np.empty(2 * JOINTS), np.empty(2 * JOINTS)
    for stage in range(len(knots) - 2):
        first, tick, after = knots[stage], knots[stage + 1], knots[stage + 2]
        share, ahead = usable(ARM_BACKOFF, knots, tick), TICK * (after - tick - 1) / 2
        for j in range(JOINTS):
            sign = math.copysign(1.0, accelerations[tick, j])
            extra = max(
                _overshoot(accelerations, j, sign, first, tick), _overshoot(accelerations, j, sign, tick, after)
            )
            values[j], limits[j] = accelerations[tick, j], max(most * share - extra, most / 2)
            loads[j] = -math.inf if bounded[j] else abs(values[j]) / limits[j]
            k = JOINTS + j
            values[k], limits[k] = speeds[tick, j] + ahead * values[j], top[j] * share
            loads[k] = 1 - (limits[k] - abs(values[k])) / (most * TICK * knots[-1] / 4)  # of what a plan could gain
        position, velocity = position_after(tick - first, tick - first), velocity_after(tick - first, tick - first)
        for index in range(len(rows)):
            worst = int(loads.argmax())
            loads[worst], j, centre = -math.inf, worst % JOINTS, -values[worst]
            for k in range(size):
                before, g, later = jacobians[tick - 1, j, k], jacobians[tick, j, k], jacobians[tick + 1, j, k]
                slope, bend = (g - before) / TICK, (later - 2 * g + before) / TICK**2
                p, v, a = (bend, 2 * slope, g) if worst < JOINTS else (slope, g + 2 * ahead * slope, ahead * g)
                centre += p * (positions[tick, k] - positions[0, k]) + v * velocities[tick, k] + a * inputs[tick, k]
                for q in range(QUANTITIES):
                    rows[index, stage, q * size + k] = (p * position[q] + v * velocity[q] + a * INPUT[q]) / limits[
                        worst
                    ]
            rows[index, stage, OFFSET] = centre / limits[worst]
