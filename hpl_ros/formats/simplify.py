"""Take the standstills, the noise and the needless points out of a path."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from hpl_ros.common.arrays import Vectors, dot, norm
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import angles
from hpl_ros.tube.process import needed_points
from hpl_ros.tube.thinning import attitudes_or_none, thin

TOLERANCE = 1.95e-4  # [m] just under the 0.2 mm that the result may differ from a measured path
EXACT_TOLERANCE = 2e-6  # [m] for a path that has no noise, whose arcs should stay round
ANGLE_SHARE = 0.249  # of angle_tolerance; just under the quarter by which the result may differ
NOISE = 1.2e-4  # [m] neighbours that scatter by less than this (RMS) are averaged
WINDOWS = (3, 5, 9, 17, 33, 65, 129)  # [points]
PIECE = 4096  # [points] thinned at a time, since a regular zigzag takes quadratic time


def simplify(tube: Tube, may_be_noisy: bool, angle: float) -> Tube:
    """A tube of few points that passes each of these in order, within the tolerance and an angle [rad]."""
    points, width, attitudes = tube.points, tube.width, attitudes_or_none(tube.attitudes, len(tube.width))
    smooth, needed = _averaged(points) if may_be_noisy else points, needed_points(tube.channels, len(width))
    smooth[needed] = points[needed]
    allowed = (TOLERANCE if may_be_noisy else EXACT_TOLERANCE) - norm(smooth - points)
    moving = [
        at for at in range(PIECE, len(smooth), PIECE) if np.ptp(smooth[at - 50 : at], axis=0).max() > 5 * TOLERANCE
    ]
    keep = np.zeros(len(smooth), bool)
    keep[needed] = True
    for first, last in pairwise([0, *moving, len(smooth) - 1]):
        part = slice(first, last + 1)
        line = np.ascontiguousarray(smooth[part])
        keep[part] = thin(line, width[part] / 2, allowed[part], allowed[part], keep[part], attitudes[part], angle)[0]
    return replace(tube, points=smooth).take(np.flatnonzero(keep))


def stands_still(tube: Tube, may_be_noisy: bool, angle: float) -> bool:
    """Whether all of it is within the tolerance, and an angle [rad], of its first point."""
    moves = norm(tube.points - tube.points[0]).max() > (TOLERANCE if may_be_noisy else EXACT_TOLERANCE)
    return not (
        moves
        or (tube.attitudes is not None and angles(tube.attitudes[[0] * len(tube.width)], tube.attitudes).max() > angle)
    )


def _averaged(points: Vectors) -> Vectors:
    """Each point as the mean of the most neighbours that lie close together. Thinning alone would keep the outliers."""
    offsets, result = points - points[0], points.copy()
    squares = dot(offsets, offsets)
    for size in WINDOWS:
        mean = uniform_filter1d(offsets, size, axis=0)
        close = uniform_filter1d(squares, size) - dot(mean, mean) < NOISE**2
        close &= norm(mean - offsets) < 0.95 * TOLERANCE
        result[close] = points[0] + mean[close]
    return result
