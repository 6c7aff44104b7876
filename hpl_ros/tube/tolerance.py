"""One tolerance along the tube: how far the tip may be from each place when it passes that.

It is the least of the width, the tolerance of a stroke, and what the cell leaves. From a narrow part it widens as a
funnel, which leads the tool into that part, and keeps it from skipping a small lift between two strokes.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, place
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, Obstacles
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import THINNED_STROKE, Tube
from hpl_ros.tube.matching import SAG
from hpl_ros.tube.process import LEAST_TOLERANCE, SAME_STATION, stroke_tolerances, working

FUNNEL = 0.5  # the most by which a tolerance changes, over the tip's way
STROKE_SHARE = 1 - 2 * THINNED_STROKE - SAG  # of a stroke's tolerance that is left to the matching
GRADES = 1.2  # what the cell leaves is rounded down to a power of this, so that a forecast gains few points
LEAST_ROOM = 2.5e-5  # [m] that the cell must leave
NEAREST_POINT = 5e-5  # [m] to one of the tube's at which another is added


class Tolerances:
    """Gives each forecast of a run its `tolerances`. It remembers the size of a stroke that a later forecast cuts."""

    def __init__(self, limits: Limits, held: Collection[str]) -> None:
        self._limits, self._held = limits, held
        self._stations, self._strokes = np.zeros(1), np.zeros(0)  # of the forecast before

    def added_to(self, forecast: Tube) -> Tube:
        """The next forecast, with a point wherever its tolerances need one; or HplError if the cell leaves no room."""
        obstacles, strokes = self._limits.obstacles, self._of_strokes(forecast)
        marks, caps = _left_by_cell(forecast, obstacles) if obstacles else (forecast.stations, math.inf)
        caps = np.minimum(caps, strokes[forecast.stations.searchsorted(marks[:-1], "right") - 1])
        if caps.min() >= forecast.width.max():
            return forecast
        marks, tolerances = _funnelled(forecast, marks, caps)
        tube = forecast.at(marks) if len(marks) > len(forecast.width) else forecast
        return replace(tube, channels={**tube.channels, schema.TOLERANCE: tolerances})

    def _of_strokes(self, forecast: Tube) -> Floats:
        if not forecast.is_job or self._limits.work_tolerance == math.inf:
            return np.full(len(forecast.spans), math.inf)
        works = working(forecast.channels, len(forecast.width), self._held)
        strokes = STROKE_SHARE * stroke_tolerances(forecast.points, works, self._limits.work_tolerance)
        row = int(self._stations.searchsorted(forecast.start + SAME_STATION)) - 1
        if 0 <= row < len(self._strokes) and strokes[0] < self._strokes[row] < math.inf:
            strokes[: np.append(works[:-1] == works[0], False).argmin()] = self._strokes[row]
        self._stations, self._strokes = forecast.stations, strokes
        return strokes


def of_record(tube: Tube, limits: Limits, held: Collection[str]) -> Tube:
    """A whole tube with the tolerances that the forecasts of a run had on its strokes."""
    return Tolerances(replace(limits, obstacles=None), held).added_to(tube)


def without_tolerance(forecast: Tube) -> Tube:
    """With the columns that it came with."""
    return replace(forecast, channels={name: row for name, row in forecast.channels.items() if name in schema.names()})


def require_room(tube: Tube, obstacles: Obstacles) -> None:
    """Refuse a whole tube unless the cell leaves enough for each of its forecasts, wherever that is cut."""
    _left_by_cell(tube, obstacles, 2 * LEAST_ROOM)


def _left_by_cell(tube: Tube, obstacles: Obstacles, needed: float = LEAST_ROOM) -> tuple[Floats, Floats]:
    """Stations, among them all of the tube's; and between each two, how far the tip may be from the centre line."""
    firsts, lasts, widest = tube.stations[:-1], tube.stations[1:], float(tube.width.max())
    found = [np.zeros((2, 0))]
    while len(firsts):  # a piece is cut in four until it is about as far from the cell throughout
        least, most = obstacles.distances(tube.point_at(firsts), tube.point_at(lasts))
        cut = (GRADES * least < np.minimum(most, GRADES**3 * widest)) & (lasts - firsts > 4 * NEAREST_POINT)
        found.append(np.array([firsts, least])[:, ~cut])
        parts = np.linspace(firsts[cut], lasts[cut], 5)
        firsts, lasts = parts[:-1].ravel(), parts[1:].ravel()
    marks, least = (pieces := np.hstack(found))[:, pieces[0].argsort()]
    if not least.min() >= needed:
        where = place(tube.point_at(marks[np.argmin(least >= needed)]))
        raise HplError(f"at {where} the tube leaves the tip no room beside an obstacle; move one of them a little")
    grades = np.floor(np.log(np.minimum((1 - SAG) * least, GRADES * widest) / LEAST_TOLERANCE) / math.log(GRADES))
    return np.append(marks, tube.end), LEAST_TOLERANCE * GRADES**grades


def _funnelled(tube: Tube, marks: Floats, caps: Floats) -> tuple[Floats, Floats]:
    """Stations and tolerances of a polyline that stays under the caps between some marks, and is nowhere too steep."""
    caps, rise = np.minimum(caps, tube.width.max()), FUNNEL * tube.way_at(marks)
    values = np.minimum(np.append(caps, math.inf), np.append(math.inf, caps))
    values = np.minimum.accumulate(values - rise) + rise
    values = np.minimum.accumulate((values + rise)[::-1])[::-1] - rise
    # Between two marks it rises from both, up to the cap. That is concave, so to leave a point out only narrows it.
    gain = np.diff(rise) + 1e-30
    tops = np.minimum(caps, (values[:-1] + values[1:] + gain) / 2)
    up, down = (tops - values[:-1]) / gain, 1 - (tops - values[1:]) / gain
    shares = np.array([up, np.where((down - up) * np.diff(marks) > NEAREST_POINT, down, 0.0)])
    apart = np.minimum(shares, 1 - shares) * np.diff(marks) > NEAREST_POINT
    stations = np.append(marks, (marks[:-1] + shares * np.diff(marks))[apart])
    order = stations.argsort()
    stations, values = stations[order], np.append(values, np.array([tops, tops])[apart])[order]
    kinks = np.abs(np.diff(np.diff(values) / np.diff(stations), prepend=0.0, append=0.0)) > 1e-6
    kept = kinks | np.isin(stations, tube.stations)
    return stations[kept], values[kept]
