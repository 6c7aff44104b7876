"""A tube, and where points lie in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpl_ros.arrays import Floats, Indices, Points, dot, unit
from hpl_ros.errors import HplError
from hpl_ros.limits import GOAL_DISTANCE

# [widths] How far progress may jump between two points of a path. It covers the inside of a
# 120 degree corner; a stretch further along than this does not count as inside.
PROGRESS_JUMP = 2.0
SAME_POINT = 1e-7  # [m]


class Location(NamedTuple):
    """Where the points of a path lie in a tube."""

    segment: Indices  # the segment that holds each point best
    progress: Floats  # [m] along the centre line
    gaps: Floats  # [m] distance inside each segment's walls, a row for each segment

    def least_clearance(self) -> float:
        """A lower bound on the distance to the wall along the straight lines between the points [m].

        A segment's gap is concave, so along a line it is at least the interpolation of its ends.
        Where the path changes segment, the worst place is where the two interpolations cross.
        """
        own = self.gaps[self.segment, np.arange(len(self.segment))]
        least = own.min()
        before = np.flatnonzero(self.segment[1:] != self.segment[:-1])
        if before.size:
            after = before + 1
            old_after = self.gaps[self.segment[before], after]
            new_before = self.gaps[self.segment[after], before]
            lead = np.maximum(own[before] - new_before, 0.0)
            lag = np.maximum(own[after] - old_after, 0.0)
            crossing = own[before] + (old_after - own[before]) * lead / (lead + lag + 1e-300)
            least = np.minimum(least, crossing.min())
        return float(least)


@dataclass(frozen=True, eq=False)
class Tube:
    """A centre line with a width at each point. Inside is within half the width of that line.

    Attributes:
        centre: Distinct consecutive points [m], at least two.
        width: The width at each point [m]; it changes linearly between them.
        final: Whether the last point is the goal, rather than the end of what is known.
    """

    centre: Points
    width: Floats
    final: bool = True

    @staticmethod
    def distinct(points: Points) -> Indices:
        """Indices of the points that differ from the one before."""
        cells = np.round(points / SAME_POINT)
        return np.flatnonzero(np.diff(cells, prepend=np.inf))

    @classmethod
    def through(cls, centre: Points, width: Floats, final: bool = True) -> "Tube":
        """A tube from points that may repeat; a repeated point gets the least of its widths."""
        if not (np.isfinite(centre).all() and ((width > 0) & np.isfinite(width)).all()):
            raise HplError("a point is not finite, or a width is not above zero; mend or remove it")
        kept = cls.distinct(centre)
        if len(kept) < 2:
            raise HplError("a tube needs at least two different points; add its centre line")
        return cls(centre[kept], np.minimum.reduceat(width, kept), final)

    @cached_property
    def lengths(self) -> Floats:
        """Length of each segment [m]."""
        return np.abs(np.diff(self.centre))

    @cached_property
    def directions(self) -> Points:
        """Unit direction of each segment."""
        return np.diff(self.centre) / self.lengths

    @cached_property
    def stations(self) -> Floats:
        """Progress at each point [m]."""
        return np.concatenate([[0.0], np.cumsum(self.lengths)])

    @cached_property
    def length(self) -> float:
        """Length of the centre line [m]."""
        return float(self.stations[-1])

    @cached_property
    def corner_angles(self) -> Floats:
        """The turn at each inner point [degrees]."""
        return np.abs(np.angle(self.directions[1:] * self.directions[:-1].conj(), deg=True))

    @cached_property
    def tapers(self) -> Floats:
        """Growth of the half-width along each segment [m/m]."""
        return np.diff(self.width) / (2 * self.lengths)

    @cached_property
    def mean_width(self) -> float:
        """Width averaged over the length [m]."""
        return float((self.width[1:] + self.width[:-1]) @ self.lengths / (2 * self.length))

    @cached_property
    def end_lines(self) -> Floats:
        """For each segment, dot(direction, p) at which the tube would end if it went straight on [m]."""
        return dot(self.directions, self.centre[:-1]) + self.length - self.stations[:-1]

    @cached_property
    def _jump(self) -> float:
        return PROGRESS_JUMP * float(self.width.max())

    def point_at(self, progress: Floats) -> Points:
        """Points of the centre line; it ends at its first and last point."""
        return np.asarray(np.interp(progress, self.stations, self.centre))

    def width_at(self, progress: Floats) -> Floats:
        """Widths along the tube [m]."""
        return np.interp(progress, self.stations, self.width)

    def heading_at(self, progress: Floats, span: float) -> Points:
        """Unit direction of the centre line, smoothed over `span` [m] to either side."""
        return unit(self.point_at(progress + span) - self.point_at(progress - span))

    def reversed(self) -> "Tube":
        """The same tube, entered from its other end."""
        return Tube(self.centre[::-1].copy(), self.width[::-1].copy())

    def between(self, start: float, end: float) -> "Tube":
        """The stretch from one progress to a larger one [m]."""
        slack = 1e-6  # [m] a shorter segment would have no reliable direction
        start = max(start, 0.0)
        final = end >= self.length - slack
        end = self.length if final else end
        first, last = np.searchsorted(self.stations, [start + slack, end - slack])
        near = slice(max(first - 1, 0), last + 1)
        stations = np.concatenate([[start], self.stations[first:last], [end]])
        centre = np.interp(stations, self.stations[near], self.centre[near])
        width = np.interp(stations, self.stations[near], self.width[near])
        return Tube(centre, width, final and self.final)

    def beyond_end(self, point: complex) -> float:
        """How far a point is past the line across the last point [m]."""
        return float(((point - self.centre[-1]) * self.directions[-1].conjugate()).real)

    def at_goal(self, point: complex, progress: float) -> bool:
        """Whether coming to rest at this point finishes the run."""
        return bool(
            self.final
            and progress >= self.length - self._jump
            and self.beyond_end(point) >= -GOAL_DISTANCE
            and abs(point - self.centre[-1]) <= self.width[-1] / 2 + GOAL_DISTANCE
        )

    @cached_property
    def _columns(self) -> tuple[Points, Points, Floats, Floats, Floats, Floats, Floats]:
        """What `project` needs of each segment, shaped to broadcast against a row of points."""
        radius = self.width[:, None] / 2
        taper = self.tapers[:, None]
        widest = np.maximum(radius[:-1], radius[1:])
        turn = self.directions.conj()[:, None]
        return self.centre[:-1, None], turn, self.lengths[:, None], radius[:-1], taper, widest, 1 / np.hypot(1, taper)

    def project(self, points: Points) -> tuple[Floats, Floats]:
        """For each segment (row) and point (column): distance along it and gap to its wall [m]."""
        start, turn, length, radius, taper, widest, slant = self._columns
        local = (points - start) * turn
        along = np.minimum(np.maximum(local.real, 0.0), length)
        distance = np.sqrt((local.real - along) ** 2 + local.imag**2)
        return along, (np.minimum(radius + taper * local.real, widest) - distance) * slant

    def locate(self, path: Points, start: float) -> Location:
        """Follow a path that begins near progress `start`, never skipping to another stretch."""
        along, gaps = self.project(path)
        segment = gaps.argmax(axis=0)
        progress = self.stations[segment] + along[segment, np.arange(len(path))]
        steps = np.abs(progress[1:] - progress[:-1])
        if abs(progress[0] - start) > self._jump or steps.max(initial=0.0) > self._jump:
            candidates = self.stations[:-1, None] + along
            allowed = self._jump + np.abs(np.diff(path, prepend=path[0]))
            for i in range(len(path)):
                if abs(progress[i] - start) > allowed[i]:
                    excess = np.maximum(np.abs(candidates[:, i] - start) - allowed[i], 0.0)
                    segment[i] = (gaps[:, i] - 1e9 * excess).argmax()
                    progress[i] = candidates[segment[i], i]
                start = progress[i]
        return Location(segment, progress, gaps)

    def follow(self, path: Points) -> tuple[Floats, Floats]:
        """Progress and clearance [m] along a whole run from the start, however long both are."""
        if not len(path):
            return np.zeros(0), np.zeros(0)
        progress, clearance, now = [], [], 0.0
        for part in np.array_split(path, len(path) // 100 + 1):
            reach = 2 * self._jump + 3 * float(np.abs(np.diff(part)).sum())
            behind = max(now - reach, 0.0)
            found = self.between(behind, now + reach).locate(part, now - behind)
            progress.append(behind + found.progress)
            clearance.append(found.gaps[found.segment, np.arange(len(part))])
            now = progress[-1][-1]
        return np.concatenate(progress), np.concatenate(clearance)

    def thinned(self, tolerance: float = 0.002) -> "Tube":
        """A tube inside this one with few points (Douglas-Peucker); `tolerance` is in widths."""
        keep = np.zeros(len(self.centre), dtype=bool)
        keep[[0, -2, -1]] = True  # the last segment sets the end line
        loss = np.zeros(len(self.centre))
        spans = [(0, len(self.centre) - 2)]
        while spans:
            first, last = spans.pop()
            if last - first < 2:
                continue
            inner, ends = slice(first + 1, last), [first, last]
            stations = self.stations[inner]
            shift = np.abs(np.interp(stations, self.stations[ends], self.centre[ends]) - self.centre[inner])
            growth = (np.interp(stations, self.stations[ends], self.width[ends]) - self.width[inner]) / 2
            error = shift + np.abs(growth)
            if (error > tolerance * self.width[inner]).any():
                worst = first + 1 + int(error.argmax())
                keep[worst] = True
                spans += [(first, worst), (worst, last)]
            else:
                loss[ends] = np.maximum(loss[ends], (shift + growth).max())
        return replace(self, centre=self.centre[keep], width=(self.width - 2 * loss)[keep])
