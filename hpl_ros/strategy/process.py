"""One Gaussian process as plain arrays, with a prediction that is quick enough for the control loop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.blas import dtrsv

from hpl_ros.common.arrays import Floats


def correlation(a: Floats, b: Floats) -> Floats:
    """The squared-exponential kernel between rows that are already divided by the length scales."""
    exponent = a @ b.T
    exponent -= (a * a).sum(axis=1)[:, None] / 2
    exponent -= (b * b).sum(axis=1) / 2
    return np.asarray(np.exp(np.maximum(exponent, -60.0, out=exponent), out=exponent))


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

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Mean and standard deviation for each row."""
        scaled, weights, root = self._posterior
        near = correlation(inputs / self.length_scales, scaled)
        if len(near) == 1:  # several times quicker than the general routine
            whitened = dtrsv(root, near[0], lower=True)[:, None]
        else:
            whitened = solve_triangular(root, near.T, lower=True, check_finite=False)
        explained = (whitened**2).sum(axis=0)
        return near @ weights, np.sqrt(self.variance * np.maximum(1 - explained, 0.0) + self.noise)
