"""The paper's experiment: LMPC teaches the GPs, and then meets HPL and the centre line in new tubes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hpl_ros.common.settings import Settings, load_settings
from hpl_ros.records.run import Run
from hpl_ros.strategy.execution import Execution
from hpl_ros.strategy.model import Model
from hpl_ros.study import lmpc
from hpl_ros.study.bench.benchmark import CONTESTANTS, Benchmark, Figures, Lap, figures, markdown, time_figures
from hpl_ros.study.learning import learn
from hpl_ros.study.recordings import execution_of
from hpl_ros.study.simulation import build_solvers
from hpl_ros.study.workers import in_parallel
from hpl_ros.tube.families import BENCHMARK, TRAINING, random_tube
from hpl_ros.tube.geometry import Tube

TRAINING_TUBES, MOST_LAPS = 20, 20  # as many tubes as in the paper; the laps end sooner, once they gain nothing
PAPER_TIMES = {"LMPC": 6.5, "HPL": 8.8, "centre line": 12.8}  # [s] that the paper reports


class Trial(NamedTuple):
    """One new tube, driven one way."""

    laps: dict[str, Lap]  # of each contestant
    lmpc_times: list[float]  # [s] of its laps, from the centre line's on
    lmpc_run: Run  # its last

    @property
    def laps_to_match(self) -> int | None:
        """The first lap of LMPC that is as fast as HPL is at first sight."""
        goal = self.laps["hpl"].time or math.inf
        return next((lap for lap, time in enumerate(self.lmpc_times) if time <= goal), None)


def paper_settings() -> Settings:
    """The paper's profile, with its N and T."""
    return replace(load_settings("paper"), forecast_samples=10, horizon_steps=5)


def new_tubes(trials: int) -> list[Tube]:
    """Tubes that were not trained on, each forwards and then backwards."""
    tubes = [random_tube("paper", trial // 2, BENCHMARK) for trial in range(trials)]
    return [tube.reversed() if trial % 2 else tube for trial, tube in enumerate(tubes)]


def learn_from_lmpc(settings: Settings, tubes: int, most_laps: int) -> Model:
    """A model of LMPC's last lap through each training tube, driven forwards only."""
    build_solvers(settings, turning=False)
    executions = in_parallel(partial(_lesson, settings, most_laps), range(tubes), "LMPC, training tubes")
    return learn(executions, 0, settings, True)


def _lesson(settings: Settings, most_laps: int, seed: int) -> Execution:
    return execution_of(_lmpc_laps(random_tube("paper", seed, TRAINING), settings, most_laps)[-1])


def _lmpc_laps(tube: Tube, settings: Settings, most: int) -> list[Run]:
    return list(lmpc.laps(tube, settings, settings.limits, most))


def trials(benchmark: Benchmark, tubes: Sequence[Tube], most_laps: int) -> list[Trial]:
    """LMPC and the contestants in each tube."""
    return in_parallel(partial(_trial, benchmark, most_laps), tubes, "new tubes")


def _trial(benchmark: Benchmark, most_laps: int, tube: Tube) -> Trial:
    runs = _lmpc_laps(tube, benchmark.settings, most_laps)
    return Trial(benchmark.laps(CONTESTANTS, tube), [run.summary["time_s"] for run in runs], runs[-1])


def experiment_figures(done: Sequence[Trial]) -> Figures:
    """The entries of bench.json."""
    best = time_figures([trial.lmpc_times[-1] for trial in done], [trial.laps["hpl"].optimum for trial in done])
    laps = {"lap_times_s": [t.lmpc_times for t in done], "laps_to_match_hpl": [t.laps_to_match for t in done]}
    return {"controllers": figures([trial.laps for trial in done]), "lmpc": best | laps}


def report(found: Figures) -> str:
    """Our times beside the paper's, and what HPL's first run is worth in laps. Every other trial is backwards."""
    ours = [found["lmpc"], found["controllers"]["hpl"], found["controllers"]["centerline"]]
    rows = []
    for (name, seconds), result in zip(PAPER_TIMES.items(), ours, strict=True):
        ways = [[time for time in result["times_s"][way::2] if time] for way in (0, 1)]
        over = time_figures(result["times_s"], found["lmpc"]["times_s"])["ratio"]
        rows.append(
            [
                name,
                *(f"{np.median(times):.2f} s" if times else "-" for times in ways),
                *(f"{ratio['median']:.3f}" if ratio else "-" for ratio in (result["ratio"], over)),
                f"{seconds} s",
                f"{seconds / PAPER_TIMES['LMPC']:.2f}",
            ]
        )
    header = ["", "forwards", "backwards", "/ optimum", "/ LMPC", "the paper", "/ its LMPC"]
    return f"{markdown(header, rows)}\n\n{_worth(found['lmpc']['laps_to_match_hpl'])}"


def _worth(needed: Sequence[int | None]) -> str:
    reached = [laps for laps in needed if laps is not None]
    if not reached:
        return "In no tube did LMPC reach the time of HPL's first run."
    rest = f"; in the other {len(needed) - len(reached)} it never did" if len(reached) < len(needed) else ""
    return (
        f"Laps that LMPC needs, after the centre line's, to reach the time of HPL's first run: {np.median(reached):g} "
        f"(median; {min(reached)} to {max(reached)}), in {len(reached)} of {len(needed)} trials{rest}."
    )
