"""Controllers against the least possible time, on seeded tubes that no model was trained on."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK, Limits
from hpl_ros.common.settings import Settings
from hpl_ros.planning.placement import random_tube_for
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.run import Run, milliseconds
from hpl_ros.strategy.model import Model
from hpl_ros.study.baselines.joint_path import JointPath
from hpl_ros.study.baselines.joint_raceline import joint_raceline
from hpl_ros.study.baselines.raceline import Raceline, raceline
from hpl_ros.study.simulation import Simulation, build_solvers, limits_for
from hpl_ros.study.workers import in_parallel
from hpl_ros.tube.families import BENCHMARK
from hpl_ros.tube.fitness import require_drivable
from hpl_ros.tube.geometry import END_PLANE_TOLERANCE, Tube

CONTESTANTS = ("hpl", "progress", "progress@T", "centerline")
Figures = dict[str, Any]  # a part of bench.json; docs/benchmark.md explains them


class Lap(NamedTuple):
    """What is kept of one run."""

    summary: dict[str, Any]
    optimum: float | None  # [s]
    jerks: Floats  # [m/s^3] at each tick, from rest to rest
    tick_seconds: Floats
    solver_seconds: Floats

    @property
    def time(self) -> float | None:
        """[s], if it finished."""
        return float(self.summary["time_s"]) if self.summary["finished"] else None


def benchmark_tubes(family: str, count: int, robot: str = "ur5e") -> list[Tube]:
    """Seeded tubes; every other one is driven backwards."""
    tubes = [random_tube_for(robot, family, seed, BENCHMARK) for seed in range(count)]
    return [tube.reversed() if seed % 2 else tube for seed, tube in enumerate(tubes)]


@dataclass(frozen=True)
class Benchmark:
    """One set of parameters and one model. Without a profile, only a tool that turns or does a job has an arm."""

    profile: str | None
    settings: Settings
    model: Model

    def require_drivable(self, tubes: Sequence[Tube]) -> None:
        """Refuse, before any long work, what a run would refuse."""
        self.model.require_match(self.settings)
        for tube in tubes:
            require_drivable(tube.thinned(self.settings.work_tolerance), self.settings.limits, self.settings.look_ahead)
            self.limits(tube)

    def simulation(self, tube: Tube, controller: str) -> Simulation:
        """A run that is ready to go, through a tube that is where it is driven."""
        return Simulation(tube, self.settings, self.limits(tube), controller, self.model)

    def limits(self, tube: Tube) -> Limits:
        """Those of a run through a tube."""
        return limits_for(tube, self.settings, self.profile or ("ur5e" if tube.is_job else ""))

    def smoothed(self, tube: Tube) -> JointPath:
        """The smoothest path of the joints through a tube, from the start that a run has."""
        workspace, limits = Workspace(self.settings), self.limits(tube)
        if not tube.is_oriented:
            tube = replace(tube, attitudes=np.tile(workspace.rotation[:, 2], (len(tube.width), 1)))
        robot = workspace.robot
        robot = robot._replace(joint_speeds=tuple(self.settings.speed_scale * top for top in robot.joint_speeds))
        return JointPath.along(robot, tube, workspace.route(tube), limits).smoothed(limits)

    def optimum(self, tube: Tube) -> Raceline | None:
        """The fastest motion for one who sees the whole tube, with the runs' margin and limits.

        It knows the joints' limits only if the tool turns or does a job, and else that on jerk. It makes no dwell.
        """
        with contextlib.suppress(HplError):
            if tube.is_oriented or tube.is_job:
                return joint_raceline(self.smoothed(tube), self.limits(tube)).of_tip()
            return raceline(tube, self.settings.limits)
        return None

    def laps(self, controllers: Sequence[str], tube: Tube) -> dict[str, Lap]:
        """One run of each controller."""
        best, laps = over_legs(tube, lambda part: line.duration if (line := self.optimum(part)) else None), {}
        for name in controllers:
            simulation = self.simulation(tube, name)
            run = simulation.run()
            costs = np.array(simulation.tick_seconds), np.array(simulation.solver_seconds)
            laps[name] = Lap(run.summary, best, _jerks(run), *costs)
        return laps

    def race(self, tubes: Sequence[Tube], controllers: Sequence[str], label: str | None) -> list[dict[str, Lap]]:
        """The laps through each tube, on all cores."""
        kinds = any(tube.is_oriented for tube in tubes), any(tube.is_job for tube in tubes)
        build_solvers(self.settings, *kinds)  # compiles once, before the workers start
        return in_parallel(partial(self.laps, controllers), tubes, label)

    def measure(self, tubes: Sequence[Tube], controllers: Sequence[str], label: str | None) -> Figures:
        """Each controller's figures."""
        return figures(self.race(tubes, controllers, label))


