"""The simulated arm's motion: kinematics, joint limits and a servo that lags."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from hpl_ros.common.arrays import Floats
from hpl_ros.robot import kinematics

STEP = 0.002  # [s] the robot's control period
MOVE_LAG = 0.01  # [s] of the joint servo during a moveL


class Arm:
    """Each joint follows its target as a critically damped system, late by `lag` seconds.

    Attributes:
        too_fast: Whether a joint has been asked for more than its speed limit.
    """

    def __init__(self) -> None:
        self.joints = list(kinematics.HOME)
        self.speeds = [0.0] * 6
        self.target = list(self.joints)
        self.lag = MOVE_LAG
        self.tool_offset = 0.0
        self.too_fast = False
        self._branch = kinematics.branch_of(self.joints)
        self._rotation: tuple[Sequence[float], Floats] = ((), np.eye(3))

    def aim(self, pose: Sequence[float]) -> bool:
        """Make a pose the target; False if it is not finite or beyond the arm's reach or joint ranges."""
        if not math.isfinite(sum(pose)):
            return False
        if pose[3:] != self._rotation[0]:
            self._rotation = (pose[3:], Rotation.from_rotvec(pose[3:]).as_matrix())
        joints = kinematics.inverse(pose[:3], self._rotation[1], self.tool_offset, self._branch, self.target)
        if joints is None or any(abs(q) > most for q, most in zip(joints, kinematics.JOINT_RANGES, strict=True)):
            return False
        self.target = joints
        return True

    def step(self, seconds: float) -> None:
        """Let the servo act, exactly for a target that is held."""
        rate = 2 / self.lag
        decay = math.exp(-rate * seconds)
        for i, target in enumerate(self.target):
            error = self.joints[i] - target
            drift = (self.speeds[i] + rate * error) * seconds
            self.joints[i] = target + (error + drift) * decay
            self.speeds[i] = (self.speeds[i] - rate * drift) * decay
        self.too_fast = max(map(abs, self.speeds)) > 1.5 * kinematics.JOINT_SPEED

    def position(self) -> list[float]:
        """The tool's position [m]."""
        return list(kinematics.tool_pose(self.joints, self.tool_offset)[0].tolist())

    def pose(self) -> list[float]:
        """The tool's position and rotation vector."""
        position, rotation = kinematics.tool_pose(self.joints, self.tool_offset)
        return [*position.tolist(), *Rotation.from_matrix(rotation).as_rotvec().tolist()]

    def straight_move(self, goal: Sequence[float], speed: float, acceleration: float) -> Iterator[list[float]]:
        """The poses of a moveL, one for each step."""
        start, end = np.array(self.pose()), np.array(goal)
        turning = Rotation.from_rotvec([start[3:], end[3:]])
        length = max(
            float(np.linalg.norm(end[:3] - start[:3])), 0.2 * (turning[0].inv() * turning[1]).magnitude(), 1e-9
        )
        top = min(speed, math.sqrt(length * acceleration))
        duration = length / top + top / acceleration
        times = np.arange(0, duration + STEP, STEP)
        rates = np.clip(acceleration * np.minimum(times, duration - times), 1e-9, top)
        shares = np.minimum(rates.cumsum() / rates.sum(), 1.0)
        positions = start[:3] + shares[:, None] * (end[:3] - start[:3])
        rotations = Slerp([0, 1], turning)(shares).as_rotvec().round(9)
        poses: list[list[float]] = np.hstack([positions, rotations]).tolist()
        return iter(poses)
