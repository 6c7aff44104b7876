"""Identify the arm's response from a frequency sweep. Nothing is taken from the gain and lookahead that were sent."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import CONTROL_PERIOD
from hpl_ros.execution.response import Response
from hpl_ros.execution.rtde.figures import SWEEP_BAND

LAGS, DAMPINGS, DELAYS = (0.002, 0.25), (0.02, 10.0), (-0.01, 0.2)  # [s], ratios, [s]: within which the fit lies
_STARTS = list(product((0.02, 0.06, 0.18), (0.3, 1.0), (0.0, 0.05)))  # a phase is ambiguous by whole turns

Spectrum = NDArray[np.complex128]


class Identification(NamedTuple):
    """The measured frequency response, and the second-order system with a delay that fits it best."""

    response: Response
    delay: float  # [s] besides the lag; it makes the arm late, but leaves it on its path
    frequencies: Floats  # [Hz]
    measured: Spectrum  # the arm's motion over the targets', at each frequency
    misfit: float  # the share of the arm's speed in the sweep that the fit does not explain, as a root mean square


def frequency_response(response: Response, delay: float, frequencies: Floats) -> Spectrum:
    """The arm's motion over the targets', at frequencies in Hz."""
    s = 1j * math.tau * frequencies
    return np.asarray(np.exp(-s * delay) / (1 + response.lag * s + s**2 / response.gain), complex)


def identify(targets: Floats, positions: Floats) -> Identification:
    """From rows of the robot's time and x, y, z, for a sweep along a line that ends at rest where it began.

    What is slower than the sweep, such as the sag under a wrong payload, does not enter.
    """
    positions = positions[np.unique(positions[:, 0], return_index=True)[1]]
    times = np.arange(max(targets[0, 0], positions[0, 0]), positions[-1, 0], CONTROL_PERIOD)
    line = np.linalg.svd(targets[:, 1:] - targets[0, 1:], full_matrices=False)[2][0]
    held = targets[np.searchsorted(targets[:, 0], times + CONTROL_PERIOD / 2) - 1, 1:] @ line
    reached = CubicSpline(positions[:, 0], positions[:, 1:] @ line)(times)
    frequencies = np.fft.rfftfreq(len(times) - 1, CONTROL_PERIOD).astype(float)
    band = (frequencies >= SWEEP_BAND[0]) & (frequencies <= SWEEP_BAND[1])
    sent, moved = (np.fft.rfft(np.diff(distances))[band] for distances in (held, reached))
    frequencies, scale = frequencies[band], np.linalg.norm(moved) + 1e-30

    def misses(guess: Floats) -> Floats:
        fitted = frequency_response(Response.damped(*guess[:2]), guess[2], frequencies)
        return np.asarray((moved - fitted * sent) / scale).view(float)

    bounds = np.transpose([LAGS, DAMPINGS, DELAYS])
    best = min((least_squares(misses, x, bounds=bounds, x_scale="jac") for x in _STARTS), key=lambda fit: fit.cost)
    lag, damping, delay = best.x.tolist()
    return Identification(Response.damped(lag, damping), delay, frequencies, moved / sent, math.sqrt(2 * best.cost))
