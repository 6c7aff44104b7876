"""The joint angles with which an arm follows a row of poses."""

import math

import numpy as np

from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.kinematics import angles_of, branch_at, forward, in_base, matrix_of, move_joints
from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import add_scaled, cross, perpendicular, row, scaled

SPIN_STEPS = 12  # of the secant method; it needs about four


@compiled
def centre_joints(robot: RobotModel, points: Vectors, attitudes: Floats, near: Floats) -> Floats:
    """Joint angles for each pose, turning on from some on the same branch; NaN out of reach.

    Given only axes, wrist 3 keeps its angle.
    """
    found, joints, rotation, angles = np.empty((len(points), 6)), near.copy(), np.empty((3, 3)), angles_of(near)
    frames, turn = forward(robot.lengths, angles), robot.tool_rotation
    branch, flange = branch_at(frames, angles), (frames[6][0], frames[6][1], frames[6][2], (0.0, 0.0, 0.0))
    x, slope = in_base(flange, (turn[0, 0], turn[1, 0], turn[2, 0])), 1.0
    for i in range(len(points)):
        z, reached, spin, miss = row(attitudes, i), False, 0.0, 0.0
        if attitudes.shape[1] == 4:
            axes = matrix_of(attitudes[i]).T
            x, z = row(axes, 0), row(axes, 2)
        for step in range(SPIN_STEPS):
            x = perpendicular(z, add_scaled(scaled(math.cos(spin), x), math.sin(spin), cross(z, x)))
            for k in range(3):
                rotation[k, 0], rotation[k, 1], rotation[k, 2] = x[k], cross(z, x)[k], z[k]
            if not move_joints(robot, row(points, i), rotation, branch, joints):
                break
            before, miss = miss, joints[5] - near[5] if attitudes.shape[1] == 3 else 0.0
            reached = abs(miss) < 1e-11
            if reached:
                break
            slope = (miss - before) / spin if step and abs(miss - before) > 1e-13 else slope
            spin = min(max(-miss / slope, -1.0), 1.0)
        for j in range(6):
            found[i, j] = joints[j] if reached else math.nan
    return found
