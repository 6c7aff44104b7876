"""How far the arm can stray from some postures: to first order, and at the extremes at which that is most wrong."""

from typing import NamedTuple

import numpy as np

from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.following import centre_joints
from hpl_ros.arm.kinematics import frames_at
from hpl_ros.common.arrays import Floats, Vectors, dot, norm
from hpl_ros.common.compiled import compiled

STEP = 1e-4  # share of a ball's radius, over which the derivatives are taken
HALVINGS = 12  # in which an extreme that is out of reach is drawn in to the edge of it
# The base, the elbow, the pitch and wrist 2, from the joint angles. Each singularity makes one of them swing.
_SWINGING = np.array([(1, 0, 0, 0, 0, 0), (0, 0, 1, 0, 0, 0), (0, 1, 1, 1, 0, 0), (0, 0, 0, 0, 1, 0)], float)


class Sway(NamedTuple):
    """Sets of postures. Each is that of all points in some unit balls, about a posture at their centres.

    Attributes:
        joints: For each set: the posture at the centres, those a STEP along each axis of each ball, and the extremes.
        extremes: For each set, extreme and ball, the point.
        doubt: For each set, what the extremes may not show, since it is so near a singularity [m].
    """

    joints: Floats
    extremes: Floats
    doubt: Floats


def between(firsts: Floats, lasts: Floats) -> Sway:
    """The postures on straight moves of the joints."""
    shares = np.array([0.0, STEP, -1.0, 1.0])
    joints = ((firsts + lasts) / 2)[:, None] + shares[:, None] * ((lasts - firsts) / 2)[:, None]
    return Sway(joints, np.broadcast_to(shares[2:, None, None], (len(firsts), 2, 1, 1)), np.zeros(len(firsts)))


def about(robot: RobotModel, points: Vectors, attitudes: Floats, near: Floats, radii: Floats) -> Sway:
    """The postures in which the tool is near some poses.

    Args:
        robot: The arm.
        points: Of the tip [m].
        attitudes: The tool's quaternions, or only its axes.
        near: For each, joint angles on its branch; with only an axis, wrist 3 keeps its angle.
        radii: For each, by how much the tip [m] and the orientation [rad] may be off.
    """

    def postures(shares: Floats) -> Floats:
        shifts = shares * radii[:, None, :, None]
        tips, turned = points[:, None] + shifts[:, :, 0], _turned(attitudes[:, None], shifts[:, :, 1])
        return _solved(robot, tips, turned, near)

    first = postures(STEP * np.eye(7)[None, :, 1:].reshape(1, 7, 2, 3))
    slopes = (_SWINGING @ (first[:, 1:] - first[:, :1]).swapaxes(1, 2)).reshape(-1, len(_SWINGING), 2, 3)
    steepest = slopes / (norm(slopes)[..., None] + 1e-300)
    extremes = np.concatenate([steepest, -steepest], axis=1)
    last = postures(extremes)
    if np.isnan(last).any():
        shares = np.isfinite(last[..., :1, None]) * 1.0
        for step in 0.5 ** np.arange(1, HALVINGS + 1):
            shares += step * (shares < 1) * np.isfinite(postures((shares + step) * extremes)[..., :1, None])
        extremes *= shares
        last = postures(extremes)
    swings = np.abs((last - first[:, :1]) @ _SWINGING.T).max(axis=1)
    base, _, pitch, _ = np.maximum(swings, norm(slopes).sum(axis=2) / STEP).T
    doubt = robot.reach * base**3 / 2 + robot.lengths[4] * np.minimum(pitch**4, 4.0)  # the wrist's lever is short
    return Sway(np.concatenate([first, last], axis=1), extremes, doubt)


def _turned(attitudes: Floats, turns: Vectors) -> Floats:
    """Quaternions or axes, turned by rotation vectors."""
    vector, angles = attitudes[..., :3], norm(turns)[..., None] + 1e-30
    pivots = turns / angles
    across = pivots[..., [1, 2, 0]] * vector[..., [2, 0, 1]] - pivots[..., [2, 0, 1]] * vector[..., [1, 2, 0]]
    along = dot(pivots, vector)[..., None]
    if attitudes.shape[-1] == 3:
        turned = np.cos(angles) * vector + np.sin(angles) * across + (1 - np.cos(angles)) * along * pivots
        return np.ascontiguousarray(turned)
    c, s, w = np.cos(angles / 2), np.sin(angles / 2), attitudes[..., 3:]
    return np.ascontiguousarray(np.concatenate([c * vector + s * (w * pivots + across), c * w - s * along], axis=-1))


@compiled
def _solved(robot: RobotModel, points: Floats, attitudes: Floats, near: Floats) -> Floats:
    found = np.empty((len(points), points.shape[1], 6))
    for i in range(len(points)):
        for k in range(points.shape[1]):
            joints = centre_joints(robot, points[i, k : k + 1], attitudes[i, k : k + 1], near[i])
            for j in range(6):
                found[i, k, j] = joints[0, j]
    return found


@compiled
def link_poses(robot: RobotModel, joints: Floats) -> Floats:
    """For the joint angles of a Sway, the pose of the base and of each link, as 4 x 4 matrices."""
    found = np.zeros((len(joints), joints.shape[1], 7, 4, 4))
    for i in range(len(joints)):
        for k in range(joints.shape[1]):
            for link, frame in enumerate(frames_at(robot.lengths, joints[i, k])):
                for column, (x, y, z) in enumerate(frame):
                    found[i, k, link, 0, column], found[i, k, link, 1, column], found[i, k, link, 2, column] = x, y, z
                found[i, k, link, 3, 3] = 1.0
    return found
