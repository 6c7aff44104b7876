"""How near the joints are to their limits."""

import numpy as np

from hpl_ros.arm.description import RobotModel
from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.limits import TICK

KINDS = ("angle", "speed", "acceleration")


def joint_shares(robot: RobotModel, ticks: Indices, joints: Floats, acceleration: float, speed_scale: float) -> Floats:
    """For each tick, each of KINDS and each joint, the signed share of its limit. It is zero across a gap in the ticks.

    The speed and the acceleration are those up to the tick, so that the newest tick has them too.
    """
    follows = np.diff(ticks, prepend=ticks[:1]) == 1
    speeds = np.diff(joints, axis=0, prepend=joints[:1]) / TICK * follows[:, None]
    known = follows & np.append(False, follows[:-1] | (ticks[:-1] == 0))
    changes = np.diff(speeds, axis=0, prepend=speeds[:1]) / TICK * known[:, None]
    tops = speed_scale * np.array(robot.joint_speeds)
    return np.stack([joints / np.array(robot.joint_ranges), speeds / tops, changes / acceleration], axis=1)
