"""How long a job takes, from the whole tube and without driving it; where that can be told."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, dot, norm, unit
from hpl_ros.common.limits import ARM_LEVER, Limits
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.legs import set_speeds, stops

ACCURACY = 0.1  # share of a time within which an estimate must be, or it is not given
# Shares by which the parts of an estimate may be off. The time at a set speed is known; that for changes of speed, and
# for moves with none, depends on how the controller uses the tube's width and on the joints' limits.
STEADY_DOUBT, DOUBT = 0.03, 0.45
ENDS_DOUBT = 0.1  # [s] more, for setting off and settling
BRISK = 0.3, 1.0  # [m/s], [rad/s] above which the joints may not keep up with a set speed
MOST_SAMPLES = 10**6


class Timetable:
    """The tool speeds up and brakes at the limit, between its stops, corners and set speeds."""

    def __init__(self, tube: Tube, limits: Limits) -> None:
        speeds = set_speeds(tube, limits)[:-1]
        most = min(limits.acceleration, limits.joint_acceleration * ARM_LEVER)
        tips = np.where(speeds > 0, speeds, limits.speed) * tube.spans / (tube.lengths + 1e-30)
        tops = np.minimum(tips, np.where(tube.top_speeds > 0, tube.top_speeds * limits.speed_scale, math.inf)[:-1])
        is_steady = (speeds > 0) & (speeds <= BRISK[0]) & (tops * tube.rotations <= BRISK[1] * tube.spans)
        tops = np.where(is_steady, tops, np.minimum(tops, limits.speed))
        ways, seconds = _phases(tube, tops, most, limits)
        steady = is_steady * ways / tops
        doubts = STEADY_DOUBT * steady + DOUBT * (seconds - steady) + seconds * _detours(tube)
        neighbours = np.minimum(
            np.append(tops[1:], math.inf), np.append(math.inf, tops[:-1])
        )  # whose speed may carry over
        doubts[1] += DOUBT * np.minimum(tube.spans, tube.width[:-1]) * (1 / neighbours - 1 / tops).clip(0.0)
        self._stations, self._marks = tube.stations, np.append(tube.start, ways.T).cumsum()
        self._moving, self._doubt, self._resting = (
            np.append(np.cumsum(values.T.ravel()[::-1])[::-1], 0.0) for values in (seconds, doubts, tube.dwells)
        )
        self.total = float(self._moving[0] + self._resting[0])  # [s] however rough

    def rough_left(self, station: float) -> float:
        """From a station to the end, without a dwell at that station [s]. It serves to tell the progress."""
        later = self._stations.searchsorted(station + 1e-6, "right")
        return float(np.interp(station, self._marks, self._moving) + self._resting[later])

    def left(self, station: float = -math.inf, resting: float = 0.0) -> float | None:
        """The same, with what is left of that dwell; by default all. None unless it is within ACCURACY."""
        seconds = self.rough_left(station) + resting
        return seconds if np.interp(station, self._marks, self._doubt) + ENDS_DOUBT < ACCURACY * seconds else None


def _phases(tube: Tube, tops: Floats, most: float, limits: Limits) -> tuple[Floats, Floats]:
    """The ways and the times in which each segment speeds up, cruises and brakes, given its speed and acceleration."""
    room = np.maximum(tube.width[:-1] / 2 - limits.wall_margin, 0.0)
    reach = np.maximum(np.minimum(tube.lengths, np.roll(tube.lengths, 1)), tube.width[:-1] / 2)  # past finer detail
    before, after = (tube.point_at(tube.stations[:-1] + side * reach) - tube.points[:-1] for side in (-1, 1))
    half = np.arccos(dot(-unit(before), unit(after)).clip(-1, 1)) / 2 + 1e-6
    radii = np.minimum(room * np.cos(half) / (1 - np.cos(half)), reach / (2 * half))  # of a corner, or of a curve
    squares = np.append(np.minimum(np.minimum(tops, np.roll(tops, 1)) ** 2, most * radii), 0.0)
    squares[0] = squares[tube.stations.searchsorted(stops(tube)[0] - 1e-6).clip(0, len(tops))] = 0.0
    gain = 2 * most * tube.stations
    squares = np.minimum.accumulate(squares - gain) + gain
    squares = (np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain).clip(0.0)
    first, last = np.sqrt(squares[:-1]), np.sqrt(squares[1:])
    peaks = np.minimum(tops, np.sqrt((squares[:-1] + squares[1:]) / 2 + most * tube.spans))
    gains = np.array([peaks - first, 0 * peaks, peaks - last]).clip(0.0)
    ways = gains * (2 * peaks - gains) / (2 * most)
    ways[1] = (tube.spans - ways.sum(axis=0)).clip(0.0)
    return ways, (ways + gains * (gains / most + limits.ramp_time) / 2) / peaks


def _detours(tube: Tube) -> Floats:
    """For each segment, the share of its way that the tool could save by cutting across fine detail."""
    marks = np.linspace(tube.start, tube.end, min(math.ceil(2 * tube.span / tube.mean_width), MOST_SAMPLES) + 2)
    ways, points = np.interp(marks, tube.stations, np.append(0.0, tube.lengths.cumsum())), tube.point_at(marks)
    saved = np.concatenate([[0.0], ways[2:] - ways[:-2] - norm(points[2:] - points[:-2]), [0.0]]).cumsum()
    return np.asarray(np.diff(np.interp(tube.stations, marks, saved)) / tube.spans)


def duration(seconds: float) -> str:
    """A time as a user reads it."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02d} s" if minutes else f"{seconds:.1f} s"


def describe_job(tube: Tube, limits: Limits) -> str:
    """A sentence on what a tube asks for: set speeds, outputs and dwells. Another on its time, if that is known."""
    parts = []
    for kind, speeds in (("set", tube.speeds[:-1]), ("top", tube.top_speeds[:-1])):
        if speeds.any():
            parts.append(f"a {kind} speed of {speed_range(speeds)} over {tube.lengths[speeds > 0].sum():.4f} m")
    for name, values in tube.outputs.items():
        on = (values > 0) & np.append(tube.spans > 0, tube.dwells[-1] > 0)
        count = int(np.count_nonzero(np.diff(on, prepend=False) & on))
        told = f"{name} on {count} time{'s' * (count != 1)}, over {tube.lengths[values[:-1] > 0].sum():.4f} m"
        parts.append(told if count or not values[-1] else f"{name} on at its last point")
    if count := int(np.count_nonzero(tube.dwells)):
        parts.append(f"{count} dwell{'s' * (count != 1)} of {tube.dwells.sum():g} s in all")
    seconds = Timetable(tube.thinned(limits.work_tolerance), limits).left()
    return f"It has {'; '.join(parts) or 'no set speed'}." + (
        f" It takes about {duration(seconds)}." if seconds else ""
    )


def speed_range(speeds: Floats) -> str:
    """From the least that is above zero to the greatest."""
    ends = dict.fromkeys(f"{1e3 * speed:.4g}" for speed in (speeds[speeds > 0].min(), speeds.max()))
    return f"{' to '.join(ends)} mm/s"
