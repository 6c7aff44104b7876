"""How far the arm is from the path that it was sent along. Being late on that path is harmless; being off it is not."""

import math
from collections.abc import Sequence

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, subtract

PATH_TICKS = 50  # the arm must be near some point of the path commanded in this time


class PathError:
    """The newest commanded poses."""

    def __init__(self, start: Sequence[float]) -> None:
        self._poses, self._newest = np.tile(start, (PATH_TICKS, 1)), 0  # a ring

    def append(self, pose: Sequence[float] | Floats) -> None:
        """Add one tick's."""
        self._newest = (self._newest + 1) % PATH_TICKS
        self._poses[self._newest] = pose

    def distance(self, pose: Sequence[float]) -> float:
        """From the position of a pose to the path [m]."""
        return _distance(self._poses, self._newest, (pose[0], pose[1], pose[2]))


@compiled
def _distance(ring: Floats, newest: int, point: Triple) -> float:
    least = math.inf
    for k in range(newest, newest - len(ring) + 1, -1):
        step, offset = subtract(row(ring, k - 1), row(ring, k)), subtract(point, row(ring, k))
        along = min(max(dot3(offset, step) / (dot3(step, step) + 1e-30), 0.0), 1.0)
        least = min(least, norm3(add_scaled(offset, -along, step)))
    return least
