"""The limited view of the tube that controllers get."""

import math
from array import array
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, dot3, norm3, scaled, subtract, unit3
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Held, Stretch
from hpl_ros.tube.matching import attitude_at, turn
from hpl_ros.tube.orientation import LEVER
from hpl_ros.tube.table import GAIN, LENGTH, RADIUS, STATION, section, segment_at
from hpl_ros.tube.tolerance import without_tolerance

FORECAST_TICKS = 5  # a new forecast every 50 ms
LOOK_BEHIND = 0.5  # [widths] of tube behind the stretch that the tool is on
MATCHED = (0.0, 0.3, 1.0, 2.0)  # [widths] past a place, where two forecasts are compared
SAME_LINE = 1e-6  # [m] by which two may differ and count as one; their long turns are cut into different chords
SAME_PLACE = 0.01  # [widths] by which a match may be worse than the best one, and still count


class Forecaster:
    """Knows the whole tube, and shows only the part near the tool."""

    def __init__(self, tube: Tube, look_ahead: float, work_tolerance: float = math.inf) -> None:
        self.tube = tube.thinned(work_tolerance)
        self._look_ahead = look_ahead
        self._position, self._stretch = tube.points[0], Stretch.at(tube.start)
        self._quaternion: Floats | None = None

    def advance(self, path: Vectors, held: Held | None = None) -> None:
        """Follow the tool through its positions since the last call, one for each tick, and its orientations."""
        path = np.vstack([self._position, path])
        if held:
            before = held.quaternions[0] if self._quaternion is None else self._quaternion
            self._quaternion = held.quaternions[-1]
            held = held._replace(quaternions=np.vstack([before, held.quaternions]))
        found = self.tube.follow(path, self._stretch, held=held)
        self._position, self._stretch = path[-1], found.stretch(-1)

    def forecast(self) -> Tube:
        """The forecast for where the tool is."""
        return forecast_at(self.tube, self._stretch, self._look_ahead)


def forecast_at(tube: Tube, stretch: Stretch, look_ahead: float) -> Tube:
    """The part of a tube from just behind the tool to the look-ahead in front of it."""
    behind, ahead = tube.width.take(tube.stations.searchsorted(stretch[:2]), mode="clip").tolist()
    here = max(stretch.place, stretch.last - ahead)  # a knot within reach of the tool takes none of the look-ahead
    return tube.between(stretch.rear - LOOK_BEHIND * behind, here + look_ahead)


def aligned(new: Tube, old: Tube, progress: float | None = None) -> Tube:
    """A forecast with stations that agree with those of the one before, exactly so at the tool's progress [m].

    Its own stations hold if they fit. Otherwise its shape decides, and where the tube retraces itself, several
    alignments fit. The nearest one ahead is then taken, unless one lies nearer behind and within a width: stations that
    are too low would let the tool skip a pass.
    """
    overlaps = 0 < new.start < old.end and old.start <= new.start  # one without stations starts at zero
    if overlaps and _apart(old.table, new.start, new.table, new.start) < SAME_PLACE * new.width[0]:
        return new
    new = replace(new, start=0.0)
    (ahead, miss_ahead), (behind, miss_behind) = _match(new, old), _match(old, new)
    forwards = ahead - old.start
    rivals = abs(miss_ahead - miss_behind) <= SAME_PLACE and forwards + behind > new.width[0]  # not one place twice
    backwards = behind < min(forwards, new.width[0]) if rivals else miss_behind < miss_ahead
    start = old.start - behind if backwards else ahead
    if progress is not None and min(miss_ahead, miss_behind) > 1e-6:  # perception has redrawn the centre line
        stations, misses = _feet(new.table, old.table, min(max(progress, old.start), old.end))
        start = progress - stations[(misses + 0.1 * np.abs(stations + start - progress)).argmin()]
    return replace(new, start=float(start))


def shared_until(part: Tube, whole: Tube) -> float:
    """The station up to which one tube lies within another, on the same centre line and with the same orientations."""
    return _shared_until(part.table, whole.table)


