"""What a run leaves behind, and its summary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vector, Vectors, norm
from hpl_ros.common.limits import JOINTS, QUATERNION, TICK, Limits, Scale
from hpl_ros.control.safety.plan import AT_REST, Mode
from hpl_ros.execution.playback import UNKNOWN_POSTURE, Sample
from hpl_ros.planning.cell.description import Cell
from hpl_ros.records.conditions import Setup, conditions
from hpl_ros.records.job import JobRecord, job_line
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import END_PLANE_TOLERANCE, Tube
from hpl_ros.tube.location import Held, Location
from hpl_ros.tube.process import SAME_STATION
from hpl_ros.tube.tolerance import STROKE_SHARE, of_record

SetLog = list[tuple[int, list[TargetSet]]]  # the set list, at each tick at which it changed
DENSE = 5000  # [points] of a tube; following one with many more would take seconds
STILL = 1e-11  # [rad] in a tick; what rounding leaves of a joint at rest
FINISHED = "finished"  # the reason of a run that has
CUT_SHORT = "the record ends before the tool is at the goal"


def _known(rows: Floats) -> Floats | None:
    return rows if len(rows) and np.isfinite(rows).all() else None


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The commanded motion, with a row for each tick, in SI units."""

    ticks: Indices
    positions_xyz: Vectors
    velocities_xyz: Vectors
    accelerations_xyz: Vectors
    modes: Indices
    postures: Floats = field(default_factory=lambda: np.zeros((0, len(UNKNOWN_POSTURE))))  # NaN where unknown
    outputs: dict[str, Floats] = field(default_factory=dict)  # for each that the tube names, if they were recorded

    def __post_init__(self) -> None:
        if len(self.postures) != len(self.ticks):
            object.__setattr__(self, "postures", np.tile(UNKNOWN_POSTURE, (len(self.ticks), 1)))

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> "Trajectory":
        """From the samples that were played."""
        ticks, modes = (np.array([sample[i] for sample in samples], np.intp) for i in (0, 4))
        p, v, a = (
            np.array([getattr(sample, name)[:3] for sample in samples]).reshape(-1, 3) for name in Sample._fields[1:4]
        )
        postures = np.array([sample.posture for sample in samples]).reshape(-1, len(UNKNOWN_POSTURE))
        names = samples[0].outputs if samples else ()
        outputs = {name: np.array([sample.outputs[name] for sample in samples]) for name in names}
        return cls(ticks, p, v, a, modes, postures, outputs)

    def samples(self) -> list[Sample]:
        """The reverse."""
        *columns, outputs = vars(self).values()
        rows = [{name: values.item(row) for name, values in outputs.items()} for row in range(len(self.ticks))]
        return list(map(Sample, *columns, rows))

    @property
    def orientations(self) -> Floats | None:
        """The tool's quaternion x, y, z, w; None for a run that was stored without it."""
        return _known(self.postures[:, QUATERNION:])

    @property
    def joints(self) -> Floats | None:
        """The six joint angles [rad]; None for a run without an arm, or one that was stored without them."""
        return _known(self.postures[:, :JOINTS])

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
        setup: The look-ahead, and how the tool was held.
        sets: The set list over time.
        notes: Entries of the summary that do not follow from the above. Its `reason` is that of whoever drove.
        reach: How near the tool had to come to every point of the centre line [widths].
        cell: What the arm was kept clear of, if that is known.
    """

    tube: Tube
    trajectory: Trajectory
    limits: Limits
    scale: Scale
    setup: Setup
    sets: SetLog = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)
    reach: float = 1.0
    cell: Cell | None = None
    rest_speed: ClassVar[float] = AT_REST  # [m/s] up to which the tool counts as at rest

    @property
    def look_ahead(self) -> float:
        """How far ahead of the tool the forecasts went [m]."""
        return self.setup.look_ahead

    @cached_property
    def followed(self) -> Tube:
        """The tube whose stations `course` has: for a dense one, the thinned tube that the forecasts showed."""
        return self.tube.thinned(self.limits.work_tolerance) if len(self.tube.width) > DENSE else self.tube

    @cached_property
    def course(self) -> Location:
        """The place and the clearance at each tick, as the plan check defines them."""
        return self.locate(self.followed)

    def locate(self, tube: Tube) -> Location:
        """In its own tube, or a thinned one. For a record that leaves a stroke, only the width counts."""
        path, strokes = self.trajectory.positions_xyz, of_record(tube, self.limits, self.setup.held_outputs)
        found = strokes.follow(path, reach=self.reach / (1.0 if strokes is tube else STROKE_SHARE), held=self.held)
        if strokes is tube:
            return found
        if not found.matches:
            return tube.follow(path, reach=self.reach, held=self.held)
        # Any wider, and a small spike's way back counts too soon.
        exact = strokes.follow(path, held=self.held, margin=self.limits.chord_margin)
        return exact if exact.matches and (exact.last[-1:] >= found.last[-1:] - SAME_STATION).all() else found

    @property
    def held(self) -> Held | None:
        """How the tool was held, if the tube has a say in that."""
        quaternions = self.trajectory.orientations
        return (
            Held(quaternions, self.limits.angle_tolerance)
            if self.tube.is_oriented and quaternions is not None
            else None
        )

    @cached_property
    def _turning(self) -> Indices:
        """The ticks from which a tool that the tube steers moves on."""
        steps = np.diff(self.trajectory.postures[:, :JOINTS], axis=0) * self.tube.is_oriented
        return np.flatnonzero((np.abs(steps) > STILL).any(axis=1))

    @cached_property
    def arrival(self) -> int | None:
        """The index of the first tick at which the run has finished."""
        positions, front, tube = self.trajectory.positions_xyz, self.course.last, self.followed
        tolerance = self.limits.end_tolerance
        moving = np.union1d(np.flatnonzero(norm(self.trajectory.velocities_xyz) > self.rest_speed), self._turning)
        halt = int(moving[-1]) + 1 if moving.size else 0
        there = np.flatnonzero(self.course.place[:halt] >= tube.end - END_PLANE_TOLERANCE - 2 * tolerance)
        left = max(self._resting[1] - len(np.setdiff1d(there, moving)), 0)  # it may creep on between two dwells
        return next((i for i in range(halt + left, len(positions)) if self.is_at_goal(positions[i], front[i])), None)

    def is_at_goal(self, point: Vector, last: float) -> bool:
        """Whether rest at a point, with the stretch's `last` at a station, finishes the run."""
        return self.followed.at_goal(point, last, self.limits.end_tolerance)

    @cached_property
    def _resting(self) -> tuple[int, int]:
        """The ticks of the dwells where the tube starts, and where it ends."""
        tube = self.tube
        ends = tube.stations <= END_PLANE_TOLERANCE, tube.stations >= tube.end - END_PLANE_TOLERANCE
        first, last = (int((tube.dwells[near] / TICK).round().sum()) for near in ends)
        return first, last

    @cached_property
    def driven(self) -> slice:
        """The ticks from the first acceleration or dwell to the finish, or to the last one."""
        moving = np.union1d(np.flatnonzero(self.trajectory.accelerations_xyz.any(axis=1)), self._turning)
        if not moving.size:
            return slice(0, 0)
        first = max(int(moving[0]) - self._resting[0], 0)
        return slice(first, int(moving[-1]) + 1 if self.arrival is None else self.arrival)

    @cached_property
    def outputs(self) -> dict[str, Floats]:
        """Each one's value at each tick. In a record that lacks them, they follow from where the tool was."""
        motion, tube = self.trajectory, self.followed
        if motion.outputs or not tube.outputs:
            return motion.outputs
        stopped = np.logical_and.accumulate(motion.modes[::-1] == Mode.STOP)[::-1]
        places = np.minimum(self.course.place, self.course.place[~stopped].max(initial=tube.start))
        rows = np.maximum(tube.stations.searchsorted(places + SAME_STATION, "right") - 1, 0)
        works = ((rows < len(tube.spans)) | (tube.dwells[-1] > 0)) & (motion.modes != Mode.STOP)
        works[: self.driven.start] = works[self.driven.stop :] = False
        held = self.setup.held_outputs
        return {name: values[rows] * (works | (name in held)) for name, values in tube.outputs.items()}

    @cached_property
    def job(self) -> JobRecord | None:
        """The motion against the tube's set speeds and outputs, if it has any."""
        if not (self.tube.is_job and len((motion := self.trajectory).ticks)):
            return None
        rows = motion.positions_xyz, motion.velocities_xyz, motion.accelerations_xyz, motion.modes, motion.joints
        return JobRecord(self.followed, self.limits, self.setup, self.course.place, *rows, self.outputs, self.driven)

    def _reason(self) -> str:
        """Why the run ended. That it finished takes the record's word, or a stored verdict: not its driver's alone."""
        told, verdict = self.notes.get("reason"), self.notes.get("finished")
        if told not in (None, FINISHED) and not verdict:
            return str(told)
        if verdict or self.arrival is not None:
            return FINISHED
        if told is None or not len(self.course.place):
            return CUT_SHORT
        return (
            f"the tool came to rest at the end of its forecast, but followed only {self.course.place[-1]:.4f} m of the "
            f"tube's {self.followed.end:.4f} m; look at the tube there"
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json; docs/runs.md explains them."""
        modes, clearance, reason = self.trajectory.modes[self.driven], self.course.clearance, self._reason()
        measured = {
            "finished": reason == FINISHED,
            "reason": reason,
            "time_s": round(len(modes) * TICK, 2),
            "min_clearance_m": float(clearance.min()) if clearance.size else None,
            "strategy_share": float((modes == Mode.STRATEGY).mean()) if modes.size else 0.0,
            "tick_ms": milliseconds([]),
            "controller": "unknown",
        }
        if self.held and clearance.size:
            measured["max_angle_error_rad"] = min(float(self.course.angle.max()), math.pi)
        if (joints := self.trajectory.joints) is not None:
            steps = np.diff(joints, axis=0, prepend=joints[:1])[np.diff(self.trajectory.ticks, prepend=-1) <= 1]
            measured["max_joint_speed"] = float(np.abs(steps).max(initial=0.0)) / TICK
            measured["max_joint_acceleration"] = float(np.abs(np.diff(steps, axis=0)).max(initial=0.0)) / TICK**2
        if self.job:
            measured["job"] = self.job.summary()
        notes = {key: value for key, value in self.notes.items() if key not in ("finished", "reason")}
        return measured | conditions(self.limits, self.scale, self.setup) | notes


def milliseconds(seconds: Sequence[float] | Floats) -> dict[str, float]:
    """The median, 99th percentile and largest of some durations [ms]."""
    values = np.percentile(seconds, [50, 99, 100]) * 1e3 if len(seconds) else np.zeros(3)
    return dict(zip(("median", "p99", "max"), values.round(3).tolist(), strict=True))


def verdict_line(summary: dict[str, Any]) -> str:
    """The line that tells a user how a run ended; and for a finished job a second one."""
    if not summary["finished"]:
        return f"Stopped after {summary['time_s']:.2f} s: {summary['reason']}"
    angle, job = summary.get("max_angle_error_rad"), job_line(summary["job"]) if "job" in summary else ""
    return (
        f"Finished in {summary['time_s']:.2f} s, never nearer the wall than {1e3 * summary['min_clearance_m']:.1f} mm"
        f"{'' if angle is None else f' nor more than {math.degrees(angle):.1f} degrees off'}, "
        f"{summary['strategy_share']:.0%} of it in strategy mode.\n{job}"
    ).strip()
