"""A tube in space, and where a path lies in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpl_ros.common.arrays import Floats, Indices, Planar, Vector, Vectors, dot, interpolate, norm, planar, spatial
from hpl_ros.common.errors import HplError
from hpl_ros.tube import following, schema
from hpl_ros.tube.thinning import thin

SAME_POINT = 1e-7  # [m] far below any robot's resolution, and above a float32's rounding at arm's length
END_PLANE_TOLERANCE = 1e-4  # [m] a wider end_tolerance frees only the place across the end, so that no job is cut short
FINE, COARSE = 0.002, 0.03  # [widths] by which thinning may move the wall: of a clean line, and of a noisy one


class Stretch(NamedTuple):
    """The part of the centre line that the tool is on, as stations [m]; `following` defines it."""

    rear: float = 0.0
    front: float = 0.0


class Location(NamedTuple):
    """Where the points of a path lie in a tube [m]."""

    rear: Floats
    front: Floats
    progress: Floats  # the station nearest to the point, within its stretch
    clearance: Floats  # the least distance to the wall on the way from the point before; negative outside

    def stretch(self, index: int) -> Stretch:
        """The stretch at one point; the last one beyond the path's end."""
        index = min(index, len(self.rear) - 1)
        return Stretch(self.rear.item(index), self.front.item(index))