@compiled
def _shared_until(part: Floats, whole: Floats) -> float:
    """Both are straight from each corner of either to the next, so those are compared."""
    start, last = part[0, STATION], whole[-1, STATION] + whole[-1, LENGTH]
    end, station, shared = part[-1, STATION] + part[-1, LENGTH], start, -math.inf
    own, other = 0, segment_at(whole, start)
    while whole[0, STATION] - SAME_LINE <= station <= last + SAME_LINE:
        wider = section(part, station)[1] - section(whole, station)[1]
        if not _apart(part, station, whole, station) + max(wider, 0.0) < SAME_LINE:
            break
        if station >= end:
            return math.inf
        while own < len(part) and part[own, STATION] <= station:
            own += 1
        while other < len(whole) and whole[other, STATION] <= station:
            other += 1
        theirs = whole[other, STATION] if other < len(whole) else last if last > station else end
        shared, station = station, min(part[own, STATION] if own < len(part) else end, theirs)
    return shared


class Stitcher:
    """Puts together the tube that a series of overlapping forecasts shows. Of each, it keeps what the next lacks."""

    def __init__(self) -> None:
        self._newest: Tube | None = None
        self._behind: dict[str, array[float]] = {}

    def add(self, forecast: Tube) -> None:
        """Take the next forecast."""
        forecast = without_tolerance(forecast)
        if old := self._newest:
            passed = int(old.stations.searchsorted(aligned(forecast, old).start - 1e-6))
            for name, values in old.columns.items():
                self._behind.setdefault(name, array("d")).extend(values[:passed].tolist())
        self._newest = forecast

    def whole(self) -> Tube:
        """All that was shown, with the columns that every forecast had."""
        assert self._newest
        columns = {name: np.append(self._behind.get(name, []), last) for name, last in self._newest.columns.items()}
        shared = {name: values for name, values in columns.items() if len(values) == len(columns["x"])}
        whole = Tube.of_columns(shared, self._newest.final).checked()
        return whole.thinned(fine=1e-7, coarse=1e-7, angle=1e-7)  # without the cuts


def stitch(forecasts: list[Tube]) -> Tube:
    """The tube that a series of overlapping forecasts showed."""
    stitcher = Stitcher()
    for forecast in forecasts:
        stitcher.add(forecast)
    return stitcher.whole()


def _match(later: Tube, earlier: Tube) -> tuple[float, float]:
    """The first station of one tube at which another may begin, and how far apart they then are [widths]."""
    return _best_match(later.table, earlier.table, *_feet(earlier.table, later.table, later.start))


@compiled
def _way(table: Floats, station: float, other: Floats, others: float) -> tuple[Triple, Triple]:
    """From a place of one tube to one of another: the tip's way, and that which the turn counts as [m]."""
    way = subtract(section(other, others)[0], section(table, station)[0])
    if not table[0, GAIN]:
        return way, (0.0, 0.0, 0.0)
    here, there = attitude_at(table, station), attitude_at(other, others)
    twist = turn(table, here, there)
    alike = here[0] * there[0] + here[1] * there[1] + here[2] * there[2] + here[3] * there[3]
    alike, twist = (abs(alike), scaled(math.copysign(1.0, alike), twist)) if table[0, GAIN] == 2 else (alike, twist)
    angle = table[0, GAIN] * math.atan2(norm3(twist) * table[0, GAIN], alike)
    return way, scaled(LEVER * angle, unit3(twist, (1.0, 0.0, 0.0)))


@compiled
def _apart(table: Floats, station: float, other: Floats, others: float) -> float:
    way, twist = _way(table, station, other, others)
    return math.hypot(norm3(way), norm3(twist))


@compiled
def _feet(table: Floats, other: Floats, others: float) -> tuple[Floats, Floats]:
    """For each segment, the station nearest to a place of another tube, and the distance from there."""
    stations, distances = np.empty(len(table)), np.empty(len(table))
    for k in range(len(table)):
        start, length = table[k, STATION], table[k, LENGTH]
        offset, step = _way(table, start, other, others), _way(table, start, table, start + length)
        stations[k] = start + min(max((dot3(offset[0], step[0]) + dot3(offset[1], step[1])) / length, 0.0), length)
        distances[k] = _apart(table, stations[k], other, others)
    return stations, distances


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
                misses[k] += _apart(earlier, station + step, later, start + step) / (width * len(MATCHED))
    best, first, good = -1, np.inf, misses.min() + SAME_PLACE
    for k, station in enumerate(stations):
        if misses[k] <= good and station <= first + width and (best < 0 or misses[k] < misses[best]):
            best, first = k, min(first, station)
    return stations[best], misses[best]
