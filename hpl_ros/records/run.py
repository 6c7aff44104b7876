"""What a run leaves behind, and its summary."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Points
from hpl_ros.common.limits import GOAL_SPEED, TICK, Limits, Scale
from hpl_ros.control.plan import Mode
from hpl_ros.control.playback import Sample
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube

SetLog = list[tuple[int, list[TargetSet]]]  # the set list, at each tick at which it changed


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The commanded motion, an entry for each tick. Vectors are complex numbers x + iy, in SI units."""

    ticks: Indices
    positions: Points
    velocities: Points
    accelerations: Points
    modes: Indices

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Trajectory":
        """From the samples that were played."""
        kinds = (np.intp, complex, complex, complex, np.intp)
        return cls(*(np.array([sample[i] for sample in samples], kind) for i, kind in enumerate(kinds)))

    @property
    def times(self) -> Floats:
        """[s]"""
        return np.asarray(self.ticks * TICK, float)


@dataclass(frozen=True, eq=False)
class Run:
    """A run through a tube, simulated or recorded.

    Attributes:
        tube: The tube, as far as it is known.
        trajectory: The commanded motion.
        limits: What that had to obey.
        scale: The controllers' tube units.
        sets: The set list over time.
        notes: Entries of the summary that do not follow from the above.
    """

    tube: Tube
    trajectory: Trajectory
    limits: Limits
    scale: Scale
    sets: SetLog = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def course(self) -> tuple[Floats, Floats]:
        """Progress and clearance at each tick [m]."""
        return self.tube.follow(self.trajectory.positions)

    @cached_property
    def arrival(self) -> int | None:
        """The index of the first tick at which the run has finished."""
        positions, speeds, tube = self.trajectory.positions, np.abs(self.trajectory.velocities), self.tube
        fast = np.flatnonzero(speeds > GOAL_SPEED)
        # Progress is not unique where stretches overlap. It only has to tell the two ends of a loop apart.
        progress = tube.length if speeds.sum() * TICK > tube.width.max() else 0.0
        slow_end = range(fast[-1] + 1 if fast.size else 0, len(speeds))
        return next((i for i in slow_end if tube.at_goal(positions[i], progress)), None)

    @cached_property
    def driven(self) -> slice:
        """The ticks from the first acceleration to the finish, or to the last one."""
        moving = np.flatnonzero(self.trajectory.accelerations)
        if not moving.size:
            return slice(0, 0)
        return slice(int(moving[0]), int(moving[-1]) + 1 if self.arrival is None else self.arrival)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json; docs/runs.md explains them."""
        modes, clearance = self.trajectory.modes[self.driven], self.course[1]
        return {
            "finished": self.arrival is not None,
            "time_s": round(len(modes) * TICK, 2),
            "min_clearance_m": float(clearance.min()) if clearance.size else None,
            "strategy_share": float((modes == Mode.STRATEGY).mean()) if modes.size else 0.0,
            "tick_ms": milliseconds([]),
        } | self.notes


def milliseconds(seconds: Sequence[float] | Floats) -> dict[str, float]:
    """The median, 99th percentile and largest of some durations [ms]."""
    values = np.percentile(seconds, [50, 99, 100]) * 1e3 if len(seconds) else np.zeros(3)
    return dict(zip(("median", "p99", "max"), values.round(3).tolist(), strict=True))


def verdict_line(summary: dict[str, Any]) -> str:
    """The one line that tells a user how a run ended."""
    if not summary["finished"]:
        return f"Stopped after {summary['time_s']:.2f} s: {summary['reason']}"
    return (
        f"Finished in {summary['time_s']:.2f} s, never nearer the wall than {1e3 * summary['min_clearance_m']:.1f} mm, "
        f"{summary['strategy_share']:.0%} of it in strategy mode."
    )
