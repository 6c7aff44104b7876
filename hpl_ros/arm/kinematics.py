"""The arm's kinematics in its `base` frame: forward, inverse and differential, each once and in closed form.

They run on every tick, so they are compiled, and pass the joints' cosines and sines rather than angles.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpl_ros.arm.description import RobotModel
from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, row, scaled

Six = tuple[float, float, float, float, float, float]
Angles = tuple[Six, Six]  # the joints' cosines, and their sines; NaN out of reach
Axes = tuple[Triple, Triple, Triple]
Frame = tuple[Triple, Triple, Triple, Triple]  # the x, y and z axes, and the origin
Frames = tuple[Frame, Frame, Frame, Frame, Frame, Frame, Frame]


class Branch(NamedTuple):
    """Which of the eight inverse solutions: a sign for each choice."""

    shoulder: float
    elbow: float
    wrist: float


BRANCH = Branch(-1.0, 1.0, -1.0)  # that of the home position, and of each run in which the tool does not turn


@compiled
def link(before: Frame, c: float, s: float, d: float, a: float, twist: float) -> Frame:
    """One row of a Denavit-Hartenberg table, whose twist is 0 or a quarter turn of this sign."""
    x, y = add_scaled(scaled(c, before[0]), s, before[1]), add_scaled(scaled(c, before[1]), -s, before[0])
    origin = add_scaled(add_scaled(before[3], d, before[2]), a, x)
    return (x, scaled(twist, before[2]), scaled(-twist, y), origin) if twist else (x, y, before[2], origin)


@compiled
def forward(lengths: Six, angles: Angles) -> Frames:
    """The frame of the base and of each link; the last is the flange."""
    (d1, a2, a3, d4, d5, d6), (c, s) = lengths, angles
    base = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 0.0, 0.0))
    shoulder = link(base, c[0], s[0], d1, 0.0, 1.0)
    upper_arm = link(shoulder, c[1], s[1], 0.0, a2, 0.0)
    forearm = link(upper_arm, c[2], s[2], 0.0, a3, 0.0)
    wrist_1 = link(forearm, c[3], s[3], d4, 0.0, 1.0)
    wrist_2 = link(wrist_1, c[4], s[4], d5, 0.0, -1.0)
    return base, shoulder, upper_arm, forearm, wrist_1, wrist_2, link(wrist_2, c[5], s[5], d6, 0.0, 0.0)


@compiled
def in_base(frame: Frame, point: Triple) -> Triple:
    """A point of a frame."""
    return add_scaled(add_scaled(add_scaled(frame[3], point[0], frame[0]), point[1], frame[1]), point[2], frame[2])


@compiled
def flange_for(robot: RobotModel, rotation: Floats) -> tuple[Axes, Triple]:
    """For a tool's rotation: the flange's axes, and the way from the tip to the wrist, where axes 5 and 6 meet."""
    rows, turn, tip = (row(rotation, 0), row(rotation, 1), row(rotation, 2)), robot.tool_rotation, robot.tip
    x, y, z = _product(rows, row(turn, 0)), _product(rows, row(turn, 1)), _product(rows, row(turn, 2))
    return (x, y, z), in_base((x, y, z, (0.0, 0.0, 0.0)), (-tip[0], -tip[1], -tip[2] - robot.lengths[5]))


@compiled
def _product(rows: Axes, vector: Triple) -> Triple:
    return dot3(rows[0], vector), dot3(rows[1], vector), dot3(rows[2], vector)


@compiled
def elbow_for(lengths: Six, out: float, up: float, sign: float) -> tuple[float, float, float, float]:
    """The cosine and sine of the shoulder's lift, and of the elbow, for the forearm's end in the arm's plane."""
    a2, a3, span = lengths[1], lengths[2], out * out + up * up
    c3 = (span - a2 * a2 - a3 * a3) / (2 * a2 * a3)
    s3 = sign * math.sqrt(1 - c3 * c3)
    return (out * (a2 + a3 * c3) + up * a3 * s3) / span, (up * (a2 + a3 * c3) - out * a3 * s3) / span, c3, s3


@compiled
def solve(lengths: Six, wrist: Triple, axes: Axes, branch: Branch) -> Angles:
    """The inverse, for the wrist's place and the flange's axes. Out of reach, the elbow's cosine is beyond 1."""
    (d1, _, _, d4, d5, _), (x, y, z), ((xx, xy, _), (yx, yy, _), (zx, zy, zz)) = lengths, wrist, axes
    radial = branch.shoulder * math.sqrt(x * x + y * y - d4 * d4)
    c1, s1 = (x * radial - y * d4) / (x * x + y * y), (y * radial + x * d4) / (x * x + y * y)
    c5 = zx * s1 - zy * c1
    s5 = branch.wrist * math.sqrt(1 - c5 * c5)
    c6, s6, c234, s234 = (xx * s1 - xy * c1) / s5, (yy * c1 - yx * s1) / s5, -(zx * c1 + zy * s1) / s5, -zz / s5
    c2, s2, c3, s3 = elbow_for(lengths, radial - d5 * s234, z - d1 + d5 * c234, branch.elbow)
    c23, s23 = c2 * c3 - s2 * s3, s2 * c3 + c2 * s3
    return (c1, c2, c3, c234 * c23 + s234 * s23, c5, c6), (s1, s2, s3, s234 * c23 - c234 * s23, s5, s6)


