"""The coordinates in which the tool's motion is planned, and the joint angles that they stand for.

They are the tip's x, y and z; and if the tool turns, the wrist's pitch, wrist 2 and wrist 3. The pitch is the sum
of the shoulder's lift, the elbow and wrist 1. These three count whole turns, and fail only where the arm is singular
anyway, or the tip is over the base. With the tip alone, the tool keeps the orientation that it has.
"""

import math

import numpy as np

from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.kinematics import (
    Axes,
    Branch,
    Frame,
    Six,
    angles_of,
    branch_at,
    elbow_for,
    forward,
    in_base,
    joint_rates,
    link,
    solve,
)
from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import JOINTS, QUATERNION
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, row, subtract

LEAST_WRIST = (
    0.02  # [rad] of wrist 2 from its singularity; any nearer, the robot's own inverse might take the other branch
)
_ARM_PLANE = ((1.0, 0.0, 0.0), (0.0, 0.0, 1.0), (0.0, -1.0, 0.0), (0.0, 0.0, 0.0))  # as a frame, with the base at zero


@compiled
def _hand(robot: RobotModel, pitch: float, wrist_2: float, wrist_3: float) -> tuple[Frame, Triple]:
    """With the base at zero, and from the forearm's end: the flange, and the wrist's centre."""
    _, _, _, d4, d5, d6 = robot.lengths
    wrist = link(
        link(_ARM_PLANE, math.cos(pitch), math.sin(pitch), d4, 0.0, 1.0),
        math.cos(wrist_2),
        math.sin(wrist_2),
        d5,
        0.0,
        -1.0,
    )
    return link(wrist, math.cos(wrist_3), math.sin(wrist_3), d6, 0.0, 0.0), wrist[3]


@compiled
def _quaternion(robot: RobotModel, flange: Axes, c: float, s: float) -> tuple[float, float, float, float]:
    """The tool's, for the flange's axes turned about the base by the angle with this cosine and sine."""
    frame, turn = (flange[0], flange[1], flange[2], (0.0, 0.0, 0.0)), robot.tool_rotation
    x = _about_base(in_base(frame, (turn[0, 0], turn[1, 0], turn[2, 0])), c, s)
    y = _about_base(in_base(frame, (turn[0, 1], turn[1, 1], turn[2, 1])), c, s)
    z = cross(x, y)
    rows = (  # each is the quaternion times four of one of its entries
        (1 + x[0] - y[1] - z[2], x[1] + y[0], z[0] + x[2], y[2] - z[1]),
        (x[1] + y[0], 1 - x[0] + y[1] - z[2], y[2] + z[1], z[0] - x[2]),
        (z[0] + x[2], y[2] + z[1], 1 - x[0] - y[1] + z[2], x[1] - y[0]),
        (y[2] - z[1], z[0] - x[2], x[1] - y[0], 1 + x[0] + y[1] + z[2]),
    )
    best = 0
    for k in range(1, 4):
        best = k if rows[k][k] > rows[best][best] else best
    found, factor = rows[best], 0.5 / math.sqrt(rows[best][best])
    return factor * found[0], factor * found[1], factor * found[2], factor * found[3]


@compiled
def tool_at(robot: RobotModel, joints: Floats) -> tuple[Triple, tuple[float, float, float, float]]:
    """The tool's tip and quaternion at some joint angles."""
    flange = forward(robot.lengths, angles_of(joints))[6]
    return in_base(flange, (robot.tip[0], robot.tip[1], robot.tip[2])), _quaternion(robot, flange[:3], 1.0, 0.0)


@compiled
def _about_base(vector: Triple, c: float, s: float) -> Triple:
    return c * vector[0] - s * vector[1], s * vector[0] + c * vector[1], vector[2]


@compiled
def _near(angle: float, near: float) -> float:
    return float(angle + math.tau * np.rint((near - angle) / math.tau))


