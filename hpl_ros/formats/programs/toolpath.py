"""The steps of a program, and the points that they make."""

from array import array
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, norm
from hpl_ros.formats import curves
from hpl_ros.formats.curves import Point
from hpl_ros.formats.source import MAX_POINTS, Hints, Poser, Source, too_many_points
from hpl_ros.tube import orientation, process, schema
from hpl_ros.tube.given import HALF_TURN, checked_attitudes

SPEED, DWELL, LINE, ATTITUDE = 3, 4, 5, 6  # the columns of a step, after its end's x, y and z
EXACTLY = 2e-5  # [rad] a turn this near a half one could go either way round, as five decimals give it
STRIDE = 0.02  # [m] of station, in which no joint turns by half a turn but right beside a singularity


class Toolpath:
    """Each step leads from the end of the one before it, in a straight line unless it is told otherwise.

    Args:
        attitude_size: 4 for quaternions, 3 for axes, 0 if the program does not turn the tool.
    """

    def __init__(self, attitude_size: int = 0) -> None:
        self._size, self._count = ATTITUDE + attitude_size, 0
        self._steps, self._arcs, self._swings = array("d"), array("d"), array("d")  # the last two begin with their step
        self._times = array("d")  # pairs of a step and its seconds
        self._switches: dict[str, array[float]] = {}  # for each output, pairs of a step and the value from there on

    def __len__(self) -> int:
        return self._count

    @property
    def steps(self) -> Floats:
        """A row for each; no more can be added while it is in use."""
        return np.frombuffer(self._steps).reshape(-1, self._size)

    def add(self, end: Point, line: int, speed: float = 0.0, attitude: Sequence[float] = ()) -> None:
        """A move, at a set speed [m/s] or none."""
        self._steps.extend((*end, speed, 0.0, line, *attitude))
        self._count += 1
        if self._count > MAX_POINTS:
            raise too_many_points()

    def bend(self, centre: Point, axis: Point, sweep: float) -> None:
        """Make the last move an arc; see `curves.sweep_of`."""
        self._arcs.extend((self._count - 1, *centre, *axis, sweep))

    def swing(self, first: Sequence[float], last: Sequence[float]) -> None:
        """Make the last move one that turns the joints evenly. It ends where they lead."""
        self._swings.extend((self._count - 1, *first, *last))

    def time(self, seconds: float) -> None:
        """Give the last move the set speed at which it takes so long; or none, if no arm could be that fast."""
        self._times.extend((self._count - 1, seconds))

    def dwell(self, seconds: float, line: int) -> None:
        """A step that goes nowhere."""
        x, y, z, *rest = self._steps[-self._size :]
        self.add((x, y, z), line, 0.0, rest[ATTITUDE - SPEED :])
        self._steps[DWELL - self._size] = seconds

    def switch(self, output: str, value: float) -> None:
        """Set an output for the steps to come."""
        self._switches.setdefault(output, array("d")).extend((self._count, value))

    def outline(self, first: int, arm: Poser) -> Floats:
        """Poses from a step on, where the joints swing no more, so close together that they can be followed."""
        steps, before = self.steps[first:], self.steps[:first]
        if not len(moving := np.flatnonzero(steps[:, DWELL] == 0)):
            return np.zeros((0, 7))
        arcs, swings = np.frombuffer(self._arcs).reshape(-1, 8), np.frombuffer(self._swings).reshape(-1, 13)
        last = next((step for step in range(first - 1, -1, -1) if not before[step, DWELL]), first)
        ends = self.steps[np.append(last, first + moving)[:, None], [0, 1, 2, *range(ATTITUDE, self._size)]]
        if len(swings) and swings[-1, 0] == last:
            ends[0] = arm.poses(swings[-1:, 7:])[0]
        arcs = arcs[bisect_left(arcs[:, 0], first) :]
        if not len(arcs) and np.abs(ends[1:] - ends[:-1]).max() < STRIDE:
            return ends[1:]
        bent = moving.searchsorted(arcs[:, 0] - first)
        ways = norm(np.diff(ends[:, :3], axis=0)) + orientation.LEVER * orientation.angles(ends[:-1, 3:], ends[1:, 3:])
        ways[bent] += np.sqrt(curves.arc_bends(ends[bent, :3], arcs[:, 1:]))  # more than its length, up to 1 m round
        at, shares = curves.pieces(np.minimum(ways / STRIDE, 500.0) ** 2, (1 / 8, 2.0, 32.0, np.inf))
        before, after, on = ends[at], ends[at + 1], np.isin(at, bent)
        places = before[:, :3] + shares[:, None] * (after - before)[:, :3]
        places[on] = curves.on_arcs(before[on, :3], after[on, :3], arcs[bent.searchsorted(at[on]), 1:], shares[on])
        return np.column_stack([places, orientation.turned(before[:, 3:], after[:, 3:], shares)])

    def source(self, form: str, unit: str, hints: Hints, kept: range) -> tuple[Source, Indices]:
        """The path through some of the steps; and for each point, the step that leaves it, or else ends there."""
        poses, at = self._points(hints, kept)
        steps, leaving = self.steps, np.append(at[1:], at[-1])
        source = Source(form, unit, np.ascontiguousarray(poses[:, :3]), may_be_noisy=False)
        source.attitudes = np.ascontiguousarray(poses[:, 3:]) if poses.shape[1] > 3 else None
        lengths, timed = norm(np.diff(source.points, axis=0)), np.array(self._times[::2], np.intp)
        means = np.bincount(at[1:], lengths, len(self))[timed] / self._times[1::2]
        steps[timed, SPEED] = np.maximum(means, process.SLOWEST) * (means > 0) * (means < process.FASTEST)
        source.channels, source.lines = self._channels(at[1:]), steps[leaving, LINE].astype(np.intp)
        speeds = steps[at[1:], SPEED]
        if (speeds[lengths > 0] >= process.SLOWEST).all():
            source.seconds = float((lengths / np.maximum(speeds, process.SLOWEST)).sum() + steps[at[1:], DWELL].sum())
        return source, leaving

    def _points(self, hints: Hints, kept: range) -> tuple[Floats, Indices]:
        """Rows of position and attitude, with as many as each curve needs; and the step that leads to each."""
        ends, bends = np.delete(self.steps, [SPEED, DWELL, LINE], axis=1), np.zeros(len(self))
        arcs, swings = np.frombuffer(self._arcs).reshape(-1, 8), np.frombuffer(self._swings).reshape(-1, 13)
        arc_steps, swing_steps = arcs[:, 0].astype(np.intp), swings[:, 0].astype(np.intp)
        if len(swings) and hints.arm:
            ends[swing_steps] = hints.arm.poses(swings[:, 7:])
            ends = ends[np.maximum.accumulate(np.arange(len(self)) * (self.steps[:, DWELL] == 0))]
            bends[swing_steps] = curves.joint_bends(hints.arm, swings[:, 1:7], swings[:, 7:])
        bends[arc_steps] = curves.arc_bends(ends[arc_steps - 1, :3], arcs[:, 1:])
        turns = np.append(0.0, orientation.angles(ends[:-1, 3:], ends[1:, 3:])) if ends.shape[1] > 3 else 0 * bends
        turns[swing_steps] = turns[: kept.start + 1] = turns[kept.stop :] = bends[kept.start] = 0.0
        for step in np.flatnonzero(turns > np.pi - EXACTLY)[:1]:
            checked_attitudes(ends[step - 1 : step + 1, 3:], self.steps[step - 1 : step + 1, LINE].astype(np.intp))
        bends = np.maximum(hints.scale * bends, (turns > HALF_TURN) * 8 * curves.SAGITTAS[-1])  # a point shows the way
        at, shares = curves.pieces(bends[kept.start : kept.stop])
        poses, at = ends[at + kept.start], at + kept.start
        is_swing, is_arc = np.isin(at, swing_steps), np.isin(at, arc_steps)
        inside = (shares < 1) & ~is_swing
        before, after, part = ends[at[inside] - 1], ends[at[inside]], shares[inside]
        poses[inside, :3] = before[:, :3] + part[:, None] * (after - before)[:, :3]
        if ends.shape[1] > 3:
            poses[inside, 3:] = orientation.turned(before[:, 3:], after[:, 3:], part)
        on, rows = is_arc[inside], arcs[arc_steps.searchsorted(at[inside & is_arc]), 1:]
        poses[inside & is_arc, :3] = curves.on_arcs(before[on, :3], after[on, :3], rows, part[on])
        if (inside := (shares < 1) & is_swing).any() and hints.arm:
            rows = swings[swing_steps.searchsorted(at[inside])]
            poses[inside] = hints.arm.poses(rows[:, 1:7] + shares[inside, None] * (rows[:, 7:] - rows[:, 1:7]))
        return poses, at

    def _channels(self, leaving: Indices) -> dict[str, Floats]:
        channels = {schema.SPEED: self.steps[leaving, SPEED], schema.DWELL: self.steps[leaving, DWELL]}
        channels = {name: values for name, values in channels.items() if values.any()}
        channels = {name: np.append(values, 0.0) for name, values in channels.items()}
        for name, pairs in self._switches.items():  # the last point has each as the program leaves it
            switched = np.searchsorted(pairs[::2], np.append(leaving, len(self)), "right")
            channels[name] = np.append(0.0, pairs[1::2])[switched]
            if not switched[0]:
                channels[schema.UNSET[name]] = (switched == 0) * 1.0
        return channels
