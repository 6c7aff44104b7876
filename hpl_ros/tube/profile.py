"""A rough speed profile of a forecast, from its shape alone."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import Limits
from hpl_ros.common.triples import Triple, add_scaled, norm3, row, subtract
from hpl_ros.tube.following import section
from hpl_ros.tube.geometry import Tube

SPACING = 0.25  # [widths] between samples...
MAX_SAMPLES = 400  # ...unless there would be more than this
SPAN_GROWTH = 1.4  # from one span over which a bend is measured to the next


class Profile(NamedTuple):
    """Speeds at evenly spaced stations [m/s]."""

    start: float  # [m]
    spacing: float  # [m]
    cornering: Floats  # that the bend there allows
    braking: Floats  # from which every later bend, and a stop at the goal, can still be made


@lru_cache(2)  # several parts ask, on every tick
def speed_profile(forecast: Tube, limits: Limits) -> Profile:
    """The profile of a forecast."""
    count = min(math.ceil(forecast.length / (SPACING * forecast.mean_width)), MAX_SAMPLES)
    spacing = forecast.length / count
    bounds = (limits.acceleration, limits.speed, limits.wall_margin)
    speeds = _speeds(forecast.table, forecast.start, spacing, count, bounds, forecast.final)
    return Profile(forecast.start, spacing, speeds[0], speeds[1])


@compiled
def _speeds(table: Floats, start: float, spacing: float, count: int, bounds: Triple, final: bool) -> Floats:
    """Over a span to either side, the tool can bend its path by most * (span / speed)^2 / 2. The tube's own bend
    over that span, less its width, must be no more."""
    most, top, margin = bounds
    samples, speeds = np.empty((count + 1, 4)), np.empty((2, count + 1))
    for i in range(count + 1):
        (samples[i, 0], samples[i, 1], samples[i, 2]), samples[i, 3] = section(table, start + i * spacing)
    for i in range(count + 1):
        squared, span = top**2, 1
        while span <= min(i, count - i):
            middle = add_scaled(row(samples, i - span), 0.5, subtract(row(samples, i + span), row(samples, i - span)))
            room = samples[i, 3] + (samples[i - span, 3] + samples[i + span, 3]) / 2 - 2 * margin
            bend = norm3(subtract(row(samples, i), middle)) - max(room, 0.0)
            if bend > 0:
                half_chord = max(norm3(subtract(middle, row(samples, i - span))), room / 2)
                squared = min(squared, most * half_chord * span * spacing / (2 * bend))
            span = math.ceil(span * SPAN_GROWTH)
        speeds[0, i] = math.sqrt(squared)
    speeds[1, count] = 0.0 if final else speeds[0, count]
    for i in range(count - 1, -1, -1):
        along = most * math.sqrt(max(1 - (speeds[1, i + 1] / speeds[0, i]) ** 4, 0.0))
        speeds[1, i] = min(math.sqrt(speeds[1, i + 1] ** 2 + 2 * along * spacing), speeds[0, i])
    return speeds