@compiled
def joint_rates(lengths: Six, angles: Angles, velocity: Triple) -> Six:
    """The joint speeds [rad/s] for a velocity of a tool that keeps its orientation."""
    (_, a2, a3, d4, d5, _), ((c1, c2, c3, c4, c5, _), (s1, s2, s3, s4, s5, _)) = lengths, angles
    c23, s23 = c2 * c3 - s2 * s3, s2 * c3 + c2 * s3
    c234, s234, out, up = c23 * c4 - s23 * s4, s23 * c4 + c23 * s4, a2 * c2 + a3 * c23, a2 * s2 + a3 * s23
    w1 = (velocity[1] * c1 - velocity[0] * s1) / (out + d5 * s234)
    w234 = -s234 * c5 / s5 * w1
    outward = velocity[0] * c1 + velocity[1] * s1 - d4 * w1 - d5 * c234 * w234
    upward = velocity[2] - d5 * s234 * w234
    w3 = -(out * outward + up * upward) / (a2 * a3 * s3)
    w2 = (out * upward - up * outward - a3 * (a3 + a2 * c3) * w3) / (out * out + up * up)
    return w1, w2, w3, w234 - w2 - w3, c234 * w1, s234 * s5 * w1 - c5 * w234


@compiled
def angles_of(q: Floats) -> Angles:
    """Of a row of joint angles."""
    cosines = math.cos(q[0]), math.cos(q[1]), math.cos(q[2]), math.cos(q[3]), math.cos(q[4]), math.cos(q[5])
    sines = math.sin(q[0]), math.sin(q[1]), math.sin(q[2]), math.sin(q[3]), math.sin(q[4]), math.sin(q[5])
    return cosines, sines


@compiled
def frames_at(lengths: Six, q: Floats) -> Frames:
    """`forward` for joint angles."""
    return forward(lengths, angles_of(q))


@compiled
def branch_at(frames: Frames, angles: Angles) -> Branch:
    """The branch that the arm is on."""
    outward, sines = dot3(frames[5][3], frames[1][0]), angles[1]
    return Branch(math.copysign(1.0, outward), math.copysign(1.0, sines[2]), math.copysign(1.0, sines[4]))


@compiled
def matrix_of(quaternion: Floats) -> Floats:
    """The rotation matrix of a unit quaternion x, y, z, w."""
    x, y, z, w = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    return np.array(
        (
            (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
            (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
            (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
        )
    )


@compiled
def move_joints(robot: RobotModel, position: Triple, rotation: Floats, branch: Branch, joints: Floats) -> bool:
    """Turn each joint by under half a turn, to a tool pose. Out of reach it gives False, and leaves them."""
    axes, to_wrist = flange_for(robot, rotation)
    cosines, sines = solve(robot.lengths, add_scaled(position, 1.0, to_wrist), axes, branch)
    if not math.isfinite(sines[3]):  # which all the others go into
        return False
    for j in range(6):
        angle = math.atan2(sines[j], cosines[j])
        joints[j] = angle + math.tau * round((joints[j] - angle) / math.tau)
    return True


@compiled
def joints_along(robot: RobotModel, path: Floats, rotation: Floats, joints: Floats) -> Floats:
    """A row of joint angles on BRANCH for each point, turning on from `joints`; held where it is out of reach."""
    rows = np.empty((len(path), 6))
    for i in range(len(path)):
        move_joints(robot, row(path, i), rotation, BRANCH, joints)
        for j in range(6):
            rows[i, j] = joints[j]
    return rows


def frames(robot: RobotModel, joints: Sequence[float]) -> Floats:
    """The pose of the base and of each link, as 3 x 4 matrices; the last is the flange."""
    return np.array(frames_at(robot.lengths, np.array(joints, float))).swapaxes(1, 2)


def tool_pose(robot: RobotModel, joints: Sequence[float]) -> tuple[Floats, Floats]:
    """The tool's position and rotation matrix."""
    flange = frames(robot, joints)[-1]
    return flange[:, 3] + flange[:, :3] @ robot.tip, flange[:, :3] @ robot.tool_rotation


def inverse(
    robot: RobotModel, position: Sequence[float], rotation: Floats, near: Sequence[float], branch: Branch = BRANCH
) -> list[float] | None:
    """Joint angles for a tool pose, each within half a turn of `near`; None if out of reach."""
    joints, (x, y, z) = np.array(near, float), map(float, position)
    return joints.tolist() if move_joints(robot, (x, y, z), np.array(rotation, order="C"), branch, joints) else None


def branch_of(robot: RobotModel, joints: Sequence[float]) -> Branch:
    """The branch that these joint angles are on."""
    angles = angles_of(np.array(joints, float))
    return branch_at(forward(robot.lengths, angles), angles)


def tool_down(yaw: float) -> Floats:
    """The rotation of a tool that points down, with its x axis at this bearing [rad]."""
    c, s = math.cos(yaw), math.sin(yaw)
    return np.array([[c, s, 0.0], [s, -c, 0.0], [0.0, 0.0, -1.0]])
