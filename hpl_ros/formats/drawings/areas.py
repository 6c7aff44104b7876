"""Areas of the plane, and the parts of lines that they show or hide."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpl_ros.common.arrays import Floats, Indices, Mask, Planar
from hpl_ros.formats.drawings.strokes import Strokes

# How far beside a line it is looked at [tolerances]. A stroke on an area's edge is half inside it, and two sets of
# chords of one curve differ by the outer figure. A sliver that is thinner than the inner one is no area.
BESIDE_STROKE, BESIDE_EDGE = (-2.0, -0.05, 0.05, 2.0), (-0.05, 0.05)
SHORTEST = 2.5  # [tolerances] of a piece that is cut out, or left over
BATCH = 500_000  # pairs that are in memory at once
CALL = 2000  # [pairs] the work of looking at one more region


class Box(NamedTuple):
    """Bounds; or many, with an array for each side."""

    left: Any
    bottom: Any
    right: Any
    top: Any

    @classmethod
    def round(cls, points: Planar) -> "Box":
        """Of some points."""
        return cls(points.real.min(), points.imag.min(), points.real.max(), points.imag.max())

    def meets(self, other: "Box", slack: float = 0.0) -> Any:
        """Whether they overlap."""
        across = (other.left <= self.right + slack) & (other.right >= self.left - slack)
        return across & (other.bottom <= self.top + slack) & (other.top >= self.bottom - slack)

    def holds(self, other: "Box", slack: float = 0.0) -> bool:
        """Whether the other is wholly inside."""
        across = other.left >= self.left - slack and other.right <= self.right + slack
        return bool(across and other.bottom >= self.bottom - slack and other.top <= self.top + slack)

    def ring(self) -> Planar:
        """Its corners."""
        x, y = (self.left, self.right, self.right, self.left), (self.bottom, self.bottom, self.top, self.top)
        return np.array(list(map(complex, x, y)))


class Region:
    """The inside of some rings, by the nonzero or the even-odd rule."""

    def __init__(self, rings: Sequence[Planar], is_even_odd: bool = False) -> None:
        self.rings = [ring if ring[0] == ring[-1] else np.append(ring, ring[0]) for ring in rings]
        self.starts = np.concatenate([ring[:-1] for ring in self.rings])
        self.ends = np.concatenate([ring[1:] for ring in self.rings])
        self.box, self.is_even_odd = Box.round(np.concatenate(self.rings)), is_even_odd

    @property
    def regions(self) -> list["Region"]:
        """As for any area."""
        return [self]

    def is_convex(self, thinnest: float) -> bool:
        """Whether it is one convex ring, and no sliver, so that all of that ring is its edge."""
        sides = (sides := self.ends - self.starts)[np.abs(sides) > thinnest / 1000]
        turns = np.angle(np.append(sides[1:], sides[:1]) * sides.conj())
        area = abs(((self.starts - self.starts[0]).conj() * (self.ends - self.starts)).imag.sum()) / 2
        return bool(
            len(self.rings) == 1 and np.abs(turns).sum() < 2.001 * np.pi and area > thinnest * np.abs(sides).sum()
        )

    @cached_property
    def is_box(self) -> bool:
        """Whether it fills its bounds."""
        sides = self.ends - self.starts
        upright = len(sides) == 4 and not (sides.real * sides.imag).any()
        return upright and set(self.starts) == set(self.box.ring())


class Combined:
    """The union of some areas, or what is in all of them."""

    def __init__(self, parts: Sequence["Area"], *, is_union: bool) -> None:
        self.parts, self.is_union = parts, is_union
        self.regions: list[Region] = list(dict.fromkeys(region for part in parts for region in part.regions))


Area = Region | Combined


class Pieces:
    """Polylines, cut wherever they enter or leave one of some regions.

    Each piece is looked at from several probes beside its middle, so that one on an edge is seen from both sides.
    """

    def __init__(
        self, lines: Sequence[Planar], regions: Sequence[Region], beside: Sequence[float], strokes: Strokes
    ) -> None:
        self._strokes, self._inside = strokes, dict[Area, Mask]()
        points = np.concatenate(lines)
        self._firsts = np.cumsum([0, *map(len, lines)])
        sides = np.diff(points)
        sides[self._firsts[1:-1] - 1] = 0.0  # from one line to the next
        starts = points[:-1] + 1j * np.exp(1j * np.angle(sides)) * strokes.tolerance * np.array(beside)[:, None]
        self._box = Box.round(points)
        self._slack = 2 * strokes.tolerance * max(beside)
        strokes.count_work(CALL * (5 + len(regions)))
        near = [region for region in regions if self._box.meets(region.box, self._slack)]
        self._marks = np.unique(np.concatenate([np.arange(len(points)), *self._cuts(starts, sides, near)]))
        rows = self._marks[:-1].astype(int)
        self._stations = np.append(0.0, (np.diff(self._marks) * np.abs(sides[rows])).cumsum())
        self.probes = starts[:, rows] + ((self._marks[:-1] + self._marks[1:]) / 2 - rows) * sides[rows]

    def _cuts(self, starts: Planar, sides: Planar, regions: Sequence[Region]) -> Iterator[Floats]:
        """Where the lines of the probes cross an edge, as the row of a point and the share of the way to the next."""
        if not regions:
            return
        a, b = np.concatenate([each.starts for each in regions]), np.concatenate([each.ends for each in regions])
        self._strokes.count_work(len(a))
        low, high = np.minimum(a.imag, b.imag), np.maximum(a.imag, b.imag)
        near = self._box.meets(Box(np.minimum(a.real, b.real), low, np.maximum(a.real, b.real), high), self._slack)
        a, edges, low, high = a[near], (b - a)[near], low[near], high[near]
        own_low = starts[0].imag + np.minimum(sides.imag, 0.0) - self._slack
        own_high = own_low + np.abs(sides.imag) + 2 * self._slack
        lefts = starts[0].real + np.minimum(sides.real, 0.0) - self._slack, a.real + np.minimum(edges.real, 0.0)
        rights = lefts[0] + np.abs(sides.real) + 2 * self._slack, lefts[1] + np.abs(edges.real)
        for is_turned in (False, True):  # of two spans that overlap, one begins in the other
            for pair in self._spanned(low, own_low, own_high) if is_turned else self._spanned(own_low, low, high):
                row, edge = pair[::-1] if is_turned else pair
                near = (lefts[0][row] <= rights[1][edge]) & (lefts[1][edge] <= rights[0][row])
                row, edge = row[near], edge[near]
                offsets, turns = (a[edge] - starts[:, row]).conj(), (sides[row].conj() * edges[edge]).imag
                turns[turns == 0] = np.nan
                shares, others = (offsets * edges[edge]).imag / turns, (offsets * sides[row]).imag / turns
                cuts = (row + shares)[(shares > 0) & (shares < 1) & (np.abs(others - 0.5) <= 0.5 + 1e-9)]
                self._strokes.count_work(50 * len(cuts))  # which also bounds their memory
                yield cuts

    def _spanned(self, values: Floats, lows: Floats, highs: Floats) -> Iterator[tuple[Indices, Indices]]:
        """Each value's row with that of each span that it is in, the upper end left out."""
        order = np.argsort(values)
        firsts = np.searchsorted(values[order], lows)
        counts = np.searchsorted(values[order], highs) - firsts
        ends = counts.cumsum()
        total = int(ends[-1]) if len(ends) else 0
        self._strokes.count_work(total + len(lows) + len(values))
        for first in range(0, total, BATCH):
            pairs = np.arange(first, min(first + BATCH, total))
            spans = np.searchsorted(ends, pairs, "right")
            yield order[pairs + (firsts + counts - ends)[spans]], spans

    def inside(self, area: Area) -> Mask:
        """For each probe of each piece."""
        if area not in self._inside:
            self._strokes.count_work(self.probes.size // 10)
            if isinstance(area, Combined):
                found = np.full(self.probes.shape, not area.is_union)
                for part in area.parts:
                    found = found | self.inside(part) if area.is_union else found & self.inside(part)
            else:
                found, x, y = np.zeros(self.probes.shape, bool), self.probes.real, self.probes.imag
                if (near := area.box.meets(Box(x, y, x, y))).any():
                    found[near] = area.is_box or self._wound(self.probes[near], area)
            self._inside[area] = found
        return self._inside[area]

    def _wound(self, points: Planar, region: Region) -> Mask:
        a, b, turns = region.starts, region.ends, np.zeros(len(points))
        for row, edge in self._spanned(points.imag, np.minimum(a.imag, b.imag), np.maximum(a.imag, b.imag)):
            sides = b[edge] - a[edge]
            ahead = (sides.conj() * (points[row] - a[edge])).imag * sides.imag > 0
            turns += np.bincount(row, ahead * np.sign(sides.imag), len(points))
        return np.asarray((turns % 2 if region.is_even_odd else turns) != 0)

    def kept(self, shows: Mask, lines: Sequence[NDArray[Any]]) -> Iterator[NDArray[Any]]:
        """The parts that show at any probe. The lines may here have their heights, and a whole one is not copied."""
        keep, shortest = np.asarray(np.atleast_2d(shows).any(axis=0)), SHORTEST * self._strokes.tolerance
        bounds = pairwise(np.searchsorted(self._marks, self._firsts))
        for line, (first, beyond) in zip(lines, bounds, strict=True):
            if (own := keep[first : beyond - 1]).all():
                yield line
            elif own.any():
                runs = first + np.flatnonzero(np.diff(own, prepend=False, append=False))
                runs = np.concatenate([[first, first], runs, [beyond - 1, beyond - 1]])
                gaps = np.flatnonzero(np.diff(self._stations[runs])[1::2] >= shortest)
                if not len(gaps):
                    yield line
                    continue
                for start, end in zip([first, *runs[2 * gaps + 2]], [*runs[2 * gaps + 1], beyond - 1], strict=True):
                    if self._stations[end] - self._stations[start] >= shortest:
                        yield section(line, *(self._marks[[start, end]] - self._marks[first]))


def section(line: NDArray[Any], start: float, end: float) -> NDArray[Any]:
    """A part of a polyline. Its ends are each the row of a point, plus the share of the way to the next."""
    first, last = min(int(start), len(line) - 2), min(int(end), len(line) - 2)
    ends = [line[row] + (mark - row) * (line[row + 1] - line[row]) for row, mark in ((first, start), (last, end))]
    return np.concatenate([[ends[0]], line[first + 1 : last + 1], [ends[1]]])
