"""Train a model on rows, and calibrate it on tubes that it has not seen."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.optimize import nnls

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.errors import HplError
from hpl_ros.strategy.examples import Examples
from hpl_ros.strategy.features import OUTPUTS, Layout, spread_terms
from hpl_ros.strategy.fitting import condense, fit_kernel
from hpl_ros.strategy.model import Model
from hpl_ros.strategy.process import Process

FOLDS = 5  # each is held out in turn, so a trial GP has four fifths of the rows
HELD_OUT_ROWS = 12000  # of each fold at most, which bounds the memory
MISS_SHARE = 0.4  # of the stated misses that held-out rows may have; misses come in runs, so new tubes scatter widely
USUAL_SHARE = 0.998  # of each family's held-out rows, whose sigma counts as usual
LEAST_USUAL_SIGMA = 0.03  # runs that are all alike leave almost none, and the least novelty would then count as unsure
LEAST_ROWS = 40  # fewer would leave a fold with no quantile to speak of

Mapper = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


def stated_coverage(eta: float) -> float:
    """The share of true targets that a set should hold: that of a normal distribution within eta sigma."""
    return math.erf(eta / math.sqrt(2))


def fit_model(groups: list[Examples], families: list[str], layout: Layout, eta: float, mapper: Mapper = map) -> Model:
    """Train and calibrate.

    Args:
        groups: The rows of each tube. A tube is held out whole, since its rows resemble each other.
        families: The kind of each tube. The sets hold their stated share in each kind, not only on average.
        layout: What the rows were made for.
        eta: The set size at which to calibrate.
        mapper: Runs the GPs' fits, perhaps in parallel.
    """
    if len(groups) < 2 or sum(len(group.inputs) for group in groups) < LEAST_ROWS:
        raise HplError("training needs whole runs through two or more tubes, to test each on another; record more")
    rows = Examples.joined(groups)
    folds = min(FOLDS, len(groups))
    order = np.random.default_rng(0).permutation(len(rows.inputs))
    inputs, tube = rows.inputs[order], np.repeat(np.arange(len(groups)), [len(group.inputs) for group in groups])[order]
    fold = np.argsort(np.argsort(families, kind="stable"))[tube] % folds  # each fold has its share of each family
    held_out = [np.flatnonzero(fold == k)[:HELD_OUT_ROWS] for k in range(folds)]
    jobs = [(inputs, targets[order], fold, held_out) for targets in rows.outputs.T]
    processes, errors, sigmas = zip(*mapper(_fit_output, jobs), strict=True)
    tried = np.concatenate(held_out)
    terms, family = spread_terms(inputs[tried]), np.array(families)[tube[tried]]
    members = [family == name for name in np.unique(family)]

    share, error, sigma = stated_coverage(eta), np.abs(errors), np.array(sigmas)
    weights = 1 / terms.sum(axis=1)  # or the large errors would decide for the other rows too
    calibration = np.array([nnls(weights[:, None] * terms, weights * ratio)[0] for ratio in error / sigma]) + 1e-3
    if not terms[:, -1].any():  # it was taught no bead, and knows no more there than elsewhere
        calibration[:, -1] = calibration[:, :-1].sum(axis=1)
    scores = error / (eta * sigma * (calibration @ terms.T))
    factors = np.concatenate([_box_factors(scores[box], share, members) for box in ([0, 1, 2], [3, 4, 5])])[:, None]
    inside, calibration = scores <= factors, calibration * factors

    def least_share(box: np.ndarray) -> float:
        return min(float(box[:, rows].all(axis=0).mean()) for rows in members)

    reach = (layout.strategy_step * layout.horizon_steps) ** 2 / 2
    unit = np.repeat([reach, 1.0], 3)  # widths, and shares of the acceleration limit
    report = {
        "tubes": len(groups),
        "rows": len(fold),
        "held_out_rows": error.shape[1],
        "rms_error": dict(zip(OUTPUTS, (np.sqrt((error**2).mean(axis=1)) * unit).tolist(), strict=True)),
        "eta": eta,
        "stated_coverage": share,
        "coverage": {"target": least_share(inside[:3]), "input": least_share(inside[3:])},
    }
    usual = np.max([np.quantile(sigma[:, rows], USUAL_SHARE, axis=1) for rows in members], axis=0)
    return Model(layout, processes, calibration, np.maximum(usual, LEAST_USUAL_SIGMA), report)


def _fit_output(job: tuple[Floats, Floats, Indices, list[Indices]]) -> tuple[Process, Floats, Floats]:
    """One output's GP on all rows; and its errors and sigmas on each fold's held-out rows, when blind to that fold."""
    inputs, targets, fold, held_out = job
    kernel = fit_kernel(inputs, targets)
    trials = []
    for k, unseen in enumerate(held_out):
        seen = fold != k
        blind = condense(kernel, inputs[seen], targets[seen])
        mean, sigma = blind.predict(inputs[unseen])
        trials.append((mean - targets[unseen], sigma))
    errors, sigmas = map(np.concatenate, zip(*trials, strict=True))
    return condense(kernel, inputs, targets), errors, sigmas


def _box_factors(scores: Floats, share: float, members: list[np.ndarray]) -> Floats:
    """Factors on three sigmas for a box to hold a share of each family's rows. `scores` are errors in half-sizes."""
    each = np.maximum(np.quantile(scores, share, axis=1), 1e-3)
    worst = (scores / each[:, None]).max(axis=0)
    return np.asarray(each * max(1.0, *(np.quantile(worst[rows], 1 - MISS_SHARE * (1 - share)) for rows in members)))
