"""The controllers' one estimate of speed: from a forecast's shape and set speeds, and the joints if the tool turns."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import ARM_LEVER, Limits
from hpl_ros.common.triples import add_scaled, norm3, row, subtract
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import LEVER
from hpl_ros.tube.table import RATE, SPEED, STATION, section, segment_at, tolerance_at

SPACING = 0.25  # [widths] between samples...
MAX_SAMPLES = 400  # ...unless there would be more than this
SPAN_GROWTH = 1.4  # from one span over which a bend is measured to the next
TURNING_SAMPLES = 120  # at most, where the tool turns; each takes the arm's inverse


class Profile(NamedTuple):
    """At evenly spaced stations, and in stations."""

    start: float  # [m]
    spacing: float  # [m]
    braking: Floats  # [m/s] the speed from which every later bend, and a stop at the goal, can still be made
    pushing: Floats  # [m/s^2] the most acceleration along the tube


_newest: list[tuple[Tube, Limits, Profile]] = []  # several strategy steps see one forecast


def speed_profile(forecast: Tube, limits: Limits, joints: Floats | None = None) -> Profile:
    """That of a forecast. One that turns the tool needs joint angles near its start."""
    if _newest and _newest[0][0] is forecast and _newest[0][1] is limits:
        return _newest[0][2]
    count = min(math.ceil(forecast.span / (SPACING * forecast.mean_width)), MAX_SAMPLES)
    angles, tops = np.zeros((count + 1, 0)), np.zeros(0)
    if forecast.is_oriented:
        count = min(max(count // 2, math.ceil(forecast.span / (LEVER * limits.angle_tolerance))), TURNING_SAMPLES)
        places = forecast.at(forecast.start + forecast.span / count * np.arange(count + 1))
        assert limits.arm and places.attitudes is not None and joints is not None
        angles, tops = limits.arm.joints_along(places.points, places.attitudes, joints), limits.arm.speeds
    bounds = limits.acceleration, limits.speed, limits.wall_margin, limits.joint_acceleration, limits.angle_tolerance
    speeds = _speeds(forecast.table, angles, tops, forecast.span / count, bounds, forecast.final)
    _newest[:] = [(forecast, limits, Profile(forecast.start, forecast.span / count, *speeds[1:]))]
    return _newest[0][2]


@compiled
def _speeds(
    table: Floats, angles: Floats, tops: Floats, spacing: float, bounds: tuple[float, ...], final: bool
) -> Floats:
    """Rows of the speed that the bends allow, the braking speed, and the pushing. A joint that is NaN bounds nothing.

    Over a span to either side, a coordinate can bend its path by most * (span / speed)^2 / 2. The tube's own bend over
    that span, less its room, must be no more.
    """
    (most, top, margin, joint_most, tolerance), count = bounds, len(angles) - 1
    samples, speeds = np.empty((count + 1, 4)), np.empty((3, count + 1))
    for i in range(count + 1):
        (samples[i, 0], samples[i, 1], samples[i, 2]), samples[i, 3] = section(table, table[0, STATION] + i * spacing)
        samples[i, 3] = min(samples[i, 3], margin + tolerance_at(table, table[0, STATION] + i * spacing))
    for i in range(count + 1):
        low, high, span = max(i - 1, 0), min(i + 1, count), 1
        rate = max(table[segment_at(table, table[0, STATION] + i * spacing), RATE], 1e-3)
        squared, speeds[2, i] = (top / rate) ** 2, most / rate
        for j in range(len(tops)):
            slope = abs(angles[high, j] - angles[low, j]) / ((high - low) * spacing)
            if slope > 0:
                squared, speeds[2, i] = min(squared, (tops[j] / slope) ** 2), min(speeds[2, i], joint_most / slope)
        while span <= min(i, count - i):
            middle = add_scaled(row(samples, i - span), 0.5, subtract(row(samples, i + span), row(samples, i - span)))
            room = samples[i, 3] + (samples[i - span, 3] + samples[i + span, 3]) / 2 - 2 * margin
            bend = norm3(subtract(row(samples, i), middle)) - max(room, 0.0)
            if bend > 0:
                half_chord = max(norm3(subtract(middle, row(samples, i - span))), room / 2)
                squared = min(squared, most * half_chord * span * spacing / (2 * bend * rate))
            for j in range(len(tops)):
                bend = (
                    abs(angles[i, j] - (angles[i - span, j] + angles[i + span, j]) / 2)
                    - 2 * tolerance
                    - room / ARM_LEVER
                )
                if bend > 0:
                    squared = min(squared, joint_most * (span * spacing) ** 2 / (2 * bend))
            span = math.ceil(span * SPAN_GROWTH)
        speeds[0, i] = math.sqrt(squared)
    _keep_set_speeds(speeds[0], table, spacing)
    speeds[1, count] = 0.0 if final else speeds[0, count]
    for i in range(count - 1, -1, -1):
        along = speeds[2, i] * math.sqrt(max(1 - (speeds[1, i + 1] / speeds[0, i]) ** 4, 0.0))
        speeds[1, i] = min(math.sqrt(speeds[1, i + 1] ** 2 + 2 * along * spacing), speeds[0, i])
    return speeds


@compiled
def _keep_set_speeds(speeds: Floats, table: Floats, spacing: float) -> None:
    """Lower the samples that are nearest to each segment to its set speed, in stations."""
    for segment in range(len(table)):
        first = round((table[segment, STATION] - table[0, STATION]) / spacing)
        last = round((table[segment + 1, STATION] - table[0, STATION]) / spacing) if segment + 1 < len(table) else 10**9
        for i in range(first, min(last + 1, len(speeds))):
            speeds[i] = min(speeds[i], table[segment, SPEED] / (table[segment, RATE] + 1e-30))


def reachable(profile: Profile, station: float, speed: float) -> Profile:
    """A profile whose braking speeds are also no more than a tool at this station and speed can get to."""
    return profile._replace(
        braking=_forwards(profile.braking, profile.pushing, profile.spacing, station - profile.start, speed)
    )


@compiled
def _forwards(braking: Floats, pushing: Floats, spacing: float, way: float, speed: float) -> Floats:
    speeds = braking.copy()
    for i in range(max(math.ceil(way / spacing), 0), len(speeds)):
        speed = speeds[i] = min(math.sqrt(speed**2 + 2 * pushing[i] * min(i * spacing - way, spacing)), braking[i])
    return speeds
