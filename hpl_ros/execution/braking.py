"""Ways to stop sooner than the running plan does, without a solver. The plan check chooses among them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Vector, Vectors, norm
from hpl_ros.common.limits import TICK, Limits
from hpl_ros.control.safety.plan import Plan

TRIES = 8  # moments at which a straight stop is tried; each costs a check, while the playback is locked
SHARES = (1.0, 0.5)  # of the acceleration limit; a joint may not allow all of it


def stops(running: Plan, limits: Limits) -> Iterator[Plan]:
    """Plans that follow the running one for a while and then brake straight, the soonest first."""
    count, wrist = len(running.accelerations), limits.joint_acceleration / limits.acceleration
    units = np.array([1.0] * 3 + [wrist] * (len(running.position) - 3))  # in which each limit is the tip's
    for wait in sorted({int(count * (k / TRIES) ** 1.5) for k in range(TRIES)} if count else ()):
        there = running.from_tick(running.tick + wait)
        for share in SHARES if limits.arm else SHARES[:1]:
            softer = replace(limits, acceleration=share * limits.acceleration)
            braking = units * brake(there.velocity / units, there.previous_acceleration / units, softer)
            if wait + len(braking) < count:
                yield running.then(replace(there, accelerations=braking))


def brake(velocity: Vector, previous_acceleration: Vector, limits: Limits) -> Vectors:
    """Accelerations that end at rest within the limits: a ramp to full braking, a hold, and a ramp to zero."""
    most, change = limits.acceleration, limits.jerk * TICK
    full = -most * velocity / (norm(velocity) + 1e-30)
    fall = max(math.ceil(most / change), 1)
    rise = max(math.ceil(norm(full - previous_acceleration) / change), 1)
    hold = max(int(norm(velocity) / (most * TICK)) - rise - fall, 0)
    while True:
        left = velocity / TICK + previous_acceleration * (rise - 1) / 2
        level = -left / ((rise + 1) / 2 + hold + (fall - 1) / 2)
        if norm(level - previous_acceleration) > rise * change:
            rise += 1
        elif norm(level) > most:
            hold += 1
        else:
            up, down = np.arange(1, rise + 1)[:, None] / rise, np.arange(fall - 1, 0, -1)[:, None] / fall
            return np.concatenate(
                [previous_acceleration + up * (level - previous_acceleration), np.tile(level, (hold, 1)), down * level]
            )
