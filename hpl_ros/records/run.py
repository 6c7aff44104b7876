"""What a run leaves behind, and its summary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Planar, Vectors, norm, planar
from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.control.safety.plan import AT_REST, Mode
from hpl_ros.control.safety.playback import Sample
from hpl_ros.records.conditions import Setup, conditions
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Location, Tube

SetLog = list[tuple[int, list[TargetSet]]]  # the set list, at each tick at which it changed
DENSE = 5000  # [points] of a tube; following one with many more would take seconds
# Runs up to format 3 have no end_tolerance. They finish this far short of the end plane, at no more than this speed.
OLD_GOAL_DISTANCE, OLD_GOAL_SPEED = 0.005, 0.02  # [m], [m/s]
CUT_SHORT = "the record ends before the tool is at the goal"


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The commanded motion, with a row for each tick, in SI units."""

    ticks: Indices
    positions_xyz: Vectors
    velocities_xyz: Vectors
    accelerations_xyz: Vectors
    modes: Indices

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Trajectory":
        """From the samples that were played."""
        ticks, modes = (np.array([sample[i] for sample in samples], np.intp) for i in (0, 4))
        p, v, a = (np.array([sample[i] for sample in samples], float).reshape(-1, 3) for i in (1, 2, 3))
        return cls(ticks, p, v, a, modes)

    @property
    def times(self) -> Floats:
        """[s]"""
        return np.asarray(self.ticks * TICK, float)

    @property
    def positions(self) -> Planar:
        """From above, as x + iy [m]."""
        return planar(self.positions_xyz)

    @property
    def velocities(self) -> Planar:
        """From above, as x + iy [m/s]."""
        return planar(self.velocities_xyz)

    @property
    def accelerations(self) -> Planar:
        """From above, as x + iy [m/s^2]."""
        return planar(self.accelerations_xyz)


@dataclass(frozen=True, eq=False)
class Run:
    """A run through a tube, simulated or recorded.

    Attributes:
        tube: The tube, as far as it is known.
        trajectory: The commanded motion.
        limits: What that had to obey.
        scale: The controllers' tube units.
        setup: The look-ahead, and how the tool was held.
        sets: The set list over time.
        notes: Entries of the summary that do not follow from the above.
        reach: How near the tool had to come to every point of the centre line [widths].
    """

    tube: Tube
    trajectory: Trajectory
    limits: Limits
    scale: Scale
    setup: Setup
    sets: SetLog = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)
    reach: float = 1.0

    @property
    def look_ahead(self) -> float:
        """How far ahead of the tool the forecasts went [m]."""
        return self.setup.look_ahead

    @cached_property
    def followed(self) -> Tube:
        """The tube whose stations `course` has: for a dense one, the thinned tube that the forecasts showed."""
        return self.tube.thinned() if len(self.tube.width) > DENSE else self.tube

    @cached_property
    def course(self) -> Location:
        """Progress and clearance at each tick, as the plan check defines them."""
        return self.followed.follow(self.trajectory.positions_xyz, reach=self.reach)

    @cached_property
    def arrival(self) -> int | None:
        """The index of the first tick at which the run has finished."""
        positions, front, tube = self.trajectory.positions_xyz, self.course.front, self.followed
        tolerance = self.limits.end_tolerance
        moving = np.flatnonzero(
            norm(self.trajectory.velocities_xyz) > (AT_REST if tolerance < math.inf else OLD_GOAL_SPEED)
        )

        def at_goal(i: int) -> bool:
            if tolerance < math.inf:
                return tube.at_goal(positions[i], front[i], tolerance)
            near = norm(positions[i] - tube.points[-1]) <= tube.width[-1] / 2 + OLD_GOAL_DISTANCE
            return bool(near and tube.beyond_end(positions[i]) >= -OLD_GOAL_DISTANCE) and tube.at_goal(
                tube.points[-1], front[i], tolerance
            )

        return next(filter(at_goal, range(moving[-1] + 1 if moving.size else 0, len(positions))), None)

    @cached_property
    def driven(self) -> slice:
        """The ticks from the first acceleration to the finish, or to the last one."""
        moving = np.flatnonzero(self.trajectory.accelerations_xyz.any(axis=1))
        if not moving.size:
            return slice(0, 0)
        return slice(int(moving[0]), int(moving[-1]) + 1 if self.arrival is None else self.arrival)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json; docs/runs.md explains them."""
        modes, clearance = self.trajectory.modes[self.driven], self.course.clearance
        measured = {
            "finished": self.arrival is not None,
            "reason": CUT_SHORT if self.arrival is None else "finished",
            "time_s": round(len(modes) * TICK, 2),
            "min_clearance_m": float(clearance.min()) if clearance.size else None,
            "strategy_share": float((modes == Mode.STRATEGY).mean()) if modes.size else 0.0,
            "tick_ms": milliseconds([]),
            "controller": "unknown",
        }
        return measured | conditions(self.limits, self.scale, self.setup) | self.notes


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
