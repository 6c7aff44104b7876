"""How far the tool's tip is from being too deep in anything."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, dot3, norm3, row, subtract
from hpl_ros.planning.cell.description import Cell, Shape

TIP_DEPTH = 0.0005  # [m] by which the tip may be in an obstacle, so that it can work on a surface


def core_of(solid: Shape, depth: float) -> Floats:
    """The half-sizes of what lies deeper in a solid than this [m]. Even a thin one keeps half of itself."""
    size = np.array(solid.size)
    half = size / 2 if solid.is_box else size[[0, 0, 1]] * (1.0, 1.0, 0.5)
    return np.asarray(half - depth * min(half.min() / (2 * TIP_DEPTH), 1.0))


class Cores:
    """`limits.Obstacles` for a cell."""

    def __init__(self, cell: Cell) -> None:
        solids = cell.solids
        self._poses = np.array([np.linalg.inv(solid.pose) for solid in solids]).reshape(-1, 4, 4)
        self._sizes = np.array([[*core_of(solid, TIP_DEPTH), solid.is_box] for solid in solids]).reshape(-1, 4)

    def distances(self, starts: Vectors, ends: Vectors) -> Floats:
        """See `limits.Obstacles`."""
        return _distances(self._poses, self._sizes, np.ascontiguousarray(starts), np.ascontiguousarray(ends))


@compiled
def _local(pose: Floats, point: Triple) -> Triple:
    return (
        dot3(row(pose, 0), point) + pose[0, 3],
        dot3(row(pose, 1), point) + pose[1, 3],
        dot3(row(pose, 2), point) + pose[2, 3],
    )


@compiled
def _way_out(point: Triple, half: Triple, is_box: float) -> Triple:
    """From the nearest point of a box or a cylinder."""
    x, y, z = point
    z -= min(max(z, -half[2]), half[2])
    if is_box:
        return x - min(max(x, -half[0]), half[0]), y - min(max(y, -half[1]), half[1]), z
    share = max(1 - half[0] / math.hypot(x, y), 0.0)
    return share * x, share * y, z


@compiled
def _distances(poses: Floats, sizes: Floats, starts: Vectors, ends: Vectors) -> Floats:
    """A convex solid lies behind the plane across the way out of it, so each end of a piece gives a bound."""
    found = np.empty((2, len(starts)))
    for i in range(len(starts)):
        least = from_start = from_end = math.inf
        for k in range(len(poses)):
            a, b = _local(poses[k], row(starts, i)), _local(poses[k], row(ends, i))
            out_a, out_b = _way_out(a, row(sizes, k), sizes[k, 3]), _way_out(b, row(sizes, k), sizes[k, 3])
            at_a, at_b, step = norm3(out_a), norm3(out_b), subtract(b, a)
            rise_a, rise_b = dot3(out_a, step) / (at_a + 1e-300), dot3(out_b, step) / (at_b + 1e-300)
            if rise_a < 0 < rise_b:  # the two bounds cross
                least = min(least, at_a + rise_a * (at_b - rise_b - at_a) / (rise_a - rise_b))
            least, from_start, from_end = min(least, at_a, at_b), min(from_start, at_a), min(from_end, at_b)
        found[0, i], found[1, i] = max(least, 0.0), max(from_start, from_end)
    return found
