"""Run folders; docs/runs.md has the format."""

import contextlib
import json
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from hpl_ros.common.errors import HplError
from hpl_ros.common.files import new_folder, write_atomically
from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.common.text import read_text
from hpl_ros.control.plan import Mode
from hpl_ros.control.playback import Sample
from hpl_ros.records.run import Run, SetLog, Trajectory
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.formats.table import load_tube, save_tube

VERSION = 1
TRAJECTORY_HEADER = "t,x,y,vx,vy,ax,ay,mode\n"
SETS_HEADER = "t,due_t,axis_x,axis_y,x,y,half_s,half_h,ax,ay,half_as,half_ah\n"
MAX_BYTES = 500 * 10**6


def dated_folder() -> Path:
    """The default output folder."""
    folder = Path("runs", time.strftime("%Y-%m-%d_%H%M%S"))
    return folder.with_name(f"{folder.name}_{os.getpid()}") if folder.exists() else folder


def claim_folder(path: str | Path | None) -> Path:
    """A new or empty folder, marked as this run's. Of two runs that start at once, only one gets it."""
    folder = new_folder(path or dated_folder())
    try:
        (folder / "trajectory.csv").touch(exist_ok=False)
    except OSError as error:
        raise HplError(f"cannot write to {folder}: {error.strerror}; choose another output folder") from None
    return folder


@contextlib.contextmanager
def claimed(path: str | Path) -> Iterator[Path]:
    """`claim_folder`, undone if nothing was written."""
    trajectory = claim_folder(path) / "trajectory.csv"
    try:
        yield trajectory.parent
    finally:
        if not trajectory.stat().st_size:
            trajectory.unlink()


def conditions(limits: Limits, scale: Scale) -> dict[str, Any]:
    """What a reader must know of a run besides its tube and motion. Bags hold the same."""
    return {
        "format_version": VERSION,
        "acceleration_limit": limits.acceleration,
        "speed_limit": limits.speed,
        "wall_margin": limits.wall_margin,
        "unit_length_m": scale.length,
    }


def read_conditions(stored: dict[str, Any]) -> tuple[Limits, Scale]:
    """The reverse of `conditions`."""
    if stored["format_version"] != VERSION:
        raise HplError(f"its format is version {stored['format_version']}, not {VERSION}; update hpl_ros")
    values = [float(stored[key]) for key in ("acceleration_limit", "speed_limit", "wall_margin", "unit_length_m")]
    if not all(0 < value < 1e6 for value in values):
        raise ValueError("limits out of range")
    return Limits(values[0], values[1], values[2]), Scale(values[3], values[0])


def _numbers(vectors: Iterable[complex]) -> str:
    return ",".join(f"{float(vector.real)!r},{float(vector.imag)!r}" for vector in vectors)


def trajectory_line(sample: Sample) -> str:
    """A row of trajectory.csv, with every digit."""
    return f"{sample.tick * TICK:.2f},{_numbers(sample[1:4])},{Mode(sample.mode).name.lower()}\n"


def set_lines(tick: int, sets: list[TargetSet]) -> str:
    """The rows of sets.csv for the list at a tick; an empty list is a row with only its time."""
    rows = [f"{s.tick * TICK:.2f},{_numbers([s.axis, s.centre, s.half, s.input_centre, s.input_half])}" for s in sets]
    return "".join(f"{tick * TICK:.2f},{row}\n" for row in rows or ["," * 10])


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Write summary.json."""
    write_atomically(folder / "summary.json", (json.dumps(summary, indent=2) + "\n").encode())


def save_run(run: Run, folder: Path) -> None:
    """Write a whole run into a folder from `claim_folder`."""
    samples = map(Sample, *vars(run.trajectory).values())
    save_tube(run.tube, folder / "tube.csv")
    write_atomically(folder / "trajectory.csv", (TRAJECTORY_HEADER + "".join(map(trajectory_line, samples))).encode())
    write_atomically(folder / "sets.csv", (SETS_HEADER + "".join(set_lines(*entry) for entry in run.sets)).encode())
    write_summary(folder, run.summary | conditions(run.limits, run.scale))


def load_run(folder: Path) -> Run:
    """Read a run folder. A last row that a kill cut short is dropped."""
    try:
        stored = json.loads(read_text(folder / "summary.json", "run summary", MAX_BYTES))
        limits, scale = read_conditions(stored)
        samples = [
            Sample(_tick(row[0]), *_vectors(row[1:7]), Mode[row[7].upper()])  # type: ignore[call-arg, arg-type]
            for row in _rows(folder / "trajectory.csv", TRAJECTORY_HEADER)
        ]
        sets = _read_sets(folder / "sets.csv") if (folder / "sets.csv").exists() else []
    except (ValueError, KeyError, TypeError, IndexError, OverflowError):
        raise HplError(f"{folder} is a damaged run folder; use another, or record the run again") from None
    return Run(load_tube(folder / "tube.csv"), Trajectory.of(samples), limits, scale, sets, stored)


def _rows(path: Path, header: str) -> Iterator[list[str]]:
    lines = read_text(path, "run file", MAX_BYTES).split("\n")[:-1]
    if lines and lines[0] != header.strip():
        raise ValueError("another header")
    return (line.split(",") for line in lines[1:] if line)


def _tick(seconds: str) -> int:
    return round(float(seconds) / TICK)


def _vectors(cells: list[str]) -> list[complex]:
    vectors = [complex(float(x), float(y)) for x, y in zip(cells[::2], cells[1::2], strict=True)]
    if not abs(sum(vectors)) < 1e12:
        raise ValueError("not finite")
    return vectors


def _read_sets(path: Path) -> SetLog:
    log: dict[int, list[TargetSet]] = {}
    for row in _rows(path, SETS_HEADER):
        sets = log.setdefault(_tick(row[0]), [])
        if row[1]:
            sets.append(TargetSet(_tick(row[1]), *_vectors(row[2:])))
    return list(log.items())