@compiled
def turned_posture(
    robot: RobotModel, x: Six, branch: Branch, near: Six
) -> tuple[Six, tuple[float, float, float, float]]:
    """The joint angles and the tool's quaternion at six coordinates. The elbow's angle is NaN off the branch."""
    flange, wrist = _hand(robot, x[3], x[4], x[5])
    ahead, aside, above = in_base(flange, (robot.tip[0], robot.tip[1], robot.tip[2]))
    squared = x[0] ** 2 + x[1] ** 2
    radial = branch.shoulder * math.sqrt(squared - aside**2)
    c1, s1 = (x[0] * radial + x[1] * aside) / squared, (x[1] * radial - x[0] * aside) / squared
    c2, s2, c3, s3 = elbow_for(robot.lengths, radial - ahead, x[2] - robot.lengths[0] - above, branch.elbow)
    kept = branch.shoulder * (radial - ahead + wrist[0]) > 0 and branch.wrist * math.sin(x[4]) > LEAST_WRIST
    lift, elbow = _near(math.atan2(s2, c2), near[1]), _near(math.atan2(s3, c3), near[2]) if kept else math.nan
    joints = _near(math.atan2(s1, c1), near[0]), lift, elbow, x[3] - lift - elbow, x[4], x[5]
    return joints, _quaternion(robot, flange[:3], c1, s1)


@compiled
def six(rows: Floats, index: int) -> Six:
    """The first six numbers of a row."""
    return rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3], rows[index, 4], rows[index, 5]


@compiled
def postures(robot: RobotModel, path: Floats, start: Floats) -> Floats:
    """For each row of coordinates the joint angles and the tool's quaternion; with a NaN from where it is out of reach.

    The arm moves on from the joint angles `start`, on their branch.
    """
    joints, found = (start[0], start[1], start[2], start[3], start[4], start[5]), np.empty((len(path), QUATERNION + 4))
    angles = angles_of(start)
    frames = forward(robot.lengths, angles)
    branch, axes = branch_at(frames, angles), frames[6][:3]
    to_wrist = subtract(frames[5][3], in_base(frames[6], (robot.tip[0], robot.tip[1], robot.tip[2])))
    quaternion = _quaternion(robot, axes, 1.0, 0.0)
    for i in range(len(path)):
        if path.shape[1] == 3:
            c, s = solve(robot.lengths, add_scaled(row(path, i), 1.0, to_wrist), axes, branch)
            joints = (
                _near(math.atan2(s[0], c[0]), joints[0]),
                _near(math.atan2(s[1], c[1]), joints[1]),
                _near(math.atan2(s[2], c[2]), joints[2]) if abs(s[4]) > LEAST_WRIST else math.nan,
                _near(math.atan2(s[3], c[3]), joints[3]),
                _near(math.atan2(s[4], c[4]), joints[4]),
                _near(math.atan2(s[5], c[5]), joints[5]),
            )
        else:
            joints, quaternion = turned_posture(robot, six(path, i), branch, joints)
        for k in range(JOINTS):
            found[i, k] = joints[k]
        for k in range(4):
            found[i, QUATERNION + k] = quaternion[k]
    return found


@compiled
def jacobians(robot: RobotModel, joints: Floats, size: int) -> Floats:
    """For each row of joint angles, and each of this many coordinates: the joints' rates, then the angular velocity."""
    found, (_, a2, a3, _, _, _) = np.zeros((len(joints), JOINTS + 3, size)), robot.lengths
    for i in range(len(joints)):
        angles = angles_of(joints[i])
        if size == 3:
            for k, axis in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
                for j, rate in enumerate(joint_rates(robot.lengths, angles, axis)):
                    found[i, j, k] = rate
            continue
        frames = forward(robot.lengths, angles)
        tip, (_, _, across, shoulder) = in_base(frames[6], (robot.tip[0], robot.tip[1], robot.tip[2])), frames[1]
        upper, fore = subtract(frames[2][3], shoulder), subtract(frames[3][3], frames[2][3])
        swing, area = (-tip[1], tip[0], 0.0), a2 * a3 * angles[1][2]
        for k in range(size):
            axis = frames[k][2] if k >= 3 else (0.0, 0.0, 0.0)
            move = (
                cross(subtract(tip, frames[k][3]), axis) if k >= 3 else (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
            )
            base = dot3(move, across) / dot3(swing, across)  # the rest of the move is the forearm's, in the arm's plane
            move = add_scaled(move, -base, swing)
            lift, forearm = dot3(move, fore) / area, -dot3(move, upper) / area
            found[i, 0, k], found[i, 1, k], found[i, 2, k], found[i, 3, k] = (
                base,
                lift,
                forearm - lift,
                (k == 3) - forearm,
            )
            found[i, 4, k], found[i, 5, k] = k == 4, k == 5
            found[i, 6, k], found[i, 7, k], found[i, 8, k] = axis[0], axis[1], axis[2] + base
    return found
