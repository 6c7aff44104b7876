"""Paths of the joints along a tube that turns the tool, and the smoothest one that its tolerances allow.

The tip and the orientation are held to the same places on the tube, a few millimetres apart. The kinematics are this
module's own, from the arm's table.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.arm.description import RobotModel
from hpl_ros.common.arrays import Floats, Vectors, norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits
from hpl_ros.planning.route import Route
from hpl_ros.study.baselines.cones import Affine, ConeProblem
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import LEVER

MOST_PLACES = 700  # besides the corners; the time of a search grows in proportion
SHARP = 0.2  # [rad] by which the path, with its turns, bends at a point that is a place of its own
ROUNDS = 3  # of linearising, after which the smoothed path keeps its tolerances to a thousandth
TIP_WEIGHT = 3.0  # [rad/m] on the tip's curvature beside the joints'; about the ratio of their limits


class Poses(NamedTuple):
    """The tool at some rows of joint angles."""

    tips: Vectors  # [m]
    frames: Floats  # rotation matrices
    linear: Floats  # Jacobians of the tip
    angular: Floats  # and of the rotation


def poses(robot: RobotModel, joints: Floats) -> Poses:
    """By the Denavit-Hartenberg table."""
    d1, a2, a3, d4, d5, d6 = robot.lengths
    frames, origins, axes, pivots = np.tile(np.eye(3), (len(joints), 1, 1)), np.zeros((len(joints), 3)), [], []
    for angles, d, a, twist in zip(
        joints.T, (d1, 0, 0, d4, d5, d6), (0, a2, a3, 0, 0, 0), (1, 0, 0, 1, -1, 0), strict=True
    ):
        axes.append(frames[:, :, 2])
        pivots.append(origins)
        frames = frames @ Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_matrix()
        origins = origins + frames @ np.array([a, 0.0, d])
        frames = frames @ Rotation.from_rotvec([twist * math.pi / 2, 0, 0]).as_matrix()
    tips = origins + frames @ robot.tip
    linear = np.stack([np.cross(axis, tips - pivot) for axis, pivot in zip(axes, pivots, strict=True)], axis=-1)
    return Poses(tips, frames @ robot.tool_rotation, linear, np.stack(axes, axis=-1))


@dataclass(frozen=True, eq=False)
class JointPath:
    """Joint angles at places of a tube.

    Attributes:
        robot: The arm.
        places: The tube through those.
        joints: A row for each [rad].
    """

    robot: RobotModel
    places: Tube
    joints: Floats

    @classmethod
    def along(cls, robot: RobotModel, tube: Tube, route: Route, limits: Limits) -> "JointPath":
        """The centre line's, on a route."""
        step = max(
            min(1.5 * (tube.width.min() / 2 - limits.wall_margin), LEVER * limits.angle_tolerance),
            tube.span / MOST_PLACES,
        )
        assert tube.attitudes is not None
        ways = np.diff(np.hstack([tube.points, LEVER * (tube.attitudes.shape[1] - 2) * tube.attitudes]), axis=0)
        bends = norm(np.diff(ways / norm(ways)[:, None], axis=0))
        ends = [tube.start]
        changes = tube.stations[1:-1][np.diff(tube.speeds[:-1]) != 0]
        for corner in [*np.union1d(tube.stations[1:-1][bends > SHARP], changes), tube.end]:
            ends += [corner] if corner - ends[-1] > step / 2 or corner in changes else []
        parts = [
            np.linspace(a, b, math.ceil((b - a) / step), endpoint=False)
            for a, b in zip(ends, [*ends[1:-1], tube.end], strict=False)
        ]
        stations = np.concatenate([*parts[: max(len(ends) - 1, 1)], [tube.end]])
        stations = stations if len(stations) > 20 else np.union1d(stations, np.linspace(tube.start, tube.end, 21))
        joints = np.column_stack([np.interp(stations, route.stations, angles) for angles in route.joints.T])
        return cls(robot, tube.at(stations), joints)

    def top_speeds(self, stations: Floats, limits: Limits) -> Floats:
        """The tip's at some stations: the limit, or the lower of the set speeds to either side [m/s]."""
        sides = limits.speed_scale * self.places.speed_at(np.add.outer([-1e-9, 1e-9], stations))
        return np.asarray(np.where(sides > 0, sides, math.inf).min(axis=0).clip(max=limits.speed))

    def errors(self, tool: Poses) -> tuple[Vectors, Vectors, Floats]:
        """From each place to the tool: the tip's way [m], the rotation vector [rad], and the latter's Jacobian."""
        places = self.places
        if places.orientations is not None:
            turns = Rotation.from_matrix(tool.frames) * Rotation.from_quat(places.orientations).inv()
            return tool.tips - places.points, turns.as_rotvec(), tool.angular
        axes = tool.frames[:, :, 2]
        return (
            tool.tips - places.points,
            axes - np.asarray(places.axes),
            np.cross(tool.angular, axes[:, :, None], axis=1),
        )

    def hold(self, problem: ConeProblem, change: Affine, tool: Poses, limits: Limits) -> Affine:
        """Keep a change of the joint angles within the tolerances, from the first pose to the last point.

        Gives the tip's offsets from the places [m].
        """
        way, turn, angular = self.errors(tool)
        offsets, room = change.mapped(tool.linear) + way, self.places.width[:, None] / 2 - limits.wall_margin
        problem.within((offsets * (1 / room))[1:-1], 1.0)
        problem.within(((change.mapped(angular) + turn) * (1 / limits.angle_tolerance))[1:], 1.0)
        problem.zero(change[:1])
        problem.zero(offsets[-1:] * (1 / room[-1]))
        return offsets

    def smoothed(self, limits: Limits) -> "JointPath":
        """The path with the least integral of squared curvature, of the joints and the tip."""
        path, spans = self, self.places.spans[:, None]
        weights = 1 / np.sqrt(spans[1:] + spans[:-1])
        for _ in range(ROUNDS):
            problem = ConeProblem(path.joints)
            (joints,) = problem.unknowns
            tips = path.hold(problem, joints - path.joints, poses(self.robot, path.joints), limits) + self.places.points
            slopes = [(rows[1:] - rows[:-1]) * (1 / spans) for rows in (joints, tips * TIP_WEIGHT)]
            bends = Affine.joined(
                *((rows[1:] - rows[:-1]) * (weights * math.sqrt(spans.sum()) * 1e-2) for rows in slopes)
            )
            if (answer := problem.minimise(joints * 0.0, Affine.joined(bends, (joints - path.joints) * 1e-2))) is None:
                raise HplError("the search for this tube's smoothest path of the joints failed")
            path = JointPath(self.robot, self.places, joints.at(answer))
        return path
