"""Orientations along a tube: rows of quaternions x, y, z, w, or of the tool's axis alone.

Either is a point of a unit sphere, on which an even turn the short way is an arc of a great circle.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hpl_ros.common.arrays import Floats, dot, norm
from hpl_ros.common.errors import HplError

LEVER = 0.1  # [m/rad] of station that a turn counts as; about the way that the wrist goes for it
SAME_TURN = 1e-6  # [rad] at arm's length this is a micrometre, and above a float32's rounding
UNIT_SLACK = 0.02  # by which a length may differ from 1: more than two decimals leave, and less than any other meaning
HALF_TURN = math.radians(179)  # [rad] from one point to the next; any nearer, and rounding would choose the way round


def gain(rows: Floats) -> float:
    """The angle by which the tool turns, over that on the sphere."""
    return 2.0 if rows.shape[-1] == 4 else 1.0


def angles(first: Floats, second: Floats) -> Floats:
    """Of the turn from each row to the other's [rad]."""
    if first.shape[-1] == 4:
        second = second * np.copysign(1.0, dot(first, second))[..., None]
    return np.asarray(2 * gain(first) * np.arctan2(norm(first - second), norm(first + second)))


def continuous(rows: Floats) -> Floats:
    """The same orientations, with each quaternion's sign as near as can be to that of the one before."""
    if rows.shape[-1] == 3:
        return rows
    return np.asarray(rows * np.cumprod(np.copysign(1.0, np.append(1.0, dot(rows[1:], rows[:-1]))))[:, None])


def turned(first: Floats, second: Floats, shares: Floats) -> Floats:
    """The orientations at shares of the turns from some to others."""
    if first.shape[-1] == 4:
        second = second * np.copysign(1.0, dot(first, second))[..., None]
    arcs = angles(first, second) / (gain(first) * math.pi)
    weights = [share * np.sinc(share * arcs) / np.sinc(arcs) for share in (1 - shares, shares)]
    return np.asarray(weights[0][..., None] * first + weights[1][..., None] * second)


def axes_of(rows: Floats) -> Floats:
    """The tool's z axis at each."""
    if rows.shape[-1] == 3:
        return rows
    x, y, z, w = np.moveaxis(rows, -1, 0)
    return np.stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)], axis=-1)


def given_rows(given: ArrayLike, count: int, size: int) -> Floats:
    """A user's rows of this size, one for each point or one for all."""
    try:
        return np.array(np.broadcast_to(np.asarray(given, float), (count, size)))
    except (ValueError, TypeError):
        form = "orientation as a quaternion x, y, z, w" if size == 4 else "axis as x, y, z"
        raise HplError(f"give the {form}: one for each point, or one for all") from None


def checked(rows: Floats, row_name: Callable[[int], str]) -> Floats:
    """Of unit length and `continuous`; or HplError if they are far from that, or leave a turn's direction open."""
    name, lengths = "quaternion" if rows.shape[1] == 4 else "axis", norm(rows)
    for row in np.flatnonzero(~(np.abs(lengths - 1) <= UNIT_SLACK))[:1]:
        raise HplError(
            f"{row_name(row)}: the {name} is {lengths[row]:.3g} long, not 1; check its columns, or scale it to length 1"
        )
    rows = continuous(rows / np.where(np.abs(lengths - 1) < 1e-12, 1.0, lengths)[:, None])  # so a copy is exact
    for row in np.flatnonzero(angles(rows[:-1], rows[1:]) > HALF_TURN)[:1]:
        raise HplError(
            f"{row_name(row + 1)}: the tool is half a turn from {row_name(row)}, which could be either way round; "
            "add a point between them that shows the way"
        )
    return rows
