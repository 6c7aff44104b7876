"""How the strategy sees a tube that turns the tool: unrolled, so that a turn is a further way along the tube.

The unrolled tube has the same headings and stations, and no orientation. So one model serves both kinds.
"""

from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, Vectors, dot, norm
from hpl_ros.common.limits import ARM_LEVER, TICK, Limits
from hpl_ros.strategy.features import Observation
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import LEVER, angles, axes_of
from hpl_ros.tube.profile import reachable, speed_profile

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
    return angles(np.vstack([rows[:1], rows[:-1]]), np.vstack([rows[1:], rows[-1:]])) / (2 * TICK)


def unrolled_velocities(tube: Tube, stations: Floats, velocities: Vectors, turning: Floats) -> Vectors:
    """Of a tool at some stations, given its tip's velocities and how fast it turns [rad/s]."""
    tangents = tube.directions[(tube.stations.searchsorted(stations, "right") - 1).clip(0, len(tube.spans) - 1)]
    along = dot(tangents, velocities)
    return np.asarray(velocities + (np.hypot(along, LEVER * turning) - np.abs(along))[:, None] * tangents)


def observe(
    forecast: Tube, station: float, position: Vector, velocity: Vector, joints: Floats, limits: Limits
) -> Observation:
    """What the strategy sees of a tool with this tip, unrolled velocity and joint angles."""
    profile = reachable(speed_profile(forecast, limits, joints), station, float(norm(velocity)))
    return Observation(forecast.unrolled, profile, station, position + forecast.unrolling_at(station), velocity)
