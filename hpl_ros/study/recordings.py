"""Users' run folders and bags, as executions to learn from."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.control.plan import Mode
from hpl_ros.records.bags.reader import load_bag
from hpl_ros.records.bags.storage import storage_files
from hpl_ros.records.folder import load_run
from hpl_ros.records.run import Run
from hpl_ros.strategy.execution import Execution

Say = Callable[[str], None]
SHORTEST = 2.0  # [tube units] of motion in a run worth learning from


def load_runs(path: Path, say: Say) -> list[Run]:
    """The runs in a run folder or a bag."""
    if not path.exists():
        raise HplError(f"{path} does not exist; check the path")
    if (path / "trajectory.csv").is_file() and (path / "tube.csv").is_file():
        return [load_run(path)]
    for bag in (path, path / "bag"):
        if bag.exists() and storage_files(bag):
            return load_bag(bag, lambda text: say(f"warning: {text}"))
    raise HplError(f"{path} is neither a run folder nor a bag; name the folder that holds trajectory.csv or the bag")


def execution_of(run: Run) -> Execution:
    """The part of a run from its first motion to its end, a gap in its record, or an unplanned stop."""
    motion, clearance = run.trajectory, run.course[1]
    first = run.driven.start
    breaks = (np.diff(motion.ticks, prepend=motion.ticks[:1] - 1) != 1) | (motion.modes == Mode.STOP)
    end = len(breaks) if run.arrival is None else run.arrival + 1
    last = first + 1 + int(np.append(breaks[first + 1 : end], True).argmax())
    part = slice(first, last)
    if not motion.accelerations.any() or (last - first) * TICK < SHORTEST * run.scale.time:
        raise HplError("it is too short")
    if not clearance[part].min() >= 0:
        raise HplError(f"it left the tube at t = {motion.times[first + int((clearance[part] < 0).argmax())]:.2f} s")
    if not np.abs(motion.accelerations[part]).max() <= 1.001 * run.limits.acceleration:
        raise HplError(f"it exceeds its own acceleration limit of {run.limits.acceleration:g} m/s^2")
    tube = replace(run.tube.thinned(), final=run.arrival is not None and last > run.arrival)
    positions = motion.positions[part]
    progress = tube.follow(motion.positions[:last])[0][part]
    return Execution(tube, run.scale, TICK, positions, motion.velocities[part], progress, len(positions))


def load_executions(sources: Sequence[str | Path | Run], acceleration: float, say: Say) -> list[Execution]:
    """All usable runs. One that is unusable is skipped, and one with another acceleration limit converted, aloud."""
    executions = []
    for number, source in enumerate(sources, 1):
        name = f"run {number}" if isinstance(source, Run) else str(source)
        if not isinstance(source, Run) and not Path(source).exists():
            raise HplError(f"{source} does not exist; check the path")
        try:
            runs = [source] if isinstance(source, Run) else load_runs(Path(source), say)
        except HplError as error:
            say(f"skipped {name}: {error}")
            continue
        for run in runs:
            try:
                executions.append(execution_of(run))
            except HplError as error:
                say(f"skipped {name}: {error}")
                continue
            if run.limits.acceleration != acceleration:
                say(f"converted {name}: made at {run.limits.acceleration:g} m/s^2, so its time is rescaled")
    if sources and not executions:
        raise HplError("none of the runs can be learned from; give whole runs that stayed inside their tubes")
    return executions
