"""Improve by repeating one tube."""

import shutil
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpl_ros.common.arrays import Vectors, norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import JOINTS, Limits
from hpl_ros.common.settings import Settings
from hpl_ros.control.lmpc import LearningController
from hpl_ros.control.planner import Planner
from hpl_ros.control.safety.plan import AT_REST, Mode
from hpl_ros.execution.outputs.switchboard import Wiring
from hpl_ros.execution.playback import STALE_TICKS, Playback, Sample
from hpl_ros.records.folder import claim_folder, save_run
from hpl_ros.records.job import spells
from hpl_ros.records.run import FINISHED, Run, Trajectory, milliseconds
from hpl_ros.study.simulation import Simulation
from hpl_ros.tube.geometry import Tube

LAPS = 20  # after the first, unless another number is given
PATIENCE = 2  # laps in a row that may gain nothing


def laps(tube: Tube, settings: Settings, limits: Limits, most: int) -> Iterator[Run]:
    """The centre-line controller's lap, then up to `most` by LMPC. They end early once they stop improving."""
    first = Simulation(tube, settings, limits, "centerline", None)
    run, samples = first.run(), first.samples
    if not run.summary["finished"]:
        raise HplError(
            f"the centre-line controller stopped {run.course.place[-1]:.3f} m along the tube, so there is no first "
            "lap to learn from; widen the tube there, or lower wall_margin"
        )
    yield run
    times = [run.summary["time_s"]]
    for number in range(most if times[0] else 0):  # a tube may end where it begins
        run, samples = _lap(run, samples, number, first.playback.wiring)
        if not run.summary["finished"] or run.summary["time_s"] > times[-1]:
            return
        yield run
        times.append(run.summary["time_s"])
        if times.count(times[-1]) > PATIENCE:
            return


def save_lap(run: Run, folder: Path) -> None:
    """Write a lap's run folder, which appears whole or not at all."""
    partial = folder.with_name(f".{folder.name}.part")
    try:
        save_run(run, claim_folder(partial))
        partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _lap(before: Run, played: list[Sample], number: int, wiring: Wiring) -> tuple[Run, list[Sample]]:
    """One who has driven the tube knows it, so the forecast is all of it."""
    joints = played[0].posture[:JOINTS] if before.limits.arm else None
    playback = Playback(before.tube.thinned(before.limits.work_tolerance), before.limits, before.scale, joints, wiring)
    legs, planner, samples, seconds = _motions(played), Planner(before.limits, before.scale), [], []
    controller = None
    while not (playback.over or playback.failure):
        state, began = playback.controller_input(playback.tick), time.perf_counter()
        plan = state.running
        if legs and not (plan.accelerations.any() or planner.arrives(plan, state)):
            plan = replace(plan, accelerations=legs.pop(0), mode=Mode.LMPC)
            controller = LearningController(planner, replace(plan, tick=0), number)
            playback.offer(plan)
            state = playback.controller_input(playback.tick)
        plan = controller.plan(state) if controller else plan
        seconds.append(time.perf_counter() - began)
        if plan is not state.running or playback.tick % STALE_TICKS == 0 or not plan.accelerations.any():
            playback.offer(plan)
        samples.append(playback.step())
    notes = {
        "controller": "lmpc",
        "reason": FINISHED if playback.arrived else playback.failure,
        "tick_ms": milliseconds(seconds),
    }
    motion = Trajectory.of(samples)
    if joints is None:
        motion.postures[:] = before.trajectory.postures[0]
    return replace(before, trajectory=motion, notes=notes), samples


def _motions(played: list[Sample]) -> list[Vectors]:
    """The accelerations of a lap, from each rest to the next."""
    accelerations = np.array([sample.acceleration for sample in played])
    moving = accelerations.any(axis=1) | (norm(np.array([sample.velocity for sample in played])) > AT_REST)
    return [accelerations[first:last] for first, last in spells(moving)]
