"""Array types. A point or vector in the plane is the complex number x + iy."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Indices = NDArray[np.intp]


def unit(vectors: Points) -> Points:
    """Directions of the vectors; +x for a zero vector."""
    nudged = vectors + 1e-30
    return nudged / np.abs(nudged)


def dot(a: Points | complex, b: Points | complex) -> Floats:
    """Scalar products."""
    return np.asarray((a * b.conjugate()).real)


def as_columns(points: Points) -> Floats:
    """The points as rows of x, y."""
    return np.column_stack([points.real, points.imag])


def place(point: complex) -> str:
    """A point, for messages."""
    return f"({point.real:.3f}, {point.imag:.3f}) m"
