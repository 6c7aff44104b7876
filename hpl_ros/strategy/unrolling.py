"""How the strategy sees a tube that turns the tool: unrolled, so that a turn is a further way along the tube.

The unrolled tube has the same headings and stations, and no orientation. So one model serves both kinds.
"""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import ARM_LEVER, TICK, Limits
from hpl_ros.common.triples import dot3, row
from hpl_ros.strategy.features import Observation
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import LEVER, angles, axes_of
from hpl_ros.tube.profile import reachable, speed_profile
from hpl_ros.tube.table import heading, segment_at

LONG_LEVER = 1.25  # over the usual one; where the joints bound the tip's acceleration, it stays below this


def strategy_limits(limits: Limits) -> Limits:
    """Those in whose units a strategy works. Its acceleration is about the most along the stations."""
    most = min(limits.acceleration, LONG_LEVER * ARM_LEVER * limits.joint_acceleration)
    if limits.turning:
        most = max(most, LONG_LEVER * LEVER * limits.joint_acceleration)
    return replace(limits, acceleration=most, jerk=limits.jerk * most / limits.acceleration)


def turning_rates(tube: Tube, quaternions: Floats) -> Floats:
    """How fast a tool with these orientations, a tick apart, turns at each [rad/s]. A free spin does not count."""
    rows = axes_of(quaternions) if tube.spins_freely else quaternions
    rows = rows.take(np.arange(-1, len(rows) + 1), axis=0, mode="clip")
    return angles(rows[:-2], rows[2:]) / (2 * TICK)


@compiled
def unrolled_velocities(table: Floats, stations: Floats, velocities: Vectors, turning: Floats) -> Vectors:
    """Of a tool at some stations of a tube's table, given its tip's velocities and how fast it turns [rad/s]."""
    found = velocities.copy()
    for i, station in enumerate(stations):
        tangent = heading(table, segment_at(table, station))
        along = dot3(tangent, row(velocities, i))
        for k in range(3):
            found[i, k] += (math.hypot(along, LEVER * turning[i]) - abs(along)) * tangent[k]
    return found


def observe(
    forecast: Tube, station: float, position: Vector, velocity: Vector, joints: Floats, limits: Limits
) -> Observation:
    """What the strategy sees of a tool with this tip, unrolled velocity and joint angles."""
    profile = reachable(speed_profile(forecast, limits, joints), station, math.hypot(*velocity.tolist()))
    return Observation(forecast.unrolled, profile, station, position + forecast.unrolling_at(station), velocity)
