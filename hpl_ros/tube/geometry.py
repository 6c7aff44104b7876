"""A tube in space."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hpl_ros.common.arrays import Floats, Indices, Vector, Vectors, dot, interpolate, norm, unit
from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import NO_NEEDS, Needs
from hpl_ros.tube import given, matching, orientation, pacing, process, sampling, schema
from hpl_ros.tube.location import Held, Location, Rates, Stretch, follow
from hpl_ros.tube.sampling import blend
from hpl_ros.tube.table import table_of, unrolling
from hpl_ros.tube.thinning import attitudes_or_none, thin

SAME_POINT = 1e-7  # [m] far below any robot's resolution, and above a float32's rounding at arm's length
END_PLANE_TOLERANCE = 1e-4  # [m] a wider end_tolerance frees only the place across the end, so that no job is cut short
THINNED_TURN = 2e-4  # [rad] by which thinning may turn an orientation; the check keeps that in reserve
FINE, COARSE = 0.002, 0.03  # [widths] by which thinning may move the wall: of a clean line, and of a noisy one
THINNED_STROKE = 0.04  # share of a stroke's tolerance by which it may move that, however wide the tube


@dataclass(frozen=True, eq=False)
class Tube:
    """A centre line with a width at each point, and a round cross-section.

    A station is a distance along the centre line of the whole tube, of which this may be a part. In it a turn of the
    tool counts as a way of `orientation.LEVER` times its angle, at right angles to the tip's. So a turn on the spot is
    a segment like any other.

    Attributes:
        points: Rows of x, y, z [m], at least two. Each differs from the one before, at least in its orientation.
        width: The width at each point [m]; it changes linearly between them.
        final: Whether the last point is the goal, rather than the end of what is known.
        start: The station of the first point [m].
        channels: Those further columns of `schema` that it has, by name.
        attitudes: For each point the tool's quaternion, or only its axis; or None, if the tube leaves that open.
        lines: For each point its line in a user's file, if it comes from one.
        needs: What its job needs of the arm. A part of a tube has none.
    """

    points: Vectors
    width: Floats
    final: bool = True
    start: float = 0.0
    channels: Mapping[str, Floats] = field(default_factory=dict)
    attitudes: Floats | None = None
    lines: Indices | None = None
    needs: Needs = NO_NEEDS

    @staticmethod
    def distinct(points: Vectors, attitudes: Floats | None = None) -> Indices:
        """Indices of the points that differ from the one before."""
        changes = sampling.changes(np.array(points, float, order="C"), SAME_POINT)
        if attitudes is not None:
            changes |= sampling.changes(np.array(attitudes, float, order="C"), orientation.SAME_TURN)
        return changes.nonzero()[0]

    @classmethod
    def through(
        cls,
        centre: ArrayLike,
        width: ArrayLike,
        final: bool = True,
        channels: Mapping[str, Floats] | None = None,
        *,
        orientations: ArrayLike | None = None,
        axes: ArrayLike | None = None,
        speeds: ArrayLike | None = None,
        dwells: ArrayLike | None = None,
        outputs: Mapping[str, ArrayLike] | None = None,
    ) -> "Tube":
        """A tube from points that may repeat; a repeated point gets the least of its widths.

        Args:
            centre: Rows of x, y, z; or, for a level tube, rows of x, y [m].
            width: One for each point, or one for all [m].
            final: Whether the last point is the goal.
            channels: Not public: further columns of `schema`, with a value for each point.
            orientations: The tool's frame as a quaternion x, y, z, w: one for each point, or one for all.
            axes: Or only its z axis, from the flange towards the work, about which it is then free to spin.
            speeds: The set speed from each point to the next, or one for all [m/s]; 0 means none.
            dwells: How long the tool rests at each point [s].
            outputs: By their names, such as `do0`, their values from each point to the next.
        """
        points, widths = given.centre_line(centre, width)
        attitudes = given.attitudes(orientations, axes, len(points))
        channels = {**(channels or {}), **process.given_channels(speeds, dwells, outputs or {}, len(points))}
        return cls(points, widths, final, 0.0, channels, attitudes).checked()

    @classmethod
    def of_columns(cls, columns: Mapping[str, Floats], final: bool = True, start: float = 0.0) -> "Tube":
        """The reverse of `columns`, unchecked. Without z it lies at z = 0."""
        points = np.zeros((len(columns["x"]), 3))
        for axis, name in enumerate(schema.POSITION):
            points[:, axis] = columns.get(name, 0.0)
        channels = {name: values for name, values in columns.items() if schema.is_channel(name)}
        turning = [columns[name] for name in schema.orientation_names(columns)]
        width, attitudes = np.ascontiguousarray(columns[schema.WIDTH]), np.column_stack(turning) if turning else None
        return cls(points, width, final, start, channels, attitudes)

    @property
    def columns(self) -> dict[str, Floats]:
        """All that it has at each point, by the names of `schema`."""
        shape = {**dict(zip(schema.POSITION, self.points.T, strict=True)), schema.WIDTH: self.width}
        if self.attitudes is not None:
            shape |= zip(schema.AXIS if self.spins_freely else schema.QUATERNION, self.attitudes.T, strict=True)
        return shape | dict(self.channels)

    def checked(self) -> "Tube":
        """With no point that repeats, and with stations from zero; or HplError."""
        if not (np.isfinite(self.points).all() and ((self.width > 0) & np.isfinite(self.width)).all()):
            raise HplError("a point is not finite, or a width is not above zero; mend or remove it")
        process.require_valid(self.channels, self.lines)
        attitudes = None if self.attitudes is None else given.checked_attitudes(self.attitudes, self.lines)
        kept = self.distinct(self.points, attitudes)
        if len(kept) < 2:
            raise HplError("a tube needs at least two different points; add its centre line")
        tube = replace(self, width=self._one_width_a_place(), start=0.0, attitudes=attitudes).take(kept)
        if len(kept) == len(self.width) or not self.is_job:
            return tube
        rows, merged = process.merged(self.channels, kept, len(self.width))
        if len(rows) > len(kept):
            tube = tube.at(process.nudged(tube.stations, kept.searchsorted(rows, "right") - 1))
        return replace(tube, channels={**tube.channels, **merged}, lines=self.take(rows).lines, needs=self.needs)

    def take(self, rows: Indices) -> "Tube":
        """The tube through some of its points."""
        channels = {name: values[rows] for name, values in self.channels.items()}
        attitudes = None if self.attitudes is None else self.attitudes[rows]
        lines = None if self.lines is None else self.lines[rows]
        return Tube(self.points[rows], self.width[rows], self.final, self.start, channels, attitudes, lines, self.needs)

    def row_name(self, row: int) -> str:
        """What a user calls one of its points."""
        return given.row_name(row, self.lines)

    @property
    def is_oriented(self) -> bool:
        """Whether it says how the tool is held."""
        return self.attitudes is not None

    @property
    def spins_freely(self) -> bool:
        """Whether it gives only the tool's axis."""
        return self.attitudes is not None and self.attitudes.shape[1] == 3

    @property
    def orientations(self) -> Floats | None:
        """The tool's frame at each point, as a quaternion x, y, z, w; None unless the tube fixes all of it."""
        return None if self.spins_freely else self.attitudes

    @property
    def axes(self) -> Vectors | None:
        """The tool's z axis at each point; None if the tube leaves it open."""
        return None if self.attitudes is None else orientation.axes_of(self.attitudes)

    @cached_property
    def is_job(self) -> bool:
        """Whether it has a column of set speeds, dwells or outputs."""
        return any(name in schema.PROCESS for name in self.channels)

    @property
    def speeds(self) -> Floats:
        """The set speed from each point to the next [m/s]; 0 means none."""
        return self.channels.get(schema.SPEED, np.zeros(len(self.width)))

    @property
    def top_speeds(self) -> Floats:
        """The most at which the stations may go by, from each point to the next [m/s]; 0 means no limit."""
        return self.channels.get(schema.TOP_SPEED, np.zeros(len(self.width)))

    @property
    def tolerances(self) -> Floats:
        """How far the tip may be from each point when it passes that: the width, or less; see `tolerance` [m]."""
        return (
            np.minimum(self.channels[schema.TOLERANCE], self.width) if schema.TOLERANCE in self.channels else self.width
        )

    @property
    def dwells(self) -> Floats:
        """How long the tool rests at each point [s]."""
        return self.channels.get(schema.DWELL, np.zeros(len(self.width)))

    @property
    def outputs(self) -> dict[str, Floats]:
        """For each output that it names, the value from each point to the next."""
        return {name: self.channels[name] for name in process.output_names(self.channels)}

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
    def rotations(self) -> Floats:
        """The angle by which the tool turns along each segment [rad]."""
        rows = self.attitudes
        return np.zeros(len(self.lengths)) if rows is None else orientation.angles(rows[:-1], rows[1:])

    @cached_property
    def spans(self) -> Floats:
        """Length of each segment in stations [m]."""
        return np.hypot(self.lengths, orientation.LEVER * self.rotations) if self.is_oriented else self.lengths

    @cached_property
    def directions(self) -> Vectors:
        """Unit direction of each segment. A turn on the spot has that in which the tip came, or else will leave."""
        steps = self.points[1:] - self.points[:-1]
        if (moves := self.lengths > SAME_POINT).all() or not self.is_oriented:
            return np.asarray(steps / self.lengths[:, None])
        return unit(steps[np.maximum.accumulate(np.where(moves, np.arange(len(moves)), moves.argmax()))])

    @cached_property
    def stations(self) -> Floats:
        """The station of each point [m]."""
        return np.concatenate([[self.start], self.spans]).cumsum()

    @cached_property
    def end(self) -> float:
        """The station of the last point [m]."""
        return float(self.stations[-1])

    @property
    def length(self) -> float:
        """Length of the centre line [m]."""
        return float(self.lengths.sum()) if self.is_oriented else self.span

    @property
    def span(self) -> float:
        """Its length in stations [m]."""
        return self.end - self.start

    @cached_property
    def turns(self) -> Floats:
        """The size of the turn at the start of each segment [degrees]."""
        cosines = dot(self.directions[1:], self.directions[:-1])
        return np.concatenate([[0.0], np.degrees(np.arccos(cosines.clip(-1, 1)))])

    @cached_property
    def mean_width(self) -> float:
        """Width averaged over the length [m]."""
        return float((self.width[1:] + self.width[:-1]) @ self.spans / (2 * self.span))

    @cached_property
    def table(self) -> Floats:
        """A row for each segment, with the columns that `table` names. Long turns are split."""
        rows, sizes = self.attitudes, np.array([self.width / 2, self.tolerances, self.speeds])
        table = table_of(
            np.ascontiguousarray(self.points), self.directions, self.stations, self.lengths, self.spans, sizes
        )
        if schema.TOP_SPEED in self.channels:
            table[:, pacing.TURN_LIMITS] = pacing.turn_limits(self.top_speeds[:-1], self.lengths, self.spans, rows)
        return table if rows is None else matching.with_turns(table, np.ascontiguousarray(rows), self.rotations)

    @cached_property
    def unrolled(self) -> "Tube":
        """A tube with no orientation, whose segments have the same directions and are as long as these in stations."""
        steps = np.vstack([self.points[0], self.spans[:, None] * self.directions])
        return Tube(steps.cumsum(axis=0), self.width, self.final, self.start, self.channels)

    def unrolling(self, firsts: Sequence[float] | Floats, lasts: Sequence[float] | Floats) -> Vectors:
        """From some stations to others, how much further the `unrolled` centre line leads than this one [m]."""
        if not self.is_oriented:
            return np.zeros((len(lasts), 3))
        return unrolling(self.table, np.array(firsts, float), np.array(lasts, float))

    def unrolling_at(self, station: float) -> Vector:
        """From its place at a station to that of the `unrolled` tube [m]."""
        return np.asarray(self.unrolling([self.start], [station])[0])

    def way_at(self, stations: Floats) -> Floats:
        """The tip's along the centre line, from the first point to some stations [m]."""
        return np.asarray(np.interp(stations, self.stations, np.append(0.0, self.lengths.cumsum())))

    def point_at(self, station: Floats | float) -> Vectors:
        """Points of the centre line; it ends at its first and last point."""
        return interpolate(station, self.stations, self.points)

    def width_at(self, station: Floats | float) -> Floats:
        """Widths along the tube [m]."""
        return np.asarray(np.interp(station, self.stations, self.width))

    def least_tolerance(self, first: float, last: float, most: float) -> float:
        """From one station to another, where it is less than the width; but no more than some `most` [m]."""
        if schema.TOLERANCE not in self.channels:
            return most
        low, high = self.stations.searchsorted([first, last], "right").tolist()
        return float(self.channels[schema.TOLERANCE][max(low - 1, 0) : high + 1].min(initial=most))

    def speed_at(self, station: Floats | float) -> Floats:
        """Set speeds along the tube [m/s]; 0 means none."""
        return np.asarray(self.speeds[self.stations[1:-1].searchsorted(station, "right")])

    def at(self, stations: Floats) -> "Tube":
        """The tube through its places at some rising stations."""
        places, rows = sampling.places(self.stations, self.spans, np.array(stations, float)), self.attitudes
        stepwise = process.sampled(self.channels, self.stations, stations)
        channels = {key: stepwise[key] if key in stepwise else blend(row, places) for key, row in self.channels.items()}
        attitudes = None if rows is None else orientation.turned(rows[places[0]], rows[places[0] + 1], places[1])
        points, width = blend(self.points, places), blend(self.width, places)
        return Tube(points, width, self.final, float(stations[0]), channels, attitudes)

    def reversed(self) -> "Tube":
        """The same tube, entered from its other end."""
        rows, channels = process.backwards(self.channels, len(self.width))
        tube = replace(self.take(rows), final=True, start=0.0, needs=self.needs.reversed())
        return replace(tube, channels={**tube.channels, **channels}).checked() if self.is_job else tube

    def between(self, start: float, end: float) -> "Tube":
        """The part from one station to a larger one [m]."""
        start, slack = max(start, self.start), process.SAME_STATION
        final = end >= self.end - slack
        end = self.end if final else end
        first, last = np.searchsorted(self.stations, [start + slack, end - slack])
        return replace(self.at(np.concatenate([[start], self.stations[first:last], [end]])), final=final and self.final)

    def beyond_end(self, point: Vector) -> float:
        """How far a point is past the plane across the last point [m]."""
        return float((point[:3] - self.points[-1]) @ self.directions[-1])

    def at_goal(self, point: Vector, last: float, tolerance: float) -> bool:
        """Whether rest at a point, with the stretch's `last` at a station, finishes the run to a tolerance [m]."""
        return bool(
            self.final
            and last >= self.end - 1e-6
            and math.dist(point.tolist()[:3], self.points[-1].tolist()) <= min(tolerance, self.width[-1] / 2)
            and self.beyond_end(point) >= -END_PLANE_TOLERANCE
        )

    def follow(
        self,
        path: Vectors,
        stretch: Stretch | None = None,
        reach: float = 1.0,
        held: Held | None = None,
        margin: float = math.inf,
        rates: Rates | None = None,
    ) -> Location:
        """Locate a path that begins on a stretch, by default at the first point.

        Args:
            path: Its points [m].
            stretch: Where its first point is.
            reach: A factor on the `tolerances`.
            held: How the tool is held along it. Without that, only the tip is followed.
            margin: The clearance with which a wall holds the tip [m]. See `matching`: it counts only with a `reach` of
                at most 1, where a tolerance is less than the width.
            rates: Those of a plan. Without them, the path is straight between its points, and no set speed is followed.
        """
        return follow(self.table, path, stretch or Stretch.at(self.start), reach, held, margin, rates)

    def thinned(
        self,
        work_tolerance: float = math.inf,
        fine: float = FINE,
        coarse: float = COARSE,
        angle: float = THINNED_TURN / 2,
    ) -> "Tube":
        """A tube inside this one with few points. Its wall moves by `fine` widths, or `coarse` ones to lose noise.

        Its orientation turns by an `angle` [rad], and a stroke moves by a small share of its tolerance [m]. A forecast
        may be thinned twice.
        """
        width, needed = self.width[:-1], np.zeros(len(self.width), bool)
        needed[process.needed_points(self.channels, len(needed))] = True
        strokes = process.finest_tolerances(self.points, self.channels, work_tolerance)
        clean, noisy = np.minimum(np.outer([fine, coarse], width), THINNED_STROKE * strokes)
        points = np.ascontiguousarray(self.points[:-1])  # the last segment stays, since it sets the end plane
        attitudes = attitudes_or_none(self.attitudes, len(needed))[:-1]
        keep, loss = thin(points, width / 2, clean, noisy, needed[:-1], attitudes, angle)
        narrower = replace(self, width=np.maximum(self.width - 2 * np.append(loss, 0.0), self.width / 2))
        thinned = narrower.take(np.flatnonzero(np.append(keep, True)))
        return replace(thinned, width=thinned._one_width_a_place()) if self.is_oriented else thinned

    def _one_width_a_place(self) -> Floats:
        """Where the tip stays, the least of its widths."""
        if len(places := self.distinct(self.points)) == len(self.width):
            return self.width
        return np.repeat(np.minimum.reduceat(self.width, places), np.diff(places, append=len(self.width)))
