"""UR5e kinematics in the robot's `base` frame, from Universal Robots' published DH table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import Triple, add_scaled, compiled, dot3, row

D1, A2, A3, D4, D5, D6 = 0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996  # [m]
# d, a and sin(alpha) of each link.
_DH = ((D1, 0.0, 1.0), (0.0, A2, 0.0), (0.0, A3, 0.0), (D4, 0.0, 1.0), (D5, 0.0, -1.0), (D6, 0.0, 0.0))

JOINT_NAMES = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")]
JOINT_SPEED = math.pi  # [rad/s]
JOINT_RANGES = (math.tau, math.tau, math.pi, math.tau, math.tau, math.tau)  # [rad] to either side of zero
JOINT_RESERVE = math.radians(15)  # kept from each joint's end stop
HOME = tuple(math.radians(angle) for angle in (-80, -90, 110, -110, -90, 0))  # elbow up, tool down


class Branch(NamedTuple):
    """Which of the eight inverse solutions: a sign for each choice."""

    shoulder: float
    elbow: float
    wrist: float


BRANCH = Branch(-1.0, 1.0, -1.0)  # that of HOME, on which every run stays


class Tool(NamedTuple):
    """The tool centre point, in the flange's frame."""

    tip: Floats  # [m]
    rotation: Floats  # a matrix

    @classmethod
    def of(cls, tcp: Sequence[float]) -> "Tool":
        """From the pendant's six numbers."""
        return cls(np.array(tcp[:3], float), rotation_matrix(tcp[3:]))

    @property
    def is_coaxial(self) -> bool:
        """Whether wrist 3 alone turns the tool about its own axis."""
        return math.hypot(*self.tip[:2], *self.rotation[:2, 2]) < 1e-9


def frames(joints: Sequence[float]) -> list[Floats]:
    """The pose of the base and of each link, as 4 x 4 matrices; the last is the flange."""
    poses = [np.eye(4)]
    for angle, (d, a, sa) in zip(joints, _DH, strict=True):
        c, s, ca = math.cos(angle), math.sin(angle), 1 - abs(sa)
        link = [[c, -s * ca, s * sa, a * c], [s, c * ca, -c * sa, a * s], [0, sa, ca, d], [0, 0, 0, 1]]
        poses.append(poses[-1] @ np.array(link))
    return poses


def tool_pose(joints: Sequence[float], tool: Tool) -> tuple[Floats, Floats]:
    """The tool's position and rotation matrix."""
    flange = frames(joints)[-1]
    return flange[:3, 3] + flange[:3, :3] @ tool.tip, flange[:3, :3] @ tool.rotation


def branch_of(joints: Sequence[float]) -> Branch:
    """The branch that these joint angles are on."""
    x, y = frames(joints)[5][:2, 3]
    outward = x * math.cos(joints[0]) + y * math.sin(joints[0])
    return Branch(*(math.copysign(1, value) for value in (outward, math.sin(joints[2]), math.sin(joints[4]))))


@compiled
def tip_position(joints: Floats, tip: Floats) -> Triple:
    """The position alone of `tool_pose`, for compiled code."""
    x, y, z = tip[0], tip[1], tip[2]
    for j in range(5, -1, -1):
        d, a, sa = _DH[j]
        x, y, z = x + a, (1 - abs(sa)) * y - sa * z, sa * y + (1 - abs(sa)) * z + d
        x, y = x * math.cos(joints[j]) - y * math.sin(joints[j]), x * math.sin(joints[j]) + y * math.cos(joints[j])
    return x, y, z


def inverse(
    position: Sequence[float], rotation: Floats, tool: Tool, branch: Branch, near: Sequence[float]
) -> list[float] | None:
    """Joint angles for a tool pose, each within half a turn of `near`; None if out of reach."""
    joints, (x, y, z) = np.array(near, float), map(float, position)
    return joints.tolist() if move_joints((x, y, z), np.array(rotation, order="C"), tool, branch, joints) else None


@compiled
def move_joints(position: Triple, rotation: Floats, tool: Tool, branch: Branch, joints: Floats) -> bool:
    """`inverse` in place, for compiled code. Out of reach it gives False, and leaves the angles."""
    rows, turned = (row(rotation, 0), row(rotation, 1), row(rotation, 2)), tool.rotation
    x_axis, y_axis, z_axis = _times(rows, row(turned, 0)), _times(rows, row(turned, 1)), _times(rows, row(turned, 2))
    x, y, z = add_scaled(
        add_scaled(add_scaled(position, -tool.tip[0], x_axis), -tool.tip[1], y_axis), -tool.tip[2] - D6, z_axis
    )
    (xx, xy, _), (yx, yy, _), (zx, zy, zz) = x_axis, y_axis, z_axis
    if not D4**2 < x * x + y * y < 4:
        return False
    q1 = math.atan2(y, x) + math.atan2(D4, branch.shoulder * math.sqrt(x * x + y * y - D4**2))
    c1, s1 = math.cos(q1), math.sin(q1)
    q5 = branch.wrist * math.acos(max(-1.0, min(1.0, zx * s1 - zy * c1)))
    q6 = math.atan2(branch.wrist * (yy * c1 - yx * s1), branch.wrist * (xx * s1 - xy * c1))
    q234 = math.atan2(-branch.wrist * zz, -branch.wrist * (zx * c1 + zy * s1))
    out, up = x * c1 + y * s1 - D5 * math.sin(q234), z - D1 + D5 * math.cos(q234)
    c3 = (out**2 + up**2 - A2**2 - A3**2) / (2 * A2 * A3)
    if not abs(c3) <= 1:
        return False
    q3 = branch.elbow * math.acos(c3)
    q2 = math.atan2(up, out) - math.atan2(A3 * math.sin(q3), A2 + A3 * c3)
    for j, angle in enumerate((q1, q2, q3, q234 - q2 - q3, q5, q6)):
        joints[j] = angle + math.tau * round((joints[j] - angle) / math.tau)
    return True


@compiled
def _times(rows: tuple[Triple, Triple, Triple], vector: Triple) -> Triple:
    return dot3(rows[0], vector), dot3(rows[1], vector), dot3(rows[2], vector)


@compiled
def joints_along(path: Floats, rotation: Floats, tool: Tool, joints: Floats) -> Floats:
    """A row of joint angles on BRANCH for each point, turning on from `joints`; held where it is out of reach."""
    rows = np.empty((len(path), 6))
    for i in range(len(path)):
        move_joints(row(path, i), rotation, tool, BRANCH, joints)
        for j in range(6):
            rows[i, j] = joints[j]
    return rows


def rotation_matrix(vector: Sequence[float]) -> Floats:
    """Of a rotation vector. SciPy's takes too long for a control period."""
    angle = math.hypot(*vector)
    x, y, z = (value / (angle or 1.0) for value in vector)
    c, s = math.cos(angle), math.sin(angle)
    k = 1 - c
    return np.array(
        [
            [c + k * x * x, k * x * y - s * z, k * x * z + s * y],
            [k * x * y + s * z, c + k * y * y, k * y * z - s * x],
            [k * x * z - s * y, k * y * z + s * x, c + k * z * z],
        ]
    )


def tool_down(yaw: float) -> Floats:
    """The rotation of a tool that points down, with its x axis at this bearing [rad]."""
    c, s = math.cos(yaw), math.sin(yaw)
    return np.array([[c, s, 0.0], [s, -c, 0.0], [0.0, 0.0, -1.0]])
