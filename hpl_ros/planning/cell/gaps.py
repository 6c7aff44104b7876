"""The least gaps between shapes that sway and shapes that stand still.

MuJoCo finds the nearest points of a pair. Its distance is not trusted: the gap is worked out across the plane that
those points give, for all of the sway. So a fault in the library could refuse a path, but never accept one.
"""

import itertools
import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Mask, Vectors, dot, norm, unit
from hpl_ros.planning.cell.description import Shape
from hpl_ros.planning.cell.sway import STEP, Sway

REMAINDER = 2.0  # factor on how wrong the first order is at a sway's extremes, for the rest of it
FAR = 10.0  # [m] beyond which MuJoCo need not measure
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class Solids:
    """Shapes as arrays. Each is a box with a disc at every point; a cylinder's box is only its axis."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.shapes, self.poses = shapes, np.array([shape.pose for shape in shapes]).reshape(-1, 4, 4)
        self.half = np.array([shape.size if shape.is_box else (0, 0, shape.size[1]) for shape in shapes]) / 2
        self.radius = np.array([0.0 if shape.is_box else shape.size[0] for shape in shapes])
        self.bound = np.hypot(norm(self.half), self.radius)

    def way_out(self, points: Vectors, rows: Indices | slice = slice(None)) -> Vectors:
        """From each of some solids to a point in its own frame, by the shortest way."""
        rest = points - np.clip(points, -self.half[rows], self.half[rows])
        rest[..., :2] *= np.maximum(1 - self.radius[rows] / (norm(rest[..., :2]) + 1e-30), 0.0)[..., None]
        return np.asarray(rest)

    def normals(self, poses: Floats, rows: Indices, points: Vectors) -> Vectors:
        """The directions of those ways, for solids and points in another frame."""
        local = ((points - poses[:, :3, 3])[:, None] @ poses[:, :3, :3])[:, 0]
        return unit((poses[:, :3, :3] @ self.way_out(local, rows)[..., None])[..., 0])

    def support(self, rows: Indices, normals: Vectors) -> Floats:
        """How far each of some solids reaches along a direction."""
        local = (normals[:, None] @ self.poses[rows, :3])[:, 0]
        flat = dot(np.abs(local[:, :3]), self.half[rows])
        return np.asarray(local[:, 3] + flat + self.radius[rows] * norm(local[:, :2]))


class Shortfalls(NamedTuple):
    """The pairs that may come too near, in the order of the sways."""

    sway: Indices
    mover: Indices
    still: Indices
    distance: Floats  # [m] at the sway's centre
    least: Floats  # [m] that is sure over all of it


class Gauge:
    """Measures from shapes on the arm's links to shapes that stand still in one frame."""

    def __init__(self, movers: Sequence[tuple[int, Shape]], stills: Sequence[Shape], clearance: float) -> None:
        os.environ.setdefault("MUJOCO_GL", "disable")  # nothing is drawn, so no display is needed
        import mujoco  # it is slow to import

        self.links, shapes = [link for link, _ in movers], [shape for _, shape in movers]
        self.movers, self.stills, self.clearance = Solids(shapes), Solids(stills), clearance
        self._into_stills = np.linalg.inv(self.stills.poses)[:, :3].reshape(-1, 4).T  # from a point to it in each
        geoms = "".join(
            '<geom type="box" size="{} {} {}"/>'.format(*np.array(shape.size) / 2)
            if shape.is_box
            else f'<geom type="cylinder" size="{shape.size[0]} {shape.size[1] / 2}"/>'
            for shape in (*stills, *shapes)
        )
        option = '<option ccd_tolerance="1e-9" ccd_iterations="100"/>'
        self._model = mujoco.MjModel.from_xml_string(f"<mujoco>{option}<worldbody>{geoms}</worldbody></mujoco>")
        self._data, self._measure = mujoco.MjData(self._model), mujoco.mj_geomDistance
        self._data.geom_xpos[: len(stills)] = self.stills.poses[:, :3, 3]
        self._data.geom_xmat[: len(stills)] = self.stills.poses[:, :3, :3].reshape(-1, 9)

    def shortfalls(self, frames: Floats, swayed: Sway) -> Shortfalls:
        """Those of some sways, given `link_poses` in the frame of the still shapes."""
        extremes = swayed.extremes
        movers, stills, (count, _, balls, axes) = self.movers, self.stills, extremes.shape
        poses = frames[:, :, self.links, :3] @ movers.poses
        centre, first = poses[:, 0], 1 + balls * axes
        slopes = (poses[:, 1:first] - centre[:, None]) / STEP
        linear = extremes.reshape(count, -1, first - 1) @ slopes.reshape(count, first - 1, -1)
        slack = REMAINDER * self._travel(poses[:, first:] - centre[:, None] - linear.reshape(poses[:, first:].shape))
        slack, slopes = slack.max(axis=1) + swayed.doubt[:, None], slopes.reshape(count, balls, axes, -1, 3, 4)
        reach = movers.bound + slack + np.sqrt((self._travel(slopes) ** 2).sum(axis=2)).sum(axis=1)
        local = (centre[..., 3] @ self._into_stills[:3] + self._into_stills[3]).reshape(count, len(self.links), -1, 3)
        sway, mover, still = np.nonzero(~(norm(stills.way_out(local)) - reach[..., None] >= self.clearance))

        def least(normals: Vectors) -> Floats:
            near = self._nearest(centre[sway, mover], slopes[sway, :, :, mover], mover, normals)
            return np.asarray(near - slack[sway, mover] - stills.support(still, normals))

        def keep(chosen: Mask) -> None:
            nonlocal sway, mover, still
            sway, mover, still = sway[chosen], mover[chosen], still[chosen]

        if len(sway):  # the way to a mover's centre will do for most
            keep(~(least(stills.normals(stills.poses[still], still, centre[sway, mover, :, 3])) >= self.clearance))
        if not len(sway):
            return Shortfalls(sway, mover, still, np.zeros(0), np.zeros(0))
        distance, witnesses = self.distances(centre[sway, mover], mover, still)
        sure = np.fmax(  # a flat face gives its normal exactly, however rough the other's point is
            least(stills.normals(stills.poses[still], still, witnesses[:, :3])),
            least(-movers.normals(centre[sway, mover], mover, witnesses[:, 3:])),
        )
        keep(short := ~(sure >= self.clearance))
        return Shortfalls(sway, mover, still, distance[short], sure[short])

    def distances(self, poses: Floats, movers: Indices, stills: Indices) -> tuple[Floats, Floats]:
        """MuJoCo's, for pairs with the mover at a pose [m]; and the mover's nearest point, then the other's."""
        found, witnesses = np.empty(len(poses)), np.zeros((len(poses), 6))
        places, turns, matrices = self._data.geom_xpos, self._data.geom_xmat, poses[:, :3, :3].reshape(-1, 9)
        for k, (mover, still) in enumerate(
            zip((movers + len(self.stills.shapes)).tolist(), stills.tolist(), strict=True)
        ):
            places[mover], turns[mover] = poses[k, :3, 3], matrices[k]
            found[k] = self._measure(self._model, self._data, mover, still, FAR, witnesses[k])
        return found, witnesses

    def _travel(self, changes: Floats) -> Floats:
        """No point of a mover goes further for a change of its pose. A cylinder's spin does not count."""
        lengths, movers = np.sqrt((changes**2).sum(axis=-2)), self.movers
        return np.asarray(lengths[..., 3] + dot(lengths[..., :3], movers.half) + lengths[..., 2] * movers.radius)

    def _nearest(self, poses: Floats, slopes: Floats, rows: Indices, normals: Vectors) -> Floats:
        """How far back along a direction each of some movers gets, to first order in its sway."""
        corners = np.ones((len(rows), 4, len(_CORNERS)))
        corners[:, :3] = self.movers.half[rows, :, None] * _CORNERS.T
        heights, rates = normals[:, None] @ poses, np.einsum("pi,pbaij->pbaj", normals, slopes)
        swings = np.sqrt(((rates @ corners[:, None]) ** 2).sum(axis=2)).sum(axis=1)
        upright = np.clip(np.abs(heights[:, 0, 2]) - norm(rates[..., 2]).sum(axis=1), 0.0, 1.0)
        lowest = ((heights @ corners)[:, 0] - swings).min(axis=1)
        return np.asarray(lowest - self.movers.radius[rows] * np.sqrt(1 - upright**2))
