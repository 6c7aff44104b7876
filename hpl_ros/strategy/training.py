"""Train a model on rows, and calibrate it on tubes that it has not seen."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.strategy.examples import Examples
from hpl_ros.strategy.features import OUTPUTS, Layout, spread_terms
from hpl_ros.strategy.fitting import condense, fit_kernel
from hpl_ros.strategy.model import Model
from hpl_ros.strategy.process import Process

HELD_OUT_TUBES = 40  # folds are added until this many tubes, or all, have been held out
HELD_OUT_ROWS = 8000  # of each fold
FOLDS = 5
USUAL_SHARE = 0.95  # of held-out rows whose sigma counts as usual
LEAST_ROWS = 40

Mapper = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


def stated_coverage(eta: float) -> float:
    """The share of true targets that a set should hold: that of a normal distribution within eta sigma."""
    return math.erf(eta / math.sqrt(2))


def fit_model(groups: list[Examples], layout: Layout, eta: float, mapper: Mapper = map) -> Model:
    """Train and calibrate.

    Args:
        groups: The rows of each tube. A tube is held out whole, since its rows resemble each other.
        layout: What the rows were made for.
        eta: The set size at which to calibrate.
        mapper: Runs the GPs' fits, perhaps in parallel.
    """
    if len(groups) < 2 or sum(len(group.inputs) for group in groups) < LEAST_ROWS:
        raise HplError("training needs whole runs through two or more tubes, to test each on another; record more")
    rows = Examples.joined(groups)
    folds = min(FOLDS, len(groups))
    fold = np.repeat(np.arange(len(groups)) % folds, [len(group.inputs) for group in groups])
    tested = min(math.ceil(HELD_OUT_TUBES * folds / len(groups)), folds)
    order = np.random.default_rng(0).permutation(len(fold))
    inputs, fold = rows.inputs[order], fold[order]
    jobs = [(inputs, targets[order], fold, tested) for targets in rows.outputs.T]
    processes, errors, sigmas, terms = zip(*mapper(_fit_output, jobs), strict=True)

    share, error, sigma = stated_coverage(eta), np.abs(errors), np.array(sigmas)
    weights = 1 / terms[0].sum(axis=1)  # or the large errors would decide for the other rows too
    calibration = np.array([nnls(weights[:, None] * terms[0], weights * ratio)[0] for ratio in error / sigma]) + 1e-3
    scores = error / (eta * sigma * (calibration @ terms[0].T))
    factors = np.concatenate([_box_factors(scores[box], share) for box in ([0, 1, 2], [3, 4, 5])])[:, None]
    inside, calibration = scores <= factors, calibration * factors
    reach = (layout.strategy_step * layout.horizon_steps) ** 2 / 2
    unit = np.repeat([reach, 1.0], 3)  # widths, and shares of the acceleration limit
    report = {
        "tubes": len(groups),
        "rows": len(fold),
        "held_out_rows": error.shape[1],
        "rms_error": dict(zip(OUTPUTS, (np.sqrt((error**2).mean(axis=1)) * unit).tolist(), strict=True)),
        "eta": eta,
        "stated_coverage": share,
        "coverage": {"target": float(inside[:3].all(axis=0).mean()), "input": float(inside[3:].all(axis=0).mean())},
    }
    return Model(layout, processes, calibration, np.quantile(sigma, USUAL_SHARE, axis=1), report)


def _fit_output(job: tuple[Floats, Floats, np.ndarray, int]) -> tuple[Process, Floats, Floats, Floats]:
    """One output's GP on all rows; and its errors, sigmas and spread terms on folds that were left out."""
    inputs, targets, fold, tested = job
    kernel = fit_kernel(inputs, targets)
    trials = []
    for k in range(tested):
        seen, unseen = fold != k, np.flatnonzero(fold == k)[:HELD_OUT_ROWS]
        blind = condense(replace(kernel, points=inputs[seen][: len(kernel.points)]), inputs[seen], targets[seen])
        mean, sigma = blind.predict(inputs[unseen])
        trials.append((mean - targets[unseen], sigma, spread_terms(inputs[unseen])))
    errors, sigmas, terms = map(np.concatenate, zip(*trials, strict=True))
    return condense(kernel, inputs, targets), errors, sigmas, terms


def _box_factors(scores: Floats, share: float) -> Floats:
    """Factors on three sigmas such that a box holds this share of rows; `scores` are errors over half-sizes."""
    each = np.maximum(np.quantile(scores, share, axis=1), 1e-3)
    return np.asarray(each * max(np.quantile((scores / each[:, None]).max(axis=0), share), 1.0))
