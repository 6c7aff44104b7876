"""Judges motions without the package's own geometry or check, and builds tubes for the tests."""

import numpy as np

from hpl_ros.common.limits import Scale
from hpl_ros.common.settings import load_settings
from hpl_ros.control.assembly import Assembly
from hpl_ros.study.simulation import Simulation
from hpl_ros.tube.geometry import Tube

TICK = 0.01


def tube_of(points, width=0.2, final=True):
    return Tube(np.array(points, complex), np.broadcast_to(width, len(points)).astype(float), final)


def simulation_of(tube, model, controller="hpl", profile="paper", **changes):
    settings = load_settings(profile, **changes)
    return Simulation(tube, settings, settings.limits, controller, model)


def parts_for(tube, **changes):
    settings = load_settings("paper", **changes)
    return Assembly(settings, settings.limits, tube, Scale(tube.mean_width, settings.limits.acceleration))


def gaps(tube, points):
    """For each segment and point, the distance inside the wall."""
    a, step = tube.centre[:-1, None], np.diff(tube.centre)[:, None]
    share = np.clip(((points - a) / step).real, 0, 1)
    return (tube.width[:-1, None] + share * np.diff(tube.width)[:, None]) / 2 - np.abs(points - a - share * step)


def clearance(tube, points):
    return gaps(tube, points).max(axis=0).min()


def faults(run):
    """The rules that a run's commanded motion breaks, between the ticks too."""
    p, v, a = run.trajectory.positions, run.trajectory.velocities, run.trajectory.accelerations
    between = np.concatenate([p + t * v + t**2 / 2 * a for t in np.arange(4) * TICK / 4])
    rules = {
        "start": abs(p[0] - run.tube.centre[0]) < 1e-9 and v[0] == 0,
        "positions": np.allclose(np.diff(p), (TICK * v + TICK**2 / 2 * a)[:-1], rtol=0, atol=1e-7),
        "velocities": np.allclose(np.diff(v), TICK * a[:-1], rtol=0, atol=1e-7),
        "acceleration": np.abs(a).max() <= run.limits.acceleration + 1e-8,
        "speed": np.abs(v).max() <= run.limits.speed + 1e-8,
        "wall": clearance(run.tube, between) >= run.limits.wall_margin - 1e-8,
        "rest": abs(v[-1] + TICK * a[-1]) < 1e-8,
    }
    return [name for name, holds in rules.items() if not holds]


def assert_finished(run):
    """No fault, and at rest on the end line, having visited every stretch in order."""
    tube, positions = run.tube, run.trajectory.positions
    assert faults(run) == []
    assert run.summary["finished"]
    miss = (positions[-1] - tube.centre[-1]) / tube.directions[-1]
    assert miss.real >= -0.005 and abs(miss) <= tube.width[-1] / 2 + 0.006
    visited = 0
    for point in tube.point_at(np.arange(0, tube.length, tube.width.max())):
        near = np.flatnonzero(np.abs(positions[visited:] - point) <= 2 * tube.width.max())
        assert near.size, f"the run skipped the tube near {point}"
        visited += near[0]
