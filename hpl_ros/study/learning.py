"""From demonstrations and recorded runs to a model."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hpl_ros.common.settings import Settings
from hpl_ros.strategy.examples import Examples, examples_of
from hpl_ros.strategy.execution import Execution
from hpl_ros.strategy.features import Layout
from hpl_ros.strategy.model import Model
from hpl_ros.strategy.training import fit_model
from hpl_ros.study.demonstrations import demonstrate, family_of
from hpl_ros.study.simulation import build_solvers
from hpl_ros.study.workers import in_parallel

DEMONSTRATIONS = 330  # tubes; making them is most of the training time


def learn(
    runs: Sequence[Execution],
    demonstrations: int,
    settings: Settings,
    show_progress: bool,
) -> Model:
    """Train on some runs and on the built-in demonstrations in this many random tubes."""
    layout = Layout(settings.strategy_step, settings.horizon_steps, settings.forecast_samples)
    groups = _by_tube(runs, layout)
    families = ["recorded"] * len(groups) + [family_of(seed) for seed in range(demonstrations)]
    if demonstrations:
        build_solvers(settings, job=True)  # once, before the workers start
        label = "demonstrations" if show_progress else None
        made = in_parallel(partial(_demonstration_rows, layout), range(demonstrations), label)
        groups += made
    mapper = partial(in_parallel, label="Gaussian processes" if show_progress else None)
    model = fit_model(groups, families, layout, settings.eta, mapper)
    model.report.update(recorded_runs=len(runs), demonstrations=demonstrations)
    return model


def _demonstration_rows(layout: Layout, seed: int) -> Examples:
    return examples_of(demonstrate(seed), layout)


def _by_tube(runs: Sequence[Execution], layout: Layout) -> list[Examples]:
    """Examples grouped so that repeated runs through one tube are held out together, if there is another tube."""
    tubes: dict[bytes, list[Examples]] = {}
    for run in runs:
        outline = run.tube.point_at(run.scale.length * np.array([0.0, 4.0, 8.0]))
        tubes.setdefault((outline.round(3) + 0.0).tobytes(), []).append(examples_of(run, layout))
    groups = [Examples.joined(rows) for rows in tubes.values()] if len(tubes) > 1 else next(iter(tubes.values()), [])
    return [rows for rows in groups if len(rows.inputs)]