@dataclass(frozen=True, eq=False)
class Tube:
    """A centre line with a width at each point, and a round cross-section.

    A station is a distance along the centre line of the whole tube, of which this may be a part.

    Attributes:
        points: Distinct consecutive rows of x, y, z [m], at least two.
        width: The width at each point [m]; it changes linearly between them.
        final: Whether the last point is the goal, rather than the end of what is known.
        start: The station of the first point [m].
        channels: Those further columns of `schema` that it has, by name.
    """

    points: Vectors
    width: Floats
    final: bool = True
    start: float = 0.0
    channels: Mapping[str, Floats] = field(default_factory=dict)

    @staticmethod
    def distinct(points: Vectors) -> Indices:
        """Indices of the points that differ from the one before."""
        return np.flatnonzero(np.diff(np.round(points / SAME_POINT), axis=0, prepend=np.inf).any(axis=1))

    @classmethod
    def through(
        cls, centre: ArrayLike, width: ArrayLike, final: bool = True, channels: Mapping[str, Floats] | None = None
    ) -> "Tube":
        """A tube from points that may repeat; a repeated point gets the least of its widths.

        Args:
            centre: Rows of x, y, z; or, for a level tube, rows of x, y or complex numbers x + iy [m].
            width: One for each point, or one for all [m].
            final: Whether the last point is the goal.
            channels: Not public: further columns of `schema`, with a value for each point.
        """
        try:
            given = np.asarray(centre)
            points = spatial(given.astype(complex)) if given.ndim == 1 else given.astype(float, casting="same_kind")
            if points.ndim != 2 or points.shape[1] not in (2, 3):
                raise ValueError
            points = np.ascontiguousarray(points if points.shape[1] == 3 else np.pad(points, [(0, 0), (0, 1)]))
            widths = np.broadcast_to(np.asarray(width, float), len(points))
        except (ValueError, TypeError):
            raise HplError("give the centre line as rows of x, y, z or as x + iy, and a width for each point") from None
        if not (np.isfinite(points).all() and ((widths > 0) & np.isfinite(widths)).all()):
            raise HplError("a point is not finite, or a width is not above zero; mend or remove it")
        if bad := [name for name, values in (channels or {}).items() if not np.isfinite(values).all()]:
            raise HplError(f"a value of {bad[0]} is not finite; mend it")
        kept = cls.distinct(points)
        if len(kept) < 2:
            raise HplError("a tube needs at least two different points; add its centre line")
        whole = cls(points, widths, final, 0.0, channels or {})
        return replace(whole.take(kept), width=np.minimum.reduceat(widths, kept))

    @classmethod
    def of_columns(cls, columns: Mapping[str, Floats], final: bool = True, start: float = 0.0) -> "Tube":
        """The reverse of `columns`, unchecked. Without z it lies at z = 0."""
        points = np.zeros((len(columns["x"]), 3))
        for axis, name in enumerate(schema.POSITION):
            points[:, axis] = columns.get(name, 0.0)
        channels = {name: values for name, values in columns.items() if schema.is_channel(name)}
        return cls(points, np.ascontiguousarray(columns[schema.WIDTH]), final, start, channels)

    @property
    def columns(self) -> dict[str, Floats]:
        """All that it has at each point, by the names of `schema`."""
        return {**dict(zip(schema.POSITION, self.points.T, strict=True)), schema.WIDTH: self.width, **self.channels}

    def checked(self) -> "Tube":
        """As `through` would make it, with stations from zero."""
        return Tube.through(self.points, self.width, self.final, self.channels)

    def take(self, rows: Indices) -> "Tube":
        """The tube through some of its points."""
        channels = {name: values[rows] for name, values in self.channels.items()}
        return Tube(self.points[rows], self.width[rows], self.final, self.start, channels)

    @property
    def centre(self) -> Planar:
        """The centre line from above, as x + iy [m]."""
        return planar(self.points)

    @property
    def has_height(self) -> bool:
        """Whether z is other than zero anywhere. If not, the tube is a drawing, to be put at `plane_height`."""
        return bool(self.points[:, 2].any())

    def placed(self, plane_height: float) -> "Tube":
        """The tube where it is driven."""
        return self if self.has_height else replace(self, points=self.points + np.array([0.0, 0.0, plane_height]))

    @cached_property
    def lengths(self) -> Floats:
        """Length of each segment [m]."""
        return norm(self.points[1:] - self.points[:-1])

    @cached_property
    def directions(self) -> Vectors:
        """Unit direction of each segment."""
        return np.asarray((self.points[1:] - self.points[:-1]) / self.lengths[:, None])

    @cached_property
    def stations(self) -> Floats:
        """The station of each point [m]."""
        return np.concatenate([[self.start], self.lengths]).cumsum()

    @cached_property
    def end(self) -> float:
        """The station of the last point [m]."""
        return float(self.stations[-1])

    @property
    def length(self) -> float:
        """Length of the centre line [m]."""
        return self.end - self.start

    @cached_property
    def turns(self) -> Floats:
        """The size of the turn at the start of each segment [degrees]."""
        cosines = dot(self.directions[1:], self.directions[:-1])
        return np.concatenate([[0.0], np.degrees(np.arccos(cosines.clip(-1, 1)))])

    @cached_property
    def mean_width(self) -> float:
        """Width averaged over the length [m]."""
        return float((self.width[1:] + self.width[:-1]) @ self.lengths / (2 * self.length))

    @cached_property
    def table(self) -> Floats:
        """A row for each segment, with the columns that `following` names."""
        tapers = (self.width[1:] - self.width[:-1]) / (2 * self.lengths)
        columns = [self.points[:-1], self.directions, self.lengths, self.width[:-1] / 2, tapers, self.stations[:-1]]
        return np.ascontiguousarray(np.column_stack(columns))

    def point_at(self, station: Floats | float) -> Vectors:
        """Points of the centre line; it ends at its first and last point."""
        return interpolate(station, self.stations, self.points)

    def width_at(self, station: Floats | float) -> Floats:
        """Widths along the tube [m]."""
        return np.asarray(np.interp(station, self.stations, self.width))

    def reversed(self) -> "Tube":
        """The same tube, entered from its other end."""
        return replace(self.take(np.arange(len(self.width))[::-1]), final=True, start=0.0)

    def between(self, start: float, end: float) -> "Tube":
        """The part from one station to a larger one [m]."""
        slack = 1e-6  # [m] a shorter segment would have no reliable direction
        start = max(start, self.start)
        final = end >= self.end - slack
        end = self.end if final else end
        first, last = np.searchsorted(self.stations, [start + slack, end - slack])
        near = slice(max(first - 1, 0), last + 1)
        stations = np.concatenate([[start], self.stations[first:last], [end]])
        columns = {
            name: np.interp(stations, self.stations[near], values[near]) for name, values in self.columns.items()
        }
        return Tube.of_columns(columns, final and self.final, start)

    def beyond_end(self, point: Vector) -> float:
        """How far a point is past the plane across the last point [m]."""
        return float((point - self.points[-1]) @ self.directions[-1])

    def at_goal(self, point: Vector, front: float, tolerance: float) -> bool:
        """Whether rest at a point, with the stretch's front at a station, finishes the run to a tolerance [m]."""
        return bool(
            self.final
            and front >= self.end - 1e-6
            and math.dist(point.tolist(), self.points[-1].tolist()) <= min(tolerance, self.width[-1] / 2)
            and self.beyond_end(point) >= -END_PLANE_TOLERANCE
        )

    def follow(self, path: Vectors, stretch: Stretch | None = None, reach: float = 1.0) -> Location:
        """Locate a path that begins on a stretch, by default at the first point.

        Args:
            path: Its points [m].
            stretch: Where its first point is.
            reach: How near it must come to every point of the centre line [widths].
        """
        rear, front = stretch or (self.start, self.start)
        return Location(*following.follow(self.table, np.ascontiguousarray(path), float(rear), float(front), reach))

    def thinned(self, fine: float = FINE, coarse: float = COARSE) -> "Tube":
        """A tube inside this one with few points. Its wall moves by `fine` widths, or `coarse` ones to lose noise."""
        width, needed = self.width[:-1], np.zeros(len(self.width), bool)
        for values in self.channels.values():
            changes = np.flatnonzero(np.diff(values))
            needed[changes] = needed[changes + 1] = True
        points = np.ascontiguousarray(self.points[:-1])  # the last segment stays, since it sets the end plane
        keep, loss = thin(points, width / 2, fine * width, coarse * width, needed[:-1])
        narrower = replace(self, width=np.maximum(self.width - 2 * np.append(loss, 0.0), self.width / 2))
        return narrower.take(np.flatnonzero(np.append(keep, True)))
