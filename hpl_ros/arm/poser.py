"""The arm as the readers of programs and logs know it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hpl_ros.arm.coordinates import tool_at
from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.following import centre_joints
from hpl_ros.arm.kinematics import Branch, inverse, matrix_of
from hpl_ros.arm.series import ARMS
from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.settings import title

NEAR = 0.5  # [rad] a solution within this of some angles is taken without a look at the other branches


class ArmPoser:
    """`formats.source.Poser` for a RobotModel, with the pendant's six numbers of a tool."""

    def __init__(self, robot: RobotModel, name: str, tcp: Sequence[float]) -> None:
        self._robot = robot.with_tool(tcp)
        self.name, self.tcp, self.home = name, tuple(tcp), robot.home
        self.reach, self.joint_speeds = self._robot.reach, robot.joint_speeds

    def others(self) -> list["ArmPoser"]:
        """The other arms that there are, with the same tool."""
        return [ArmPoser(arm, title(key), self.tcp) for key, arm in ARMS.items() if title(key) != self.name]

    def with_tool(self, tcp: Sequence[float]) -> "ArmPoser":
        """The same arm with another tool."""
        return self if tuple(tcp) == self.tcp else ArmPoser(self._robot, self.name, tcp)

    def poses(self, joints: Floats) -> Floats:
        """For each row of joint angles, the tip and the quaternion."""
        return _poses(self._robot, np.array(joints, float, order="C"))

    def joints(self, poses: Floats, near: Sequence[float]) -> tuple[float, ...] | None:
        """The angles at the last of some poses, turning on from these on their branch; None if it is out of reach."""
        points, turns = np.array(poses[:, :3], order="C"), np.array(poses[:, 3:], order="C")
        last = centre_joints(self._robot, points, turns, np.array(near, float))[-1].tolist()
        return tuple(last) if math.isfinite(last[0]) else None

    def nearest(self, pose: Sequence[float], near: Sequence[float]) -> tuple[float, ...] | None:
        """The angles for one pose: on the branch of these, unless another is plainly nearer or alone in reach."""
        own = self.joints(np.array([pose]), near)
        if own and math.dist(own, near) < NEAR:
            return own
        rotation, found = matrix_of(np.array(pose[3:])), []
        for signs in itertools.product((1.0, -1.0), repeat=3):
            angles = inverse(self._robot, pose[:3], rotation, near, Branch(*signs))
            if angles and abs(angles[2]) < math.pi and not (own and _furthest(angles, near) >= _furthest(own, near)):
                found.append(tuple(angles))
        return min([own, *found] if own else found, key=lambda angles: math.dist(angles, near), default=None)


def _furthest(first: Sequence[float], last: Sequence[float]) -> float:
    return max(abs(a - b) for a, b in zip(first, last, strict=True))


@compiled
def _poses(robot: RobotModel, joints: Floats) -> Floats:
    poses = np.empty((len(joints), 7))
    for i in range(len(joints)):
        tip, quaternion = tool_at(robot, joints[i])
        for k in range(7):
            poses[i, k] = tip[k] if k < 3 else quaternion[k - 3]
    return poses
