"""The limited view of the tube that controllers get."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, Vectors, dot, norm
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import norm3, subtract
from hpl_ros.tube.following import LENGTH, RADIUS, STATION, section
from hpl_ros.tube.geometry import Stretch, Tube

FORECAST_TICKS = 5  # a new forecast every 50 ms
LOOK_BEHIND = 0.5  # [widths] of tube behind the stretch that the tool is on
MATCHED = (0.0, 0.3, 1.0, 2.0)  # [widths] past a place, where two forecasts are compared
SAME_PLACE = 0.01  # [widths] by which a match may be worse than the best one, and still count


class Forecaster:
    """Knows the whole tube, and shows only the part near the tool."""

    def __init__(self, tube: Tube, look_ahead: float) -> None:
        self.tube = tube.thinned()
        self._look_ahead = look_ahead
        self._position, self._stretch, self._progress = tube.points[0], Stretch(tube.start, tube.start), tube.start

    def advance(self, path: Vectors) -> None:
        """Follow the tool through its positions since the last call, one for each tick."""
        path = np.vstack([self._position, path])
        found = self.tube.follow(path, self._stretch)
        self._position, self._stretch, self._progress = path[-1], found.stretch(-1), found.progress.item(-1)

    def forecast(self) -> Tube:
        """The forecast for where the tool is."""
        return forecast_at(self.tube, self._stretch, self._progress, self._look_ahead)


def forecast_at(tube: Tube, stretch: Stretch, progress: float, look_ahead: float) -> Tube:
    """The part of a tube from just behind the tool to the look-ahead in front of it."""
    behind, ahead = tube.width.take(tube.stations.searchsorted(stretch), mode="clip").tolist()
    here = max(progress, stretch.front - ahead)  # a knot within reach of the tool takes none of the look-ahead
    return tube.between(stretch.rear - LOOK_BEHIND * behind, here + look_ahead)


def aligned(new: Tube, old: Tube, progress: float | None = None) -> Tube:
    """A forecast with stations that agree with those of the one before, exactly so at the tool's progress [m].

    Its own stations hold if they fit. Otherwise its shape decides, and where the tube retraces itself, several
    alignments fit. The nearest one ahead is then taken, unless one lies nearer behind and within a width: stations that
    are too low would let the tool skip a pass.
    """
    overlaps = 0 < new.start < old.end and old.start <= new.start  # one without stations starts at zero
    if overlaps and math.dist(old.point_at(new.start), new.points[0]) < SAME_PLACE * new.width[0]:
        return new
    new = replace(new, start=0.0)
    (ahead, miss_ahead), (behind, miss_behind) = _match(new, old), _match(old, new)
    forwards = ahead - old.start
    rivals = abs(miss_ahead - miss_behind) <= SAME_PLACE and forwards + behind > new.width[0]  # not one place twice
    backwards = behind < min(forwards, new.width[0]) if rivals else miss_behind < miss_ahead
    start = old.start - behind if backwards else ahead
    if progress is not None and min(miss_ahead, miss_behind) > 1e-6:  # perception has redrawn the centre line
        stations, misses = _feet(new, old.point_at(progress))
        start = progress - stations[(misses + 0.1 * np.abs(stations + start - progress)).argmin()]
    return replace(new, start=float(start))


def stitch(forecasts: list[Tube]) -> Tube:
    """The tube that a series of overlapping forecasts showed."""
    parts = [
        old.take(np.flatnonzero(old.stations < aligned(new, old).start - 1e-6)) for old, new in pairwise(forecasts)
    ]
    last, tables = forecasts[-1], [part.columns for part in (*parts, forecasts[-1])]
    shared = [name for name in last.columns if all(name in table for table in tables)]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in shared}
    whole = Tube.of_columns(columns, last.final).checked()
    return whole.thinned(1e-7, 1e-7)  # drop the cuts between forecasts


def _feet(tube: Tube, point: Vector) -> tuple[Floats, Floats]:
    """For each segment, the station nearest to a point, and the distance from there."""
    offsets = point - tube.points[:-1]
    along = np.minimum(np.maximum(dot(offsets, tube.directions), 0.0), tube.lengths)
    return tube.stations[:-1] + along, norm(offsets - along[:, None] * tube.directions)


def _match(later: Tube, earlier: Tube) -> tuple[float, float]:
    """The first station of one tube at which another may begin, and how far apart they then are [widths]."""
    return _best_match(later.table, earlier.table, *_feet(earlier, later.points[0]))


@compiled
def _best_match(later: Floats, earlier: Floats, stations: Floats, distances: Floats) -> tuple[float, float]:
    """The same, for the tubes' tables and the feet of the later one's first point."""
    width, start, nearest = 2 * later[0, RADIUS], later[0, STATION], distances.min()
    length, end = later[-1, STATION] + later[-1, LENGTH] - start, earlier[-1, STATION] + earlier[-1, LENGTH]
    misses = np.full(len(stations), np.inf)
    for k, station in enumerate(stations):
        if distances[k] <= nearest + 0.2 * width:
            misses[k] = 0.0
            for widths in MATCHED:
                step = min(width * widths, end - station, length)
                apart = subtract(section(earlier, station + step)[0], section(later, start + step)[0])
                misses[k] += norm3(apart) / (width * len(MATCHED))
    best, first, good = -1, np.inf, misses.min() + SAME_PLACE
    for k, station in enumerate(stations):
        if misses[k] <= good and station <= first + width and (best < 0 or misses[k] < misses[best]):
            best, first = k, min(first, station)
    return stations[best], misses[best]
