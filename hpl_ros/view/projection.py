"""Parallel projections, and the choice of one that shows a path well."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, Vectors, norm
from hpl_ros.tube.geometry import Tube
from hpl_ros.view.shapes import across

FLAT = 0.01  # of its size, by which a flat tube may leave its plane...
FLAT_WIDTHS = 0.5  # ...and in [widths], so that a path in it does not seem to cross a wall
ELEVATION = math.radians(28)  # of an oblique view
BEARINGS = np.radians([turn + off for turn in (-90, 180, 0, 90) for off in (25, 45, 65)])  # none along an axis


class View(NamedTuple):
    """The directions in space of a picture's axes. Lengths across the line of sight are true."""

    right: Vector
    up: Vector
    oblique: bool = False  # whether it is meant to give depth, rather than to be measured

    def __call__(self, points: Floats) -> Floats:
        """Where points are in the picture [m]."""
        return np.asarray(points @ np.stack([self.right, self.up], axis=1))

    @property
    def towards(self) -> Vector:
        """The direction towards the eye."""
        return np.asarray(np.cross(self.right, self.up), float)

    @property
    def name(self) -> str:
        """For a title."""
        height = abs(self.towards[2])
        if self.oblique:
            return "In space"
        return "From above" if height > 0.9999 else "From the side" if height < 0.01 else "In the tube's plane"

    @property
    def labels(self) -> list[str]:
        """For the two axes."""
        return [
            f"{'xyz'[np.abs(axis).argmax()]} [m]"
            if np.abs(axis).max() > 0.9999
            else f"along ({', '.join(f'{part:g}' for part in axis.round(2) + 0.0)}) [m]"
            for axis in (self.right, self.up)
        ]


ABOVE = View(np.array([1.0, 0.0, 0.0]), np.array([0.0, 1.0, 0.0]))


def _principal_axes(points: Floats) -> Floats:
    """Unit rows, from the direction of least spread to that of most."""
    offsets = points - points.mean(axis=0)
    return np.asarray(np.linalg.eigh(offsets.T @ offsets)[1].T)


def _rightward(direction: Vector) -> Vector:
    return np.asarray(direction * np.sign(direction[np.abs(direction).argmax()]))


def top_view(points: Vectors) -> View:
    """From above, with x or else y across, whichever the points are wider in. In the second case x runs down."""
    x, y, _ = np.ptp(points, axis=0)
    return ABOVE if x >= y else View(ABOVE.up, -ABOVE.right)


def side_view(points: Vectors) -> View:
    """The level view in which the points are widest."""
    widest = _principal_axes(points[:, :2])[-1] if np.ptp(points[:, :2], axis=0).max() > 1e-9 else [1.0, 0.0]
    return View(_rightward(np.append(widest, 0.0)), np.array([0.0, 0.0, 1.0]))


def face_on(points: Vectors) -> View:
    """The view on to the plane that fits the points best; from above or the side where that is as good."""
    normal = _principal_axes(points)[0]
    enough = np.ptp(points @ normal) + 1e-3 * norm(np.ptp(points, axis=0))
    for view in (ABOVE, side_view(points)):
        if np.ptp(points @ view.towards) <= enough:
            return view
    right = _rightward(across(normal))
    up = np.cross(normal, right)
    return View(right, up * np.sign(up[2]))


def oblique(points: Vectors, bearings: Floats = BEARINGS) -> View:
    """The view from above, at one of some bearings of the eye [rad], in which a path is least foreshortened."""
    moves, views = np.diff(points, axis=0), []
    for bearing in bearings:
        right = np.array([-math.sin(bearing), math.cos(bearing), 0.0])
        eye = np.array([math.cos(bearing), math.sin(bearing), math.tan(ELEVATION)]) * math.cos(ELEVATION)
        views.append(View(right, np.cross(eye, right), True))
    return max(views, key=lambda view: float(np.sqrt(norm(view(moves)) * norm(moves)).sum()))


def best_view(tube: Tube) -> View:
    """Face-on if the tube is flat, and else oblique."""
    view = face_on(tube.points)
    allowed = min(FLAT * float(norm(np.ptp(tube.points, axis=0))), FLAT_WIDTHS * tube.mean_width)
    return view if np.ptp(tube.points @ view.towards) <= allowed else oblique(tube.points)
