"""Run folders; docs/runs.md has the format."""

import contextlib
import fcntl
import json
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.common.files import new_folder, write_atomically
from hpl_ros.common.limits import TICK
from hpl_ros.common.outputs import OUTPUTS
from hpl_ros.common.text import read_text
from hpl_ros.control.safety.plan import Mode
from hpl_ros.execution.playback import Sample
from hpl_ros.formats import load_tube_quietly, save_tube
from hpl_ros.planning.cell.description import Cell
from hpl_ros.planning.cell.file import CELL_FILE, load_cell, save_cell
from hpl_ros.records.conditions import Conditions, conditions, read_conditions
from hpl_ros.records.run import Run, SetLog, Trajectory
from hpl_ros.records.topics import MOTION_COLUMNS, POSE_COLUMNS, TIP_COLUMNS, motion_table, read_motion
from hpl_ros.strategy.sets import TargetSet

SETS_HEADER = (
    "t,due_t,axis_x,axis_y,x,y,half_s,half_h,ax,ay,half_as,half_ah,"
    "axis_z,z,half_b,az,half_ab,h_axis_x,h_axis_y,h_axis_z,station\n"
)
MAX_BYTES = 500 * 10**6  # of one file, which is read whole

Table = list[list[str]]  # the names of a file's columns, and then its rows


def trajectory_header(outputs: Iterable[str] = (), size: int = len(MOTION_COLUMNS)) -> str:
    """The first line of trajectory.csv, with this many columns before the outputs."""
    return ",".join(["t", *MOTION_COLUMNS[1:size], *outputs]) + "\n"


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


def mark_in_use(folder: Path) -> int:
    """A file descriptor that keeps `await_unused` waiting, for as long as any process has it open."""
    mark = os.open(folder, os.O_RDONLY)
    with contextlib.suppress(OSError):  # a network's file system may have no locks
        fcntl.flock(mark, fcntl.LOCK_SH)
    return mark


def await_unused(folder: Path, patience: float) -> None:
    """Wait, for at most some seconds, until no process has a mark from `mark_in_use`."""
    deadline = time.monotonic() + patience
    with contextlib.suppress(OSError), contextlib.ExitStack() as opened:
        opened.callback(os.close, mark := os.open(folder, os.O_RDONLY))
        while time.monotonic() < deadline:
            with contextlib.suppress(BlockingIOError):
                return fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(0.05)


def _numbers(values: Floats) -> str:
    return ",".join(map(repr, values.tolist()))


def trajectory_lines(samples: Sequence[Sample], size: int = len(MOTION_COLUMNS)) -> str:
    """Rows of trajectory.csv, with every digit, and this many columns before the outputs."""
    return "".join(
        f"{sample.tick * TICK:.2f},{_numbers(row[1:7])},{Mode(sample.mode).name.lower()},"
        f"{_numbers(np.append(row[8:size], list(sample.outputs.values())))}\n"
        for sample, row in zip(samples, motion_table(samples), strict=True)
    )


