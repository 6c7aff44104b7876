"""Fit one Gaussian process to many rows, at a prediction cost that does not grow with them."""

import warnings

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from hpl_ros.arrays import Floats
from hpl_ros.strategy.process import Process, correlation

POINTS = 500  # that a process keeps; its prediction costs their square
LIKELIHOOD_ROWS = 400  # for scikit-learn's hyperparameter search, which costs their cube
LENGTH_SCALES = (0.05, 5.0)  # bounds; the inputs are all of order one
CHUNK = 4000  # rows in memory at once


def fit_kernel(inputs: Floats, targets: Floats) -> Process:
    """scikit-learn's GP of greatest likelihood on the first rows, which must be in random order."""
    rows = slice(LIKELIHOOD_ROWS)
    kernel = ConstantKernel(0.3, (1e-3, 10.0)) * RBF(np.ones(inputs.shape[1]), LENGTH_SCALES)
    kernel += WhiteKernel(0.03, (1e-4, 1.0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an unused input's length scale meets its bound
        found = GaussianProcessRegressor(kernel).fit(inputs[rows], targets[rows]).kernel_
    scales, variance, noise = found.k1.k2.length_scale, found.k1.k1.constant_value, found.k2.noise_level
    return Process(inputs[:POINTS], targets[:POINTS], scales, float(variance), float(noise))


def condense(process: Process, inputs: Floats, targets: Floats) -> Process:
    """Choose the targets at the process's points so that its mean fits all the rows.

    This is the mean of the deterministic training conditional (Quinonero-Candela and Rasmussen, 2005).
    """
    points, ridge = process.points / process.length_scales, process.noise / process.variance
    gram, moment = np.zeros((len(points), len(points))), np.zeros(len(points))
    for first in range(0, len(inputs), CHUNK):
        near = correlation(inputs[first : first + CHUNK] / process.length_scales, points)
        gram += near.T @ near
        moment += near.T @ targets[first : first + CHUNK]
    among = correlation(points, points)
    jitter = (1e-10 * np.trace(gram) / len(gram) + 1e-6) * np.eye(len(gram))
    weights = cho_solve(cho_factor(gram + ridge * among + jitter), moment)
    condensed = among @ weights + ridge * weights
    return Process(process.points, condensed, process.length_scales, process.variance, process.noise)
