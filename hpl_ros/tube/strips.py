"""The walls round a known path as straight strips, for the optimisers.

Each interval between two knots gets two strips: one inside it, and one at its end. An interval that
passes from one segment to the next may clip the inner corner although both its ends are inside, so
its inner strip stands where it changes segment. A strip near such a change is the mixture of both
segments' strips that lies along the path: a line through the corner, along which a point can slide
past it.

`gather` looks the numbers up, and `strip` does the arithmetic, on arrays or on CasADi's symbols.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Points
from hpl_ros.tube.geometry import SegmentRow, Tube


class Places(NamedTuple):
    """Where the strips stand. The arrays have a row for each interval, and in it one for each strip."""

    inner: Indices  # the point of the path that each inner strip holds
    points: Points  # the point that a strip holds, an earlier one and a later one
    segments: Floats  # the SegmentRow of that point, and of the neighbour nearby


class Strip(NamedTuple):
    """The places with |normal_x * x + normal_y * y - middle| <= half_width."""

    normal_x: Any
    normal_y: Any
    middle: Any
    half_width: Any


@cache
def _around(near: int) -> Indices:
    return np.array([0, -near, near])


def gather(tube: Tube, path: Points, segment: Indices, knots: Indices, near: int) -> Places:
    """Find the places of the strips.

    Args:
        tube: The tube.
        path: Closely spaced points.
        segment: The segment that holds each point.
        knots: Rising indices into the path, which stands still after its last point.
        near: Within how many points a change of segment counts as near.
    """
    last = knots[1:]
    held = np.empty((len(last), 2, 1), np.intp)
    held[:, 0, 0], held[:, 1, 0] = (knots[:-1] + last + 1) >> 1, last
    changes = (segment[1:] != segment[:-1])[: last[-1]].nonzero()[0] + 1
    changes = changes[tube.turns.take(segment.take(changes)).argsort()]  # the sharpest in an interval is written last
    held[last.searchsorted(changes), 0, 0] = changes
    around = held + _around(near)
    segments = segment.take(around, mode="clip")
    own, before, after = segments[..., 0], segments[..., 1], segments[..., 2]
    np.copyto(before, after, where=before == own)
    return Places(held[:, 0, 0], path.take(around, mode="clip"), tube.table.take(segments[..., :2], axis=0))


def strip(points: Any, segments: Any, ops: Any) -> Strip:
    """The strip at one place.

    Args:
        points: x and y of the place's three points.
        segments: The numbers of its two SegmentRows.
        ops: The module to calculate with: numpy or casadi.
    """
    size = len(SegmentRow._fields)
    own, other = (
        _segment_strip(points[0], points[1], SegmentRow(*(segments[first + i] for i in range(size))), ops)
        for first in (0, size)
    )
    flip = ops.copysign(1.0, own.normal_x * other.normal_x + own.normal_y * other.normal_y)
    other = Strip(flip * other.normal_x, flip * other.normal_y, flip * other.middle, other.half_width)
    step_x, step_y = points[4] - points[2], points[5] - points[3]
    across, across_other = (one.normal_x * step_x + one.normal_y * step_y for one in (own, other))
    share = ops.fmin(ops.fmax(across / (across - across_other + 1e-30), 0.0), 1.0)
    return Strip(*(a + share * (b - a) for a, b in zip(own, other, strict=True)))


def _segment_strip(x: Any, y: Any, row: SegmentRow, ops: Any) -> Strip:
    """The strip of one segment at a point; past the segment's end it turns with the round wall."""
    ahead = (x - row.x) * row.direction_x + (y - row.y) * row.direction_y
    left = (y - row.y) * row.direction_x - (x - row.x) * row.direction_y + 1e-30
    along = ops.fmin(ops.fmax(ahead, 0.0), row.length)
    past = ahead - along
    distance = ops.sqrt(past**2 + left**2)
    normal_x = (past * row.direction_x - left * row.direction_y) / distance
    normal_y = (past * row.direction_y + left * row.direction_x) / distance
    middle = normal_x * (row.x + along * row.direction_x) + normal_y * (row.y + along * row.direction_y)
    return Strip(normal_x, normal_y, middle, row.radius + row.taper * along)
