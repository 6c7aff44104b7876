"""A job's stops, and its legs between them. Controllers and the check see one leg at a time, as a tube with a goal."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import Limits
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.pacing import MAINLY_TURNING
from hpl_ros.tube.process import any_on

FIRST_LEG = 5e-7  # [m] before a dwell at a run's first point, since a leg must have a direction


def stops(tube: Tube) -> tuple[Floats, Floats]:
    """The stations at which the tool comes to rest, with the seconds for which it does."""
    rows = np.flatnonzero(tube.dwells)
    return np.maximum(tube.stations[rows], FIRST_LEG), tube.dwells[rows]


def tip_speeds(tube: Tube) -> Floats:
    """Those that a tube asks of the tip: its set speeds, or the tip's part of a top speed if that is less [m/s]."""
    tips = tube.top_speeds * np.append(np.maximum(tube.lengths / tube.spans, MAINLY_TURNING), 1.0)
    return np.asarray(np.where(tips * tube.speeds > 0, np.minimum(tips, tube.speeds), tips + tube.speeds))


def set_speeds(tube: Tube, limits: Limits) -> Floats:
    """The `tip_speeds` of a run [m/s], scaled. One that reaches the speed limit is none, unless it lays a bead."""
    speeds, top = tip_speeds(tube) * limits.speed_scale, limits.speed * (1 - 1e-9)
    return np.where(speeds < top, speeds, top * any_on(tube.channels, len(speeds)))


@lru_cache(4)  # what is derived from a tube is kept with it, so all who ask must get the same one
def leg(forecast: Tube, since: float, limits: Limits) -> Tube:
    """The part of a forecast from a station to the next stop after that, with `set_speeds`."""
    if not forecast.is_job:
        return forecast
    start, stations = min(max(since, forecast.start), forecast.end - FIRST_LEG), stops(forecast)[0]
    end = float(stations[stations > start + FIRST_LEG / 2].min(initial=math.inf))
    part = forecast.between(start, end)
    channels = {**part.channels, schema.SPEED: set_speeds(part, limits)}
    channels[schema.TOP_SPEED] = part.top_speeds * limits.speed_scale
    return replace(part, final=part.final or end < math.inf, channels=channels)
