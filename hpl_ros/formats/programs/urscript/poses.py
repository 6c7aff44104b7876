"""URScript's mathematics. SciPy's rotations take too long for one pose at a time."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from hpl_ros.formats.curves import Point, minus, times
from hpl_ros.formats.programs.expressions import Pose

Quaternion = tuple[float, float, float, float]  # x, y, z, w

STEP_TIME = 0.002  # [s] of the robot's controller
LONGEST_LIST = 10_000  # that make_list may make


def position(pose: Sequence[float]) -> Point:
    """Its x, y and z."""
    return pose[0], pose[1], pose[2]


def quaternion(pose: Sequence[float]) -> Quaternion:
    """Of the rotation vector at its end."""
    x, y, z = pose[-3:]
    angle = math.hypot(x, y, z)
    size = math.sin(angle / 2) / (angle or 1.0)
    return size * x, size * y, size * z, math.cos(angle / 2)


def row_of(pose: Sequence[float]) -> tuple[float, ...]:
    """Its position and its quaternion."""
    return *pose[:3], *quaternion(pose)


def pose_of(point: Sequence[float], turn: Sequence[float]) -> Pose:
    """From a position and a quaternion."""
    x, y, z, w = turn
    sine = math.hypot(x, y, z)
    size = math.copysign(2 * math.atan2(sine, abs(w)) / (sine or 1.0), w)
    return Pose((*point, size * x, size * y, size * z))


def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation a, and then b about the axes that this leaves."""
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def _turned(turn: Quaternion, point: Sequence[float]) -> Point:
    (x, y, z, w), (a, b, c) = turn, point[:3]
    u, v, t = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * u + y * t - z * v, b + w * v + z * u - x * t, c + w * t + x * v - y * u


def _between(first: Pose, last: Pose) -> Quaternion:
    return product(quaternion(times(-1.0, position(first[3:]))), quaternion(last))


def angle_between(first: Pose, last: Pose) -> float:
    """Of the turn from one to the other [rad]."""
    turn = _between(first, last)
    return 2 * math.atan2(math.hypot(*turn[:3]), abs(turn[3]))


def pose_trans(p_from: Pose, p_from_to: Pose) -> Pose:
    """The second pose, given in the frame of the first."""
    turn = quaternion(_pose(p_from))
    x, y, z = _turned(turn, _pose(p_from_to))
    return pose_of((p_from[0] + x, p_from[1] + y, p_from[2] + z), product(turn, quaternion(p_from_to)))


def pose_inv(p_from: Pose) -> Pose:
    """The pose that leads back."""
    back = times(-1.0, position(_pose(p_from)[3:]))
    return Pose((*_turned(quaternion(back), times(-1.0, position(p_from))), *back))


def _pose_add(p_1: Pose, p_2: Pose) -> Pose:
    point = minus(position(_pose(p_1)), times(-1.0, position(_pose(p_2))))
    return pose_of(point, product(quaternion(p_1), quaternion(p_2)))


def _pose_sub(p_to: Pose, p_from: Pose) -> Pose:
    """That which `_pose_add` must add to the second to give the first, as PolyScope's relative waypoints need."""
    return pose_of(minus(position(_pose(p_to)), position(_pose(p_from))), _between(p_from, p_to))


def interpolate_pose(p_from: Pose, p_to: Pose, alpha: float) -> Pose:
    """The pose at a share of the straight move from one to the other."""
    return _pose_add(p_from, Pose(alpha * value for value in _pose_sub(p_to, p_from)))


def _rpy2rotvec(rpy_vector: tuple[float, ...]) -> tuple[float, ...]:
    roll, pitch, yaw = rpy_vector
    turn = product(quaternion((0.0, 0.0, yaw)), product(quaternion((0.0, pitch, 0.0)), quaternion((roll, 0.0, 0.0))))
    return tuple(pose_of((), turn))


def _rotvec2rpy(rotation_vector: tuple[float, ...]) -> tuple[float, ...]:
    about_x, about_y, about_z = rotation_vector
    turn = quaternion((about_x, about_y, about_z))
    x, y, z = (_turned(turn, axis) for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)))
    if (level := math.hypot(x[0], x[1])) < 1e-9:  # roll and yaw are about one axis
        return math.atan2(-z[1], y[1]), math.copysign(math.pi / 2, -x[2]), 0.0
    return math.atan2(y[2], z[2]), math.atan2(-x[2], level), math.atan2(x[1], x[0])


def _make_list(length: float, initial_value: Any, capacity: float = 0.0) -> tuple[Any, ...]:
    if length > LONGEST_LIST:
        raise ValueError
    return (initial_value,) * int(length)


def _integer(l: tuple[bool, ...]) -> float:  # noqa: E741
    """Of 32 bits with a sign, the lowest first."""
    return float(sum(bit * (2**place if place < 31 else -(2**31)) for place, bit in enumerate(l[:32])))


def _items(value: Any) -> tuple[Any, ...]:
    """A text is no list here, since it is kept in another spelling."""
    if not isinstance(value, tuple):
        raise TypeError
    return value


def _of_f(function: Callable[[float], float]) -> Callable[..., float]:
    return lambda f: float(function(f))


def _pose(value: Pose) -> Pose:
    if not isinstance(value, Pose):
        raise TypeError
    return value


_OF_F = ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "floor", "ceil")
# The parameters have the names of the manual, by which a script may give them.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _of_f(getattr(math, name)) for name in _OF_F},
    **dict.fromkeys(("length", "get_list_length"), lambda v: float(len(_items(v)))),
    "size": lambda v: float(len([*map(math.fabs, v)])),  # of a list of numbers; a matrix has two
    "atan2": lambda x, y: math.atan2(x, y),
    "pow": lambda base, exponent: math.pow(base, exponent),
    "log": lambda b, f: math.log(f, b),
    "d2r": lambda d: math.radians(d),
    "r2d": lambda r: math.degrees(r),
    "norm": lambda a: math.hypot(*a) if isinstance(a, tuple) else math.fabs(a),
    "normalize": lambda v: tuple(map((1 / math.hypot(*v)).__mul__, v)),
    "make_list": _make_list,
    "binary_list_to_integer": _integer,
    "integer_to_binary_list": lambda x: tuple(bool(int(x) >> place & 1) for place in range(32)),
    "get_steptime": lambda: STEP_TIME,
    "inv": lambda m: pose_inv(m),
    "rotvec2rpy": _rotvec2rpy,
    "point_dist": lambda p_from, p_to: math.dist(position(_pose(p_from)), position(_pose(p_to))),
    "pose_trans": pose_trans,
    "pose_inv": pose_inv,
    "pose_add": _pose_add,
    "pose_sub": _pose_sub,
    "interpolate_pose": interpolate_pose,
    "rpy2rotvec": _rpy2rotvec,
}
