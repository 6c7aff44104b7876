"""Users' run folders and bags, as executions to learn from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpl_ros.arm.limits import Kinematics
from hpl_ros.common.arrays import norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.control.safety.plan import Mode
from hpl_ros.records.run import Run
from hpl_ros.records.sources import load_runs
from hpl_ros.strategy.execution import Execution
from hpl_ros.tube.location import Location
from hpl_ros.tube.tolerance import of_record

Say = Callable[[str], None]
SHORTEST = 2.0  # [tube units] of motion in a run worth learning from


def execution_of(run: Run) -> Execution:
    """The part of a run from its first motion to its end, a gap in its record, or an unplanned stop."""
    motion, clearance = run.trajectory, run.course.clearance
    first = run.driven.start
    breaks = (np.diff(motion.ticks, prepend=motion.ticks[:1] - 1) != 1) | (motion.modes == Mode.STOP)
    end = len(breaks) if run.arrival is None else run.arrival + 1
    last = first + 1 + int(np.append(breaks[first + 1 : end], True).argmax())
    part = slice(first, last)
    if not run.driven.stop or (last - first) * TICK < SHORTEST * run.scale.time:
        raise HplError("it is too short")
    if not clearance[part].min() >= 0:
        raise HplError(f"it left the tube at t = {motion.times[first + int((clearance[part] < 0).argmax())]:.2f} s")
    if not norm(motion.accelerations_xyz[part]).max() <= 1.001 * run.limits.acceleration:
        raise HplError(f"it exceeds its own acceleration limit of {run.limits.acceleration:g} m/s^2")
    tube = replace(run.tube.thinned(run.limits.work_tolerance), final=run.arrival is not None and last > run.arrival)
    location = Location(*(values[part] for values in run.locate(tube)))
    tube = of_record(tube, run.limits, run.setup.held_outputs)
    states = motion.positions_xyz[part], motion.velocities_xyz[part], motion.accelerations_xyz[part]
    if not tube.is_oriented:
        return Execution(tube, run.limits, run.scale, run.look_ahead, *states, location)
    if motion.joints is None or not run.course.angle[part].max() < math.inf:
        raise HplError("its tube turns the tool, but its record does not keep that orientation")
    limits = replace(run.limits, arm=Kinematics(run.setup.arm, run.setup.speed_scale), turning=True)
    return Execution(tube, limits, run.scale, run.look_ahead, *states, location, motion.postures[part])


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
