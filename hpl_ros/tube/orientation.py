"""Orientations along a tube: rows of quaternions x, y, z, w, or of the tool's axis alone.

Either is a point of a unit sphere, on which an even turn the short way is an arc of a great circle.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, dot, norm
from hpl_ros.common.compiled import compiled

LEVER = 0.1  # [m/rad] of station that a turn counts as; about the way that the wrist goes for it
SAME_TURN = 1e-6  # [rad] at arm's length this is a micrometre, and above a float32's rounding


@compiled
def _arc(first: Floats, second: Floats) -> tuple[float, float]:
    """The angle between two rows on the sphere; and the sign that makes the second the nearer of its two forms."""
    apart = together = 0.0
    for k in range(len(first)):
        apart, together = apart + (first[k] - second[k]) ** 2, together + (first[k] + second[k]) ** 2
    if len(first) == 4 and apart > together:
        return 2 * math.atan2(math.sqrt(together), math.sqrt(apart)), -1.0
    return 2 * math.atan2(math.sqrt(apart), math.sqrt(together)), 1.0


@compiled
def _angles(first: Floats, second: Floats) -> Floats:
    gain = 2.0 if first.shape[1] == 4 else 1.0  # the angle by which the tool turns, over that on the sphere
    return np.array([gain * _arc(first[i], second[i])[0] for i in range(len(first))])


@compiled
def _turned(first: Floats, second: Floats, shares: Floats) -> Floats:
    found = np.empty(first.shape)
    for i, share in enumerate(shares):
        arc, sign = _arc(first[i], second[i])
        arc += 1e-30
        before, after = math.sin((1 - share) * arc) / math.sin(arc), sign * math.sin(share * arc) / math.sin(arc)
        for k in range(first.shape[1]):
            found[i, k] = before * first[i, k] + after * second[i, k]
    return found


def angles(first: Floats, second: Floats) -> Floats:
    """Of the turn from each row to the other's [rad]."""
    assert first.shape == second.shape
    return _angles(np.array(first, float, order="C"), np.array(second, float, order="C"))


def angle_between(first: Floats, second: Floats) -> float:
    """The same of two orientations."""
    return angles(first[None], second[None]).item()


def turned(first: Floats, second: Floats, shares: Floats) -> Floats:
    """The orientations at a share of the turn from each row to the other's."""
    assert first.shape == second.shape and len(first) == len(shares)
    return _turned(*(np.array(part, float, order="C") for part in (first, second, shares)))


def turn_vectors(first: Floats, second: Floats) -> Floats:
    """The rotation vector of each of those turns."""
    about = np.cross(first[:, :3], second[:, :3])
    if first.shape[-1] == 4:
        about += first[:, 3:] * second[:, :3] - second[:, 3:] * first[:, :3]
        about *= np.copysign(1.0, dot(first, second))[:, None]
    return np.asarray(about * (angles(first, second) / (norm(about) + 1e-30))[:, None])


def continuous(rows: Floats) -> Floats:
    """The same orientations, with each quaternion's sign as near as can be to that of the one before."""
    if rows.shape[-1] == 3:
        return rows
    return np.asarray(rows * np.cumprod(np.copysign(1.0, np.append(1.0, dot(rows[1:], rows[:-1]))))[:, None])


def axes_of(rows: Floats) -> Floats:
    """The tool's z axis at each."""
    if rows.shape[-1] == 3:
        return rows
    x, y, z, w = np.moveaxis(rows, -1, 0)
    return np.stack([2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)], axis=-1)
