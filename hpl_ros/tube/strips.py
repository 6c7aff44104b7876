"""The walls round a known path as straight strips, for the optimisers."""

from typing import NamedTuple

import numpy as np

from hpl_ros.arrays import Floats, Indices, Points, dot
from hpl_ros.tube.geometry import Tube


class Strips(NamedTuple):
    """The places p with |dot(normal, p) - middle| <= half_width."""

    normal: Points
    middle: Floats
    half_width: Floats


def strips_round(tube: Tube, path: Points, segment: Indices, knots: Indices, near: int) -> tuple[Indices, Strips]:
    """Two strips for each interval between knots: one inside it, and one at its end.

    An interval that passes from one segment to the next may clip the inner corner although both
    its ends are inside, so its inner strip stands where it changes segment. A strip near such a
    change is the mixture of both segments' strips that lies along the path: a line through the
    corner, along which the point can slide past it.

    Args:
        tube: The tube.
        path: Closely spaced points.
        segment: The segment that holds each point.
        knots: Rising indices into the path, which stands still after its last point.
        near: Within how many points a change of segment counts as near.

    Returns:
        The index of the point in each interval that its inner strip holds, and the strips, with a
        row for the inner ones and a row for those at the ends.
    """
    last = knots[1:]
    inner = (knots[:-1] + last + 1) // 2
    changes = (segment[1:] != segment[:-1])[: last[-1]].nonzero()[0] + 1
    if changes.size:
        straightness = dot(tube.directions[segment[changes]], tube.directions[segment[changes - 1]])
        changes = changes[(-straightness).argsort()]  # the sharpest in an interval is written last
        inner[last.searchsorted(changes)] = changes
    held = np.array([inner, last])
    around = held + np.array([[[0]], [[-near]], [[near]]])
    (own, before, after), (points, earlier, later) = segment.take(around, mode="clip"), path.take(around, mode="clip")
    normal, middle, half_width = _segment_strips(tube, points, np.array([own, np.where(before != own, before, after)]))

    flip = np.copysign(1.0, dot(normal[0], normal[1]))
    normal[1] *= flip
    middle[1] *= flip
    across, other = dot(normal, later - earlier)
    share = np.minimum(np.maximum(across / (across - other + 1e-30), 0.0), 1.0)
    return inner, Strips(*(values[0] + share * (values[1] - values[0]) for values in (normal, middle, half_width)))


def _segment_strips(tube: Tube, points: Points, segment: Indices) -> Strips:
    """The strip of each point's segment; past a segment's end it turns with the round wall."""
    direction, start = tube.directions[segment], tube.centre[segment]
    local = (points - start) * direction.conj()
    along = np.minimum(np.maximum(local.real, 0.0), tube.lengths[segment])
    outward = local - along + 1e-30j
    normal = outward / np.abs(outward) * direction
    half_width = tube.width[segment] / 2 + tube.tapers[segment] * along
    return Strips(normal, dot(normal, start + along * direction), half_width)
