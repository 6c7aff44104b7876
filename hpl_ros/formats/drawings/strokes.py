"""From a drawing's strokes to one path: joined, in an order that wastes little travel, and with lifts between them."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from hpl_ros.common.arrays import Indices, Vectors, norm
from hpl_ros.common.errors import HplError
from hpl_ros.formats.faults import Faults, LimitError, RefusalError, listed
from hpl_ros.formats.source import DRAWING, MAX_POINTS, Hints, Source, too_many_points
from hpl_ros.tube import schema

LIFT = 0.005  # [m] unless the user gives one
TOUCHING = 5e-5  # [m] ends this near each other are joined
LARGEST = 1e4  # [m] of a drawing's coordinates; the work on a curve grows with its size
MOST_WORK = 10**9  # [pairs of a point and an edge] that clips and fills may take to compare
ENTRIES = 16  # places at which a closed stroke may be entered
WINDOW, TRIALS = 1000, 30_000  # how many strokes may be turned round as one, and how often that is tried


class Strokes:
    """What a reader finds.

    Attributes:
        faults: What stands in the way.
        left_out: For each kind of thing that a viewer does not show either, its first line.
        notices: For the user, each once.
        tolerance: By which a chord may leave its curve, before any --scale [m].
    """

    def __init__(self, hints: Hints) -> None:
        self.faults, self.left_out, self.notices = Faults(hints.skip), dict[str, int](), dict[str, None]()
        self.tolerance = 2e-5 / hints.scale
        self._strokes: list[Vectors] = []
        self._dots: list[tuple[Vectors, int | Callable[[], int]]] = []
        self._unfollowed: dict[str, int] = {}  # the first line of each kind that is safe to pass over
        self._scale, self._count, self._work = hints.scale, 0, 0

    def add(self, points: Vectors, line: int | Callable[[], int]) -> None:
        """A polyline [m], with its line or the way to find that. One that goes nowhere is a dot."""
        require_size(points)
        self.reserve(len(points))
        if np.ptp(points, axis=0).any():
            self._strokes.append(points)
        else:
            self._dots.append((points[0], line))

    def unfollowed(self, line: int, name: str, what: str, fix: str, *, is_safe: bool = True) -> None:
        """Note what a viewer shows and no stroke follows. It `is_safe` unless more would be drawn without it."""
        self.faults.unfollowed(line, name, f"cannot follow {what}; {fix}, or give `--skip {name}`", is_safe=is_safe)
        if is_safe:
            self._unfollowed.setdefault(name, line)

    def count_work(self, pairs: int) -> None:
        """Towards the limit."""
        self._work += pairs
        if self._work > MOST_WORK:
            raise LimitError("too many of its shapes and clips lie over each other; merge them, or remove its fills")

    def reserve(self, count: float) -> None:
        """Count points towards the limit."""
        self.require_room(count)
        self._count += int(count)

    def require_room(self, count: float) -> None:
        """Refuse this many more points, if they would be over the limit."""
        if not self._count + count <= MAX_POINTS:
            raise too_many_points()

    def source(self, form: str, unit: str) -> Source:
        """All of them as one path, which is still to be lifted."""
        touching = TOUCHING / self._scale
        if self._dots:  # one at a stroke's point adds nothing to it
            drawn = KDTree(np.unique(np.vstack([np.full(3, 2 * LARGEST), *self._strokes]), axis=0))
            for index in np.flatnonzero(drawn.query([dot for dot, _ in self._dots])[0] > touching)[:1]:
                line = self._dots[index][1]
                self.unfollowed(line() if callable(line) else line, "dot", "a dot", "make it a small circle")
        try:
            self.faults.refuse()
        except RefusalError as error:
            if self._strokes or not error.skippable:
                raise
            if len(self.faults) > 1:  # there is no use in passing them over
                raise HplError(f"it has no stroke to follow, and {error}") from None
        if not self._strokes:
            only = _kinds(self._unfollowed or self.left_out)
            fix = "convert those to outlines" if self._unfollowed else "export its lines or outlines"
            raise HplError(f"it has no stroke to follow{f', only {only}' * bool(only)}; {fix}")
        strokes = _shortened(_nearest_first(_chains(self._strokes, touching), touching))
        points, ends = np.vstack(strokes), np.cumsum([len(stroke) for stroke in strokes])[:-1]
        source = Source(
            form, unit, points, may_be_noisy=False, power=np.ones(len(points)), is_square=True, has_pen=True
        )
        assert source.power is not None
        source.power[ends - 1] = norm(points[ends] - points[ends - 1]) <= touching
        source.notices = [f"as in a viewer, these are not drawn: {_kinds(self.left_out)}"] * bool(self.left_out)
        source.notices += [DRAWING] * (not points[:, 2].any()) + list(self.notices)
        source.skipped = self.faults.skipped
        return source


def _kinds(lines: dict[str, int]) -> str:
    return listed([f"{kind}{f' (line {line})' * bool(line)}" for kind, line in lines.items()])


def require_size(points: Vectors) -> None:
    """Refuse coordinates [m] that are not those of a drawing."""
    if not np.abs(points).max(initial=0.0) <= LARGEST:
        raise HplError(f"it reaches over {LARGEST / 1000:g} km from its origin; move it there, or check its unit")


def lifted(source: Source, lift: float) -> Source:
    """With all that is not work this much above its highest point [m]. It goes straight up and down."""
    working = source.working.copy()
    working[-1] = working[-2]
    changes = np.diff(working, prepend=working[0])
    rows = np.repeat(np.arange(len(working)), 1 + changes)
    upright = np.flatnonzero(np.diff(rows) == 0)
    before = rows[upright] - 1
    result, values = source.take(rows), source.take(np.where(working[before], before + 1, before))
    up = ~working[rows]
    up[upright] = ~working[before]
    result.points[up, 2] = source.points[:, 2].max() + lift
    for name, column in result.channels.items():
        column[upright] = values.channels[name] * (name in (*schema.OUTPUTS, *schema.UNSET.values()))
    power = np.array(working if source.power is None else source.power, float)[rows]
    power[upright] = 0.0
    return replace(result, power=power, is_lifted_drawing=not source.points[:, 2].any())


def _chains(strokes: list[Vectors], touching: float) -> list[Vectors]:
    """Join those that meet end to end, as the lines and arcs of one outline do."""
    cells = np.round(np.array([stroke[[0, -1]] for stroke in strokes]) / (touching / 2)).astype(np.int64).tolist()
    ends = [(tuple(first), tuple(last)) for first, last in cells]
    meeting: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for index in reversed(range(len(strokes))):
        for cell in ends[index] if ends[index][0] != ends[index][1] else ():
            meeting[cell].append(index)
    chains, used = [], [False] * len(strokes)
    for index, stroke in enumerate(strokes):
        if used[index]:
            continue
        used[index], sides = True, ([], [])  # type: ignore[var-annotated]
        tips = list(ends[index])
        for side in (1, 0):
            while tips[0] != tips[1] and meeting[tips[side]]:
                if not used[other := meeting[tips[side]].pop()]:
                    used[other], forwards = True, ends[other][0] == tips[side]
                    sides[side].append(strokes[other][:: 1 if forwards == bool(side) else -1])
                    tips[side] = ends[other][forwards]
        chains.append(np.vstack([*reversed(sides[0]), stroke, *sides[1]]) if any(sides) else stroke)
    return chains


def _nearest_first(strokes: list[Vectors], touching: float) -> list[Vectors]:
    """From the first one on, always the nearest next: from either end, or from anywhere if it is closed."""
    closed = [np.abs(stroke[0] - stroke[-1]).max() <= touching / 2 for stroke in strokes]
    entries = [
        range(0, len(stroke) - 1, len(stroke) // ENTRIES + 1) if ring else (0, len(stroke) - 1)
        for stroke, ring in zip(strokes, closed, strict=True)
    ]
    owners = np.repeat(np.arange(len(strokes)), [len(rows) for rows in entries])
    rows = np.array([row for some in entries for row in some])
    places = np.vstack([stroke[list(some)] for stroke, some in zip(strokes, entries, strict=True)])
    places = places + np.random.default_rng(0).normal(0.0, touching / 1000, places.shape)  # a tree cannot part equals
    ordered, left = [strokes[0]], np.arange(len(strokes)) > 0
    candidates: Indices = np.arange(len(owners))
    tree, wasted = KDTree(places), 0
    while len(ordered) < len(strokes):
        count = 4
        while not (free := left[owners[found := candidates[_nearest(tree, ordered[-1][-1], count)]]]).any():
            count, wasted = 4 * count, wasted + count
        entry = found[free.argmax()]
        stroke, row, left[owners[entry]] = strokes[owners[entry]], rows[entry], False
        if row:
            stroke = np.vstack([stroke[row:], stroke[: row + 1]]) if closed[owners[entry]] else stroke[::-1]
        ordered.append(stroke)
        if wasted > len(candidates) and left.any():
            candidates = np.flatnonzero(left[owners])
            tree, wasted = KDTree(places[candidates]), 0
    return ordered


def _nearest(tree: KDTree, point: Vectors, count: int) -> Indices:
    return np.atleast_1d(tree.query(point, min(count, tree.n))[1])


def _shortened(strokes: list[Vectors]) -> list[Vectors]:
    """Turn runs of strokes round wherever that shortens the travel (2-opt). The way to the first one is free."""
    ends, order = np.array([stroke[[0, -1]] for stroke in strokes]), np.arange(len(strokes))
    forwards, trials, improved = np.ones(len(strokes), bool), TRIALS, True
    while improved and trials > 0:
        improved, gaps = False, np.append(norm(ends[1:, 0] - ends[:-1, 1]), 0.0)
        for first in [0, *(np.argsort(-gaps[:-1])[:trials] + 1)]:
            trials -= 1
            lasts, nexts = ends[first : first + WINDOW, 1], ends[first + 1 : first + WINDOW + 1, 0]
            gains = np.zeros(len(lasts))
            gains[: len(nexts)] = norm(nexts - lasts[: len(nexts)]) - norm(nexts - ends[first, 0])
            if first:
                gains += norm(ends[first, 0] - ends[first - 1, 1]) - norm(lasts - ends[first - 1, 1])
            if gains.max() > TOUCHING:
                run, improved = slice(first, first + int(gains.argmax()) + 1), True
                ends[run], order[run], forwards[run] = ends[run][::-1, ::-1], order[run][::-1], ~forwards[run][::-1]
    return [strokes[index][:: 1 if ahead else -1] for index, ahead in zip(order, forwards, strict=True)]
