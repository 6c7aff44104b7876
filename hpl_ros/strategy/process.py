"""One Gaussian process as plain arrays, with a prediction that is quick enough for the control loop."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.blas import dtpsv

from hpl_ros.common.arrays import Floats

LEAST_EXPONENT = -60.0  # smaller numbers would slow the arithmetic, and change nothing


def correlation(a: Floats, b: Floats) -> Floats:
    """The squared-exponential kernel between rows that are already divided by the length scales."""
    exponent = a @ b.T
    exponent -= (a * a).sum(axis=1)[:, None] / 2
    exponent -= (b * b).sum(axis=1) / 2
    return np.asarray(np.exp(np.maximum(exponent, LEAST_EXPONENT, out=exponent), out=exponent))


@dataclass(frozen=True, eq=False)
class Process:
    """A GP with the kernel variance * RBF(length_scales) + White(noise), given targets at some points."""

    points: Floats
    targets: Floats
    length_scales: Floats
    variance: float
    noise: float

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats, Floats]:
        scaled = self.points / self.length_scales
        identity = np.eye(len(scaled))
        root = cholesky(correlation(scaled, scaled) + self.noise / self.variance * identity, lower=True)
        return scaled, cho_solve((root, True), self.targets), np.asfortranarray(root)

    @cached_property
    def _packed(self) -> tuple[Floats, Floats]:
        """For one row at a time: half the points' squares, and the triangle of the root, which is half the memory."""
        scaled, _, root = self._posterior
        return (scaled * scaled).sum(axis=1) / 2, root.T[np.triu_indices(len(root))]

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation for each row."""
        scaled, weights, root = self._posterior
        if len(inputs) == 1:  # several times quicker than the general way
            (squares, triangle), point = self._packed, inputs[0] / self.length_scales
            near = np.exp(np.maximum(scaled @ point - squares - point @ point / 2, LEAST_EXPONENT))
            whitened = dtpsv(len(near), triangle, near, lower=True)
            sigma = math.sqrt(self.variance * max(1 - whitened @ whitened, 0.0) + self.noise)
            return np.array([near @ weights]), np.array([sigma])
        near = correlation(inputs / self.length_scales, scaled)
        explained = (solve_triangular(root, near.T, lower=True, check_finite=False) ** 2).sum(axis=0)
        return near @ weights, np.sqrt(self.variance * np.maximum(1 - explained, 0.0) + self.noise)
