"""Arcs and joint moves as polylines."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors, dot, norm
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.source import MAX_POINTS, SAGITTA, Poser, too_many_points

Point = tuple[float, float, float]

SAGITTAS = (SAGITTA, 5e-5, 1.5e-4)  # [m] the coarser ones are for a path that would else have...
MANY_POINTS = 300_000  # ...more points than this
ROUNDING = 1e-4  # [m] by which an arc's numbers may disagree; three decimals of an inch do so by less
CLOSED = 1e-9  # [m] an arc that ends this near the radius on which it starts is a full circle


def minus(a: Point, b: Point) -> Point:
    """Plain tuples take far less time than arrays, for one move at a time."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def inner(a: Point, b: Point) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Point, b: Point) -> Point:
    """The vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def times(factor: float, a: Point) -> Point:
    """A multiple."""
    return factor * a[0], factor * a[1], factor * a[2]


def sweep_of(start: Point, end: Point, centre: Point, axis: Point, turns: int = 1) -> float:
    """The angle of an arc about a unit axis, by the right-hand rule, which ends in its turn of this number [rad]."""
    first, last = cross(axis, minus(start, centre)), cross(axis, minus(end, centre))
    near, far = math.hypot(*first), math.hypot(*last)
    if abs(near - far) > ROUNDING or near < CLOSED:
        raise LineError(
            "radii", f"the arc starts {1000 * near:g} mm from its centre and ends {1000 * far:g} mm from it; mend it"
        )
    angle = math.atan2(inner(axis, cross(first, last)), inner(first, last))
    sweep = (math.tau if abs(angle * near) < CLOSED else angle % math.tau) + math.tau * (turns - 1)
    if sweep * math.sqrt(near / (8 * SAGITTAS[-1])) > MAX_POINTS:
        raise too_many_points()
    return sweep


def arc_bends(starts: Vectors, arcs: Floats) -> Floats:
    """For `pieces`, of arcs given as rows of centre, axis and sweep."""
    return np.asarray(norm(np.cross(arcs[:, 3:6], starts - arcs[:, :3])) * arcs[:, 6] ** 2)


def on_arcs(starts: Vectors, ends: Vectors, arcs: Floats, shares: Floats) -> Vectors:
    """A point at a share of each. The radius and the place along the axis change evenly, as in a helix."""
    axes, angles = arcs[:, 3:6], (arcs[:, 6] * shares)[:, None]
    first, last = np.cross(axes, starts - arcs[:, :3]), np.cross(axes, ends - arcs[:, :3])  # a quarter turn ahead
    growth, outward = 1 + shares * (norm(last) / norm(first) - 1), np.cross(first, axes)
    around = growth[:, None] * (outward * np.cos(angles) + first * np.sin(angles))
    return np.asarray(starts - outward + around + axes * (shares * dot(ends - starts, axes))[:, None])


def joint_bends(arm: Poser, firsts: Floats, lasts: Floats) -> Floats:
    """For `pieces`, of moves that turn the joints evenly from some angles to others."""
    return np.asarray(arm.reach * np.abs(lasts - firsts).sum(axis=1) ** 2)


def pieces(bends: Floats, sagittas: tuple[float, ...] = SAGITTAS) -> tuple[Indices, Floats]:
    """Split moves into chords. Gives for the end of each chord its move, and its share of that.

    A move's bend is a bound on the second derivative of its position by that share [m].
    """
    for sagitta in sagittas:
        counts = np.floor(np.sqrt(bends / (8 * sagitta))) + 1
        if counts.sum() <= MANY_POINTS:
            break
    if not counts.sum() <= MAX_POINTS:
        raise too_many_points()
    moves = np.repeat(np.arange(len(bends)), counts.astype(np.intp))
    return moves, (np.arange(1, len(moves) + 1) - (counts.cumsum() - counts)[moves]) / counts[moves]