def over_legs(tube: Tube, seconds: Callable[[Tube], float | None]) -> float | None:
    """The time for a tube with its dwells, given that from rest to rest through a part of it, if there is one [s]."""
    ends = np.union1d(tube.stations[tube.dwells > 0], [tube.start, tube.end])
    parts = [replace(tube.between(*pair), start=0.0) for pair in pairwise(ends)] if tube.dwells.any() else [tube]
    times = [seconds(part) for part in parts if part.span > END_PLANE_TOLERANCE or part is tube]
    return None if None in times else sum(filter(None, times), float(tube.dwells.sum()))


def _jerks(run: Run) -> Floats:
    rest = np.zeros((1, 3))
    return norm(np.diff(run.trajectory.accelerations_xyz, axis=0, prepend=rest, append=rest)) / TICK


def figures(rounds: Sequence[dict[str, Lap]]) -> Figures:
    """For each controller, the figures of its laps through some tubes."""
    return {name: lap_figures([laps[name] for laps in rounds]) for name in rounds[0]}


def lap_figures(laps: Sequence[Lap]) -> Figures:
    """The figures of one controller."""
    times = [lap.summary["time_s"] for lap in laps]
    ticks = np.concatenate([lap.tick_seconds for lap in laps])
    solves = np.concatenate([lap.solver_seconds for lap in laps])
    jobs = [job for lap in laps if (job := lap.summary.get("job")) and job["steady_share"] is not None]
    work = {
        "unsteady_share": _spread([1 - job["steady_share"] for job in jobs]),
        "off_line_m": _spread([job["median_off_line_m"] for job in jobs]),
    }
    return time_figures([lap.time for lap in laps], [lap.optimum for lap in laps]) | {
        **(work if jobs else {}),
        "median_time_s": float(np.median(times)),
        "min_clearance_m": min(lap.summary["min_clearance_m"] for lap in laps),
        "strategy_share": float(np.dot([lap.summary["strategy_share"] for lap in laps], times) / max(sum(times), 1e-9)),
        "peak_jerk": max(float(lap.jerks.max()) for lap in laps),
        "roughness": _spread([lap.jerks.sum() * TICK / lap.summary["acceleration_limit"] for lap in laps]),
        "tick_ms": milliseconds(ticks),
        "tick_over_acados": float(np.median(ticks) / max(np.median(solves), 1e-9)),
    }


def time_figures(times: Sequence[float | None], optima: Sequence[float | None]) -> Figures:
    """The figures that follow from each tube's time and least time [s], where there is one."""
    ratios = [time / best if time and best else None for time, best in zip(times, optima, strict=True)]
    finished = [time for time in times if time is not None]
    return {
        "tubes": len(times),
        "finished": len(finished),
        "ratio": _spread([ratio for ratio in ratios if ratio]),
        "median_time_s": float(np.median(finished)) if finished else None,
        "ratios": [ratio and round(ratio, 4) for ratio in ratios],
        "times_s": [time and round(time, 3) for time in times],
    }


def _spread(values: Sequence[float]) -> dict[str, float] | None:
    return {"median": float(np.median(values)), "worst": float(max(values))} if values else None


def table(results: Figures) -> str:
    """The controllers' figures as a Markdown table."""
    header = "controller", "finished", "median", "worst", "clearance", "strategy", "peak jerk", "roughness"
    rows = [
        [
            name,
            f"{found['finished']}/{found['tubes']}",
            *(f"{found['ratio'][key]:.3f}" if found["ratio"] else "-" for key in ("median", "worst")),
            f"{1e3 * found['min_clearance_m']:.2f} mm",
            f"{found['strategy_share']:.1%}",
            f"{found['peak_jerk']:.1f}",
            "{median:.1f}, {worst:.1f}".format(**found["roughness"]),
            ", ".join(f"{value:.2f}" for value in found["tick_ms"].values()),
            f"{found['tick_over_acados']:.2f}",
        ]
        for name, found in results.items()
    ]
    return markdown([*header, "tick ms (median, p99, worst)", "/ acados"], rows)


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table whose columns line up."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
