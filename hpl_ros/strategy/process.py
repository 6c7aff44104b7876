"""One Gaussian process as plain arrays, with a prediction that is quick enough for the control loop."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled

LEAST_EXPONENT = -60.0  # smaller numbers would slow the arithmetic, and change nothing


def correlation(a: Floats, b: Floats) -> Floats:
    """The squared-exponential kernel between rows that are already divided by the length scales."""
    exponent = a @ b.T
    exponent -= (a * a).sum(axis=1)[:, None] / 2
    exponent -= (b * b).sum(axis=1) / 2
    return np.asarray(np.exp(np.maximum(exponent, LEAST_EXPONENT, out=exponent), out=exponent))


@compiled
def _predict_one(
    inputs: Floats, scales: Floats, columns: Floats, weights: Floats, triangle: Floats
) -> tuple[float, float]:
    """The mean, and the share of the variance that the points explain.

    Each scaled point is one of the `columns`. The `triangle` is the kernel matrix's root, column by column.
    """
    count = len(weights)
    near, mean, explained, at = np.zeros(count), 0.0, 0.0, 0
    for k, value in enumerate(inputs / scales):
        for i in range(count):
            near[i] += (columns[k, i] - value) ** 2
    for i in range(count):
        near[i] = math.exp(np.maximum(-near[i] / 2, LEAST_EXPONENT))
        mean += near[i] * weights[i]
    for i in range(count):
        solved, rest, column = near[i] / triangle[at], near[i + 1 :], triangle[at + 1 : at + count - i]
        for j in range(len(rest)):
            rest[j] -= solved * column[j]
        explained, at = explained + solved**2, at + count - i
    return mean, explained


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
    def _packed(self) -> tuple[Floats, Floats, Floats, Floats]:
        """As `_predict_one` takes it."""
        scaled, weights, root = self._posterior
        return np.array(self.length_scales), scaled.T.copy(), weights, root.T[np.triu_indices(len(root))]

    def predict_one(self, inputs: Floats) -> tuple[float, float]:
        """Mean and standard deviation for one row; several times quicker than `predict`."""
        mean, explained = _predict_one(inputs, *self._packed)
        return mean, math.sqrt(self.variance * max(1 - explained, 0.0) + self.noise)

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation for each row."""
        scaled, weights, root = self._posterior
        near = correlation(inputs / self.length_scales, scaled)
        explained = (solve_triangular(root, near.T, lower=True, check_finite=False) ** 2).sum(axis=0)
        return near @ weights, np.sqrt(self.variance * np.maximum(1 - explained, 0.0) + self.noise)
