"""Fit one Gaussian process to many rows, at a prediction cost that does not grow with them."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.strategy.process import Process, correlation

POINTS = 300  # that a process keeps; its prediction costs their square
LIKELIHOOD_ROWS = 400  # for scikit-learn's hyperparameter search, which costs their cube
SAMPLES = 2  # of that size that are tried, since one alone may end in a poor optimum
TRIAL_ROWS = 10000  # on which each is fitted, and as many on which it is judged
LENGTH_SCALES = (0.05, 5.0)  # bounds; the inputs are all of order one
CANDIDATES = 20000  # rows among which the points are chosen
CHUNK = 4000  # rows in memory at once


class Kernel(NamedTuple):
    """The hyperparameters of a `Process`."""

    length_scales: Floats
    variance: float
    noise: float


def fit_kernel(inputs: Floats, targets: Floats) -> Kernel:
    """A good one for rows that are in random order.

    The likelihood of so few rows has poor local optima. Where there are many more, several samples
    are tried, and the one whose mean best predicts other rows wins.
    """
    if len(inputs) < 2 * TRIAL_ROWS:
        return _likeliest(inputs, targets, 0)
    seen, unseen = slice(TRIAL_ROWS), slice(TRIAL_ROWS, 2 * TRIAL_ROWS)

    def error(kernel: Kernel) -> float:
        mean = condense(kernel, inputs[seen], targets[seen]).predict(inputs[unseen])[0]
        return float(np.abs(mean - targets[unseen]).mean())

    return min((_likeliest(inputs, targets, sample) for sample in range(SAMPLES)), key=error)


def _likeliest(inputs: Floats, targets: Floats, sample: int) -> Kernel:
    """scikit-learn's kernel of greatest likelihood on one sample of the rows."""
    rows = slice(sample * LIKELIHOOD_ROWS, (sample + 1) * LIKELIHOOD_ROWS)
    kernel = ConstantKernel(0.3, (1e-3, 10.0)) * RBF(np.ones(inputs.shape[1]), LENGTH_SCALES)
    kernel += WhiteKernel(0.03, (1e-4, 1.0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an unused input's length scale meets its bound
        found = GaussianProcessRegressor(kernel).fit(inputs[rows], targets[rows]).kernel_
    return Kernel(found.k1.k2.length_scale, float(found.k1.k1.constant_value), float(found.k2.noise_level))


def condense(kernel: Kernel, inputs: Floats, targets: Floats) -> Process:
    """A GP with few points, whose targets are such that its mean fits all the rows.

    This is the mean of the deterministic training conditional (Quinonero-Candela and Rasmussen, 2005).
    """
    ridge = kernel.noise / kernel.variance
    kept = inputs[spread_rows(inputs[:CANDIDATES] / kernel.length_scales, ridge)]
    points = kept / kernel.length_scales
    gram, moment = np.zeros((len(points), len(points))), np.zeros(len(points))
    for first in range(0, len(inputs), CHUNK):
        near = correlation(inputs[first : first + CHUNK] / kernel.length_scales, points)
        gram += near.T @ near
        moment += near.T @ targets[first : first + CHUNK]
    among = correlation(points, points)
    jitter = (1e-10 * np.trace(gram) / len(gram) + 1e-6) * np.eye(len(gram))
    weights = cho_solve(cho_factor(gram + ridge * among + jitter), moment)
    condensed = among @ weights + ridge * weights
    return Process(kept, condensed, *kernel)


def spread_rows(rows: Floats, ridge: float) -> Indices:
    """Up to POINTS rows, each drawn by the square of the variance that those before it leave there.

    An even draw would spend nearly all on what is common, and leave a rare kind of bend unknown. This is a randomly
    pivoted Cholesky factorisation (Chen, Epperly, Tropp and Webber, 2022) with a steeper preference.
    """
    rng, count = np.random.default_rng(0), min(POINTS, len(rows))
    left, factor, chosen = np.ones(len(rows)), np.zeros((count, len(rows))), np.zeros(count, int)
    for k in range(count):
        weights = np.maximum(left, 1e-9) ** 2
        weights[chosen[:k]] = 0.0
        row = chosen[k] = rng.choice(len(rows), p=weights / weights.sum())
        covariance = correlation(rows[row : row + 1], rows)[0] - factor[:k, row] @ factor[:k]
        factor[k] = covariance / np.sqrt(left[row] + ridge)
        left -= factor[k] ** 2
    return chosen
