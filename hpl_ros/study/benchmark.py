"""Controllers against the least possible time, on seeded tubes that no model was trained on."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.settings import Settings
from hpl_ros.control.planner import stage_count
from hpl_ros.control.solver import Solver
from hpl_ros.records.run import Run, milliseconds
from hpl_ros.strategy.model import Model
from hpl_ros.study.raceline import Raceline, raceline
from hpl_ros.study.simulation import Simulation, limits_for
from hpl_ros.study.workers import in_parallel
from hpl_ros.tube.families import BENCHMARK, random_tube
from hpl_ros.tube.geometry import Tube

CONTESTANTS = ("hpl", "progress", "progress@T", "centerline")


class _Lap(NamedTuple):
    summary: dict[str, Any]
    ratio: float
    tick_seconds: Floats
    solver_seconds: Floats


def benchmark_tubes(family: str, count: int) -> list[Tube]:
    """Seeded tubes; every other one is driven backwards."""
    tubes = [random_tube(family, seed, BENCHMARK) for seed in range(count)]
    return [tube.reversed() if seed % 2 else tube for seed, tube in enumerate(tubes)]


@dataclass(frozen=True)
class Benchmark:
    """One profile and one model."""

    profile: str
    settings: Settings
    model: Model

    def simulation(self, tube: Tube, controller: str) -> Simulation:
        """A run that is ready to go."""
        return Simulation(tube, self.settings, limits_for(tube, self.settings, self.profile), controller, self.model)

    def optimum(self, tube: Tube) -> Raceline:
        """The fastest motion for one who sees the whole tube and keeps no wall margin."""
        return raceline(tube, replace(self.settings.limits, wall_margin=0.0))

    def measure(self, tubes: list[Tube], controllers: tuple[str, ...], label: str | None) -> dict[str, Any]:
        """Each controller's figures; docs/benchmark.md explains them."""
        Solver(stage_count(self.settings))  # compiles once, before the workers start
        laps = in_parallel(partial(self._laps, controllers), tubes, label)
        return {name: _figures([row[i] for row in laps]) for i, name in enumerate(controllers)}

    def _laps(self, controllers: tuple[str, ...], tube: Tube) -> list[_Lap]:
        simulations = [self.simulation(tube, name) for name in controllers]
        best = self.optimum(tube).duration
        runs: list[Run] = [simulation.run() for simulation in simulations]
        return [
            _Lap(run.summary, run.summary["time_s"] / best, np.array(s.tick_seconds), np.array(s.solver_seconds))
            for run, s in zip(runs, simulations, strict=True)
        ]


def _figures(laps: list[_Lap]) -> dict[str, Any]:
    ratios = [lap.ratio for lap in laps if lap.summary["finished"]]
    times = [lap.summary["time_s"] for lap in laps]
    ticks = np.concatenate([lap.tick_seconds for lap in laps])
    solves = np.concatenate([lap.solver_seconds for lap in laps])
    return {
        "tubes": len(laps),
        "finished": len(ratios),
        "ratio": {"median": float(np.median(ratios)), "worst": max(ratios)} if ratios else None,
        "median_time_s": float(np.median(times)),
        "min_clearance_m": min(lap.summary["min_clearance_m"] for lap in laps),
        "strategy_share": float(np.dot([lap.summary["strategy_share"] for lap in laps], times) / max(sum(times), 1e-9)),
        "tick_ms": milliseconds(ticks),
        "tick_over_acados": float(np.median(ticks) / np.median(solves)),
        "ratios": [round(lap.ratio, 4) if lap.summary["finished"] else None for lap in laps],
    }


def table(results: dict[str, Any]) -> str:
    """The figures of `measure` as a Markdown table."""
    rows = [
        [
            "controller",
            "finished",
            "median",
            "worst",
            "clearance",
            "strategy",
            "tick ms (median, p99, worst)",
            "/ acados",
        ]
    ]
    for name, found in results.items():
        rows.append(
            [
                name,
                f"{found['finished']}/{found['tubes']}",
                *(f"{found['ratio'][key]:.3f}" if found["ratio"] else "-" for key in ("median", "worst")),
                f"{1e3 * found['min_clearance_m']:.2f} mm",
                f"{found['strategy_share']:.1%}",
                ", ".join(f"{value:.2f}" for value in found["tick_ms"].values()),
                f"{found['tick_over_acados']:.2f}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)
