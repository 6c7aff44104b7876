"""Judges motions without the package's own geometry or check, and builds tubes for the tests."""

import numpy as np
import shapes
from engraving import is_laid
from jobs import job_rules
from turning import arm_rules

from hpl_ros.api import simulate
from hpl_ros.common.limits import Scale
from hpl_ros.common.resources import shipped
from hpl_ros.common.settings import load_settings
from hpl_ros.control.factory import ControllerFactory
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.planning.workspace import Workspace
from hpl_ros.study.simulation import Simulation
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Stretch

TICK = 0.01
PARTS = 4  # of a tick that are looked at


def size(rows):
    return np.linalg.norm(rows, axis=-1)


def tube_of(points, width=0.2, final=True):
    return Tube.through(shapes.rows(points), width, final)


def simulation_of(tube, model, controller="hpl", profile="paper", **changes):
    settings = load_settings(profile, **changes)
    return Simulation(tube.placed(settings.plane_height), settings, settings.limits, controller, model)


def without_arm(tube, model=None, **changes):
    """A run with the default limits, through a tube that may lie anywhere."""
    return simulate(tube, model, profile="paper", config=shipped("config/ur5e.yaml"), **changes)


def arm_simulation(tube, model, controller="hpl", **changes):
    settings = load_settings(**changes)
    return Simulation(tube, settings, Workspace(settings).limits_for(tube), controller, model)


def parts_for(tube, **changes):
    settings = load_settings("paper", **changes)
    return ControllerFactory(settings, settings.limits, Scale(tube.mean_width, settings.limits.acceleration))


def at_start(tube):
    return ControllerInput(Plan.at_rest(0, tube.points[0]), tube, Stretch())


def gaps(tube, points):
    """For each segment and point, the distance inside the wall."""
    start, step = tube.points[:-1, None], np.diff(tube.points, axis=0)[:, None]
    share = np.clip(((points - start) * step).sum(axis=-1) / (size(step) ** 2 + 1e-300), 0, 1)
    radius = (tube.width[:-1, None] + share * np.diff(tube.width)[:, None]) / 2
    return radius - size(points - start - share[..., None] * step)


def clearance(tube, points):
    return min(gaps(tube, part).max(axis=0).min() for part in np.array_split(points, len(points) // 500 + 1))


def fine_path(run):
    """The commanded positions, between the ticks too."""
    motion, t = run.trajectory, np.arange(PARTS)[:, None] * TICK / PARTS
    p, v, a = (rows[:, None] for rows in (motion.positions_xyz, motion.velocities_xyz, motion.accelerations_xyz))
    return (p + t * v + t**2 / 2 * a).reshape(-1, 3)


def visits(tube, path):
    """Marks along the centre line, and for each the first point of the path, in order, that is within a width of it."""
    stations = np.r_[0, np.cumsum(size(np.diff(tube.points, axis=0)))]
    marks = np.union1d(stations, np.arange(0, stations[-1], tube.width.min() / 2))
    strides, found = np.r_[size(np.diff(path, axis=0)), 0], [0]
    for mark in marks:
        point = np.array([np.interp(mark, stations, column) for column in tube.points.T])
        near = size(path[found[-1] :] - point) <= np.interp(mark, stations, tube.width) + strides[found[-1] :]
        if not near.any():
            break
        found.append(found[-1] + int(near.argmax()))
    return stations, marks, np.array(found[1:])


def clearance_in_order(tube, path):
    """The least clearance, where a segment counts from the tick in which the path has neared all before it."""
    stations, marks, rows = visits(tube, path)
    opened = np.r_[rows, np.full(len(marks) - len(rows), len(path))][np.searchsorted(marks, stations[:-1])]
    parts = np.array_split(np.arange(len(path)), len(path) // 500 + 1)
    return min(
        np.where(opened[:, None] <= part + PARTS, gaps(tube, path[part]), -np.inf).max(axis=0).min() for part in parts
    )


def faults(run):
    """The rules that a run's commanded motion breaks, between the ticks too."""
    p, v, a = run.trajectory.positions_xyz, run.trajectory.velocities_xyz, run.trajectory.accelerations_xyz
    rules = {
        "start": size(p[0] - run.tube.points[0]) < 1e-9 and not v[0].any(),
        "positions": np.allclose(np.diff(p, axis=0), (TICK * v + TICK**2 / 2 * a)[:-1], rtol=0, atol=1e-7),
        "velocities": np.allclose(np.diff(v, axis=0), TICK * a[:-1], rtol=0, atol=1e-7),
        "acceleration": size(a).max() <= run.limits.acceleration + 1e-7,
        "jerk": size(np.diff(a, axis=0, prepend=0, append=0)).max() <= run.limits.jerk * TICK + 1e-7,
        "speed": size(v).max() <= run.limits.speed + 1e-8,
        "wall": clearance_in_order(run.tube, fine_path(run)) >= run.limits.wall_margin - 1e-8,
        "rest": size(v[-1] + TICK * a[-1]) < 1e-8,
    }
    rules |= {} if run.trajectory.joints is None else arm_rules(run)
    rules |= job_rules(run) if run.tube.channels.keys() & {"speed", "dwell"} else {}
    if run.tube.is_job:
        laid = is_laid(
            run.tube, fine_path(run), run.limits.work_tolerance, run.setup.held_outputs, run.summary["finished"]
        )
        rules["strokes"] = laid
    return [name for name, holds in rules.items() if not holds]


def roughness(run):
    """How often the acceleration swings by its limit."""
    return size(np.diff(run.trajectory.accelerations_xyz, axis=0, prepend=0)).sum() / run.limits.acceleration


def assert_finished(run):
    """No fault, and at rest in the goal, having come within a width of every point in order."""
    tube, last = run.tube, run.trajectory.positions_xyz[-1]
    assert faults(run) == []
    assert run.summary["finished"]
    heading = (tube.points[-1] - tube.points[-2]) / (size(tube.points[-1] - tube.points[-2]) + 1e-300)
    assert (last - tube.points[-1]) @ heading >= -1e-4
    assert size(last - tube.points[-1]) <= min(run.limits.end_tolerance, tube.width[-1] / 2)
    _, marks, rows = visits(tube, fine_path(run))
    assert len(rows) == len(marks), f"the run skipped the tube {marks[len(rows)]:.3f} m along it"
