"""A tube, and where points lie in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Points
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import GOAL_DISTANCE

# [widths] How far progress may jump between two points of a path. It covers the inside of a
# 120 degree corner; a stretch further along than this does not count as inside.
PROGRESS_JUMP = 2.0
SAME_POINT = 1e-7  # [m]


class SegmentRow(NamedTuple):
    """One straight piece of a tube, as plain numbers in metres."""

    x: Any
    y: Any
    direction_x: Any
    direction_y: Any
    length: Any
    radius: Any  # at its start
    taper: Any
    station: Any


class Location(NamedTuple):
    """Where the points of a path lie in a tube."""

    segment: Indices  # the segment that holds each point best
    progress: Floats  # [m] along the centre line
    clearance: Floats  # [m] inside that segment's walls
    gaps: Floats  # [m] the same for every segment, a row for each

    def least_clearance(self) -> float:
        """A lower bound on the distance to the wall along the straight lines between the points [m].

        A segment's gap is concave, so along a line it is at least the interpolation of its ends.
        Where the path changes segment, the worst place is where the two interpolations cross.
        """
        segment, own, gaps = self.segment.item, self.clearance.item, self.gaps.item
        least: float = own(self.clearance.argmin())
        for i in (self.segment[1:] != self.segment[:-1]).nonzero()[0].tolist():
            old_after = gaps(segment(i), i + 1)
            if old_after < least:
                lead, lag = max(own(i) - gaps(segment(i + 1), i), 0.0), max(own(i + 1) - old_after, 0.0)
                least = min(least, own(i) + (old_after - own(i)) * lead / (lead + lag + 1e-300))
        return least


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
        return np.abs(self.centre[1:] - self.centre[:-1])

    @cached_property
    def directions(self) -> Points:
        """Unit direction of each segment."""
        return (self.centre[1:] - self.centre[:-1]) / self.lengths

    @cached_property
    def stations(self) -> Floats:
        """Progress at each point [m]."""
        return np.concatenate([[0.0], self.lengths.cumsum()])

    @cached_property
    def length(self) -> float:
        """Length of the centre line [m]."""
        return float(self.stations[-1])

    @cached_property
    def turns(self) -> Floats:
        """The size of the turn at the start of each segment [degrees]."""
        directions = self.directions
        return np.concatenate([[0.0], np.abs(np.angle(directions[1:] * directions[:-1].conj(), deg=True))])

    @cached_property
    def tapers(self) -> Floats:
        """Growth of the half-width along each segment [m/m]."""
        return (self.width[1:] - self.width[:-1]) / (2 * self.lengths)

    @cached_property
    def mean_width(self) -> float:
        """Width averaged over the length [m]."""
        return float((self.width[1:] + self.width[:-1]) @ self.lengths / (2 * self.length))

    @cached_property
    def table(self) -> Floats:
        """A SegmentRow for each segment."""
        start, direction, radius = self.centre[:-1], self.directions, self.width[:-1] / 2
        places = (start.real, start.imag, direction.real, direction.imag)
        return np.array(SegmentRow(*places, self.lengths, radius, self.tapers, self.stations[:-1])).T.copy()

    @cached_property
    def _jump(self) -> float:
        return PROGRESS_JUMP * float(self.width.max())

    def point_at(self, progress: Floats) -> Points:
        """Points of the centre line; it ends at its first and last point."""
        return np.asarray(np.interp(progress, self.stations, self.centre))

    def width_at(self, progress: Floats) -> Floats:
        """Widths along the tube [m]."""
        return np.interp(progress, self.stations, self.width)

    def heading_at(self, progress: float, span: float) -> complex:
        """Unit direction of the centre line, smoothed over `span` [m] to either side."""
        behind, ahead = self.point_at(np.array([min(progress, self.length) - span, progress + span])).tolist()
        return complex((ahead - behind + 1e-30) / abs(ahead - behind + 1e-30))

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
    def _tapered(self) -> bool:
        return bool(self.tapers.any())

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
        if self._tapered:
            radius = np.minimum(radius + taper * local.real, widest)
        local.real -= along
        gaps = radius - np.abs(local)
        return along, gaps * slant if self._tapered else gaps

    def locate(self, path: Points, start: float, jump: float | None = None) -> Location:
        """Follow a path that begins near progress `start`, never skipping to another stretch.

        Its first point may lie twice the usual jump ahead, so that a corner which one plan was
        only just allowed to cut is not lost when the next one starts beyond it.
        """
        jump = jump or self._jump
        along, gaps = self.project(path)
        _, _, _, radius, taper, _, slant = self._columns
        # In shares of the radius, or a wide stretch would claim even the centre line of a narrow one beside it.
        fit = gaps / (radius + taper * along) / slant if self._tapered else gaps
        segment = fit.argmax(axis=0)
        cells = segment * len(path) + np.arange(len(path))
        progress = self.stations.take(segment) + along.take(cells)
        steps = np.abs(progress[1:] - progress[:-1])
        start += jump / 2
        if abs(progress[0] - start) > 1.5 * jump or (steps.size and steps[steps.argmax()] > jump):
            candidates = self.stations[:-1, None] + along
            allowed = jump + np.abs(np.diff(path, prepend=path[0]))
            allowed[0] *= 1.5
            for i in range(len(path)):
                if abs(progress[i] - start) > allowed[i]:
                    excess = np.maximum(np.abs(candidates[:, i] - start) - allowed[i], 0.0)
                    segment[i] = (fit[:, i] - 1e9 * excess).argmax()
                    progress[i] = candidates[segment[i], i]
                start = progress[i]
            cells = segment * len(path) + np.arange(len(path))
        return Location(segment, progress, gaps.take(cells), gaps)

    def follow(self, path: Points) -> tuple[Floats, Floats]:
        """Progress and clearance [m] along a whole run from the start, however long both are."""
        if not len(path):
            return np.zeros(0), np.zeros(0)
        progress, clearance, now = [], [], 0.0
        for part in np.array_split(path, len(path) // 100 + 1):
            reach = 2 * self._jump + 3 * float(np.abs(np.diff(part)).sum())
            behind = max(now - reach, 0.0)
            near = self.between(behind, now + reach)
            found = near.locate(part, now - behind)
            if found.clearance.min() < 0:  # where stretches overlap, the run may have taken the other one
                found = near.locate(part, now - behind, jump=reach)
            progress.append(behind + found.progress)
            clearance.append(found.clearance)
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
