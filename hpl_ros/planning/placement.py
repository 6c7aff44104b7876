"""Find a place for a tube that the arm cannot drive where it is."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpl_ros.arm import posture
from hpl_ros.arm.series import ARMS, size_of
from hpl_ros.common.arrays import Vector, norm, spatial, unit
from hpl_ros.common.errors import HplError
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube.families import ARMLESS_FAMILIES, USER, random_tube
from hpl_ros.tube.geometry import Tube

SEARCHES = ((0.05, 0.05), (0.015, 0.03), (0.0, 0.02))  # [m] room to spare round the tube, and the grid's step
SAMPLES = 1500  # random places on the wall of a tube and of that room, by which the grid is sifted
TABLE_HEIGHT = 0.05  # [m] a shift is never proposed that leaves a tube lower than this, unless it must
AGILE_RADII = (0.4, 0.55, 0.7)  # [m] from a UR5e's base axis


def random_tube_for(robot: str, family: str, seed: int, stream: int = USER) -> Tube:
    """A random tube whose centre line is scaled to an arm, unless its family is for none. It keeps its width."""
    tube = random_tube(family, seed, stream)
    return tube if family in ARMLESS_FAMILIES else replace(tube, points=size_of(ARMS[robot]) * tube.points)


def fitting_shift(tube: Tube, workspace: Workspace, height: float | None) -> Vector | None:
    """A short shift, in whole centimetres, after which a tube fits; None if the search finds none.

    It leaves room round the tube where it can. If the tube's own height will not do, `height` [m] is tried first;
    without one, it is shifted only in x and y.
    """
    for shift in _shifts(tube, workspace, height):
        with contextlib.suppress(HplError):
            workspace.require_fit(replace(tube, points=tube.points + shift))
            return shift
    return None


def _shifts(tube: Tube, workspace: Workspace, preferred: float | None) -> Iterator[Vector]:
    """Shifts that are worth a full check, the best first."""
    yield np.zeros(3)
    if tube.is_oriented:
        yield from _turning_shifts(tube, preferred, size_of(workspace.robot))
        return
    random, robot = np.random.default_rng(0), workspace.robot  # in a random order, an obstacle is soon met
    stations, outward = random.uniform(tube.start, tube.end, SAMPLES), unit(random.normal(size=(SAMPLES, 3)))
    stations[::2] = random.choice(tube.stations, SAMPLES // 2)
    centres, radii = tube.point_at(stations), tube.width_at(stations)[:, None] / 2
    lowest, middle = tube.points[:, 2].min(), (tube.points.min(axis=0) + tube.points.max(axis=0)) / 2
    heights = [lowest] * bool(preferred is None or TABLE_HEIGHT <= lowest < 1)
    if preferred is not None:
        heights += [preferred, *np.arange(TABLE_HEIGHT, 0.9, 0.1), *np.arange(-0.05, -0.8, -0.1)]
    for height in heights:
        for room, step in SEARCHES:
            grid = np.arange(-robot.reach, robot.reach, step)
            x, y = np.meshgrid(grid - middle[0], grid - middle[1])
            shifts = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height - lowest)]).round(2) + 0.0
            free = shifts[posture.free_shifts(robot, workspace.rotation, shifts, centres + (radii + room) * outward)]
            yield from free[np.argsort(norm(free))[:20]]


def _turning_shifts(tube: Tube, preferred: float | None, size: float) -> Iterator[Vector]:
    """The same for a tube with orientations: to a few places round the base, where an arm is at its most agile."""
    lowest, middle = tube.points[:, 2].min(), (tube.points.min(axis=0) + tube.points.max(axis=0)) / 2
    heights = [lowest] * bool(preferred is None or TABLE_HEIGHT <= lowest < 1)
    for height in heights + ([] if preferred is None else [preferred, TABLE_HEIGHT, 0.4]):
        bearings = np.angle(complex(*middle[:2])) + np.arange(12) * np.pi / 6
        places = np.outer(size * np.array(AGILE_RADII), np.exp(1j * bearings)).ravel()
        shifts = (spatial(places - complex(*middle[:2]), height - lowest)).round(2) + 0.0
        yield from shifts[np.argsort(norm(shifts))]
