"""Array types. A point or vector in space is x, y, z; several are rows of those."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Vector = Floats  # of shape (3,)
Vectors = Floats  # of shape (n, 3)
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Planar = NDArray[np.complex128]  # points of a drawing, as x + iy


def dot(a: Vectors, b: Vectors) -> Floats:
    """Scalar products along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def norm(vectors: Vectors) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Vectors) -> Vectors:
    """Directions of the vectors; +x for a zero vector."""
    nudged = vectors + np.array([1e-30, 0.0, 0.0])
    return np.asarray(nudged / norm(nudged)[..., None])


def planar(vectors: Vectors) -> Planar:
    """The vectors from above, as x + iy."""
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1], complex)


def spatial(points: Planar, height: float = 0.0) -> Vectors:
    """Points x + iy as rows of x, y, z."""
    return np.stack([points.real, points.imag, np.full(points.shape, height)], axis=-1)


def interpolate(at: Floats | float, marks: Floats, vectors: Vectors) -> Vectors:
    """Like numpy.interp, for rows."""
    return np.stack([np.interp(at, marks, column) for column in vectors.T], axis=-1)


def rotation_matrix(vector: Sequence[float]) -> Floats:
    """Of a rotation vector. SciPy's takes too long for a control period."""
    angle = math.hypot(*vector)
    x, y, z = (value / (angle or 1.0) for value in vector)
    c, s = math.cos(angle), math.sin(angle)
    k = 1 - c
    return np.array(
        [
            [c + k * x * x, k * x * y - s * z, k * x * z + s * y],
            [k * x * y + s * z, c + k * y * y, k * y * z - s * x],
            [k * x * z - s * y, k * y * z + s * x, c + k * z * z],
        ]
    )


def place(point: Vector) -> str:
    """A point, for messages."""
    return f"({', '.join(f'{value:.3f}' for value in point)}) m"
