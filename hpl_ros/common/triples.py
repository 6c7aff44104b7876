"""Vector algebra for compiled code. It works on tuples, which cost nothing there."""

import math

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled

Triple = tuple[float, float, float]


@compiled
def row(rows: Floats, index: int) -> Triple:
    """The first three numbers of a row."""
    return rows[index, 0], rows[index, 1], rows[index, 2]


def triple(vector: Floats) -> Triple:
    """An array of three numbers, as compiled code takes it."""
    return vector.item(0), vector.item(1), vector.item(2)


@compiled
def add_scaled(a: Triple, factor: float, b: Triple) -> Triple:
    """a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@compiled
def subtract(a: Triple, b: Triple) -> Triple:
    """a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scaled(factor: float, a: Triple) -> Triple:
    """factor * a."""
    return factor * a[0], factor * a[1], factor * a[2]


@compiled
def dot3(a: Triple, b: Triple) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Triple, b: Triple) -> Triple:
    """The vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def norm3(a: Triple) -> float:
    """The length."""
    return math.sqrt(dot3(a, a))


@compiled
def unit3(a: Triple, fallback: Triple) -> Triple:
    """The unit vector along a, or the fallback if a is zero."""
    length = norm3(a)
    return scaled(1 / length, a) if length > 1e-12 else fallback


@compiled
def perpendicular(axis: Triple, towards: Triple) -> Triple:
    """A unit vector at right angles to a unit axis: on the side of `towards`, or failing that level."""
    side = add_scaled(towards, -dot3(towards, axis), axis)
    if norm3(side) > 1e-6 * norm3(towards) + 1e-9:
        return scaled(1 / norm3(side), side)
    return unit3((-axis[1], axis[0], 0.0), (1.0, 0.0, 0.0))