def set_lines(tick: int, sets: Sequence[TargetSet]) -> str:
    """The rows of sets.csv for the list at a tick; an empty list is a row with only its time."""
    rows = []
    for target in sets:
        vectors = np.array([target.axes[0], target.centre, target.half, target.input_centre, target.input_half])
        values = np.concatenate([vectors[:, :2].ravel(), vectors[:, 2], target.axes[1], [target.station]])
        rows.append(f"{target.tick * TICK:.2f},{_numbers(values)}")
    return "".join(f"{tick * TICK:.2f},{row}\n" for row in rows or ["," * (SETS_HEADER.count(",") - 1)])


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Write summary.json."""
    write_atomically(folder / "summary.json", (json.dumps(summary, indent=2) + "\n").encode())


def save_run(run: Run, folder: Path) -> None:
    """Write a whole run into a folder from `claim_folder`."""
    samples = run.trajectory.samples()
    posed, jointed = run.trajectory.orientations is not None, run.trajectory.joints is not None
    size = len(MOTION_COLUMNS) if jointed else POSE_COLUMNS if posed else TIP_COLUMNS
    save_tube(run.tube, folder / "tube.csv")
    if run.cell:
        save_cell(run.cell, folder / CELL_FILE)
    text = trajectory_header(run.trajectory.outputs, size) + trajectory_lines(samples, size)
    write_atomically(folder / "trajectory.csv", text.encode())
    write_atomically(folder / "sets.csv", (SETS_HEADER + "".join(set_lines(*entry) for entry in run.sets)).encode())
    write_summary(folder, run.summary | conditions(run.limits, run.scale, run.setup))


class FolderReader:
    """Reads a run folder of the current format."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self) -> Run:
        """The run, or HplError."""
        folder = self.folder
        try:
            stated, motion = self.conditions(), _read_trajectory(self.table("trajectory.csv"))
            sets = _read_sets(self.table("sets.csv")) if (folder / "sets.csv").exists() else []
        except (ValueError, KeyError, TypeError, IndexError, OverflowError):
            raise HplError(f"{folder} is a damaged run folder; use another, or record the run again") from None
        return Run(load_tube_quietly(folder / "tube.csv"), motion, *stated, sets, self.summary, cell=self.cell())

    @cached_property
    def summary(self) -> Any:
        """What summary.json holds."""
        return json.loads(read_text(self.folder / "summary.json", "run summary", MAX_BYTES))

    def conditions(self) -> Conditions:
        """Those that the summary states."""
        return read_conditions(self.summary)

    def table(self, name: str) -> Table:
        """One of its CSV files. A last row that a kill cut short is dropped."""
        lines = read_text(self.folder / name, "run file", MAX_BYTES).split("\n")[:-1]
        return [line.split(",") for line in lines if line]

    def cell(self) -> Cell | None:
        """That of the run, if it had one."""
        return load_cell(self.folder / CELL_FILE) if (self.folder / CELL_FILE).exists() else None


def load_run(folder: Path) -> Run:
    """Read a run folder of the current format. `sources.load_runs` reads any."""
    return FolderReader(folder).read()


def _rows(table: Table, headers: Sequence[str]) -> tuple[Table, list[str]]:
    """Those under one of some headers; and the outputs that follow its names."""
    names, *rows = table or [headers[0].split(",")]
    outputs = [name for name in names if name in OUTPUTS]
    if ",".join(names[: len(names) - len(outputs)]) not in headers or any(len(row) != len(names) for row in rows):
        raise ValueError("other columns")
    return rows, outputs


def _tick(seconds: str) -> int:
    return round(float(seconds) / TICK)


def _read_trajectory(table: Table) -> Trajectory:
    sizes = (TIP_COLUMNS, POSE_COLUMNS, len(MOTION_COLUMNS))
    rows, names = _rows(table, [trajectory_header((), size).strip() for size in sizes])
    values = [[_tick(row[0]), *map(float, row[1:7]), Mode[row[7].upper()], *map(float, row[8:])] for row in rows]
    if not rows:
        return Trajectory.of([])
    motion, outputs = np.hsplit(np.array(values), [len(rows[0]) - len(names)])
    if not (np.abs(outputs) <= 1).all():
        raise ValueError("out of range")
    samples = read_motion(motion.ravel(), motion.shape[1])
    return replace(Trajectory.of(samples), outputs=dict(zip(names, outputs.T, strict=True)))


def _read_sets(table: Table) -> SetLog:
    log: dict[int, list[TargetSet]] = {}
    for row in _rows(table, [SETS_HEADER.strip()])[0]:
        sets = log.setdefault(_tick(row[0]), [])
        if row[1]:
            values = np.array(row[2:], float)
            if not np.isfinite(values).all():
                raise ValueError("not finite")
            along, centre, half, push, push_half = np.column_stack([values[:10].reshape(5, 2), values[10:15]])
            axes, station = np.array([along, values[15:18], np.cross(along, values[15:18])]), values.item(18)
            sets.append(TargetSet(_tick(row[1]), axes, centre, half, push, push_half, station))
    return list(log.items())
