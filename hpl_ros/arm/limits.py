"""An arm as the controllers know it."""

import numpy as np

from hpl_ros.arm import coordinates, following
from hpl_ros.arm.description import JOINT_RESERVE, JOINT_SPEED_SHARE, RobotModel
from hpl_ros.common.arrays import Floats


class Kinematics:
    """`limits.Arm` for a RobotModel, slowed by a speed scale."""

    def __init__(self, robot: RobotModel, speed_scale: float = 1.0) -> None:
        self.robot = robot
        self.speeds = JOINT_SPEED_SHARE * speed_scale * np.array(robot.joint_speeds)
        self.ranges = np.array(robot.joint_ranges) - JOINT_RESERVE / 2  # a tube's centre line keeps all of the reserve
        self.home = np.array(robot.home)
        self.wrist, self.spin = np.array([(0, 1, 1, 1, 0, 0), (0, 0, 0, 0, 1, 0), (0, 0, 0, 0, 0, 1)], float), 2

    def pose(self, joints: Floats) -> tuple[Floats, Floats]:
        """The tool's tip and quaternion."""
        tip, quaternion = coordinates.tool_at(self.robot, joints)
        return np.array(tip), np.array(quaternion)

    def postures(self, path: Floats, joints: Floats) -> Floats:
        """See `coordinates.postures`."""
        return coordinates.postures(self.robot, path, joints)

    def jacobians(self, postures: Floats, size: int) -> Floats:
        """See `coordinates.jacobians`."""
        return coordinates.jacobians(self.robot, postures, size)

    def joints_along(self, points: Floats, attitudes: Floats, joints: Floats) -> Floats:
        """See `following.centre_joints`."""
        return following.centre_joints(self.robot, points, np.ascontiguousarray(attitudes), np.array(joints))
