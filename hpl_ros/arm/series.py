"""Universal Robots' arms. docs/arms.md says where each figure comes from."""

import math
from collections.abc import Sequence

import numpy as np

from hpl_ros.arm.description import RobotModel
from hpl_ros.common.arrays import Floats

_Sizes = Sequence[float]
# What each cylinder of a hull is part of. Those of the upper arm and the forearm lie along them, the rest on a joint.
HULL_PARTS = [*["base"] * 2, "shoulder", *["upper arm"] * 2, *["elbow"] * 3, "forearm", "wrist 1", "wrist 2", "wrist 3"]
_HULL_LINKS = (0, 0, 1, 2, 2, 2, 2, 3, 3, 3, 4, 5)
_LENGTHWISE = (3, 4, 5, 7, 8)
_HIT_FROM = (8, 8, 8, 9, 9, 11, 11, 11, 11, 12, 13, 13)  # the first that can hit each; 12 is the tool, and 13 none


def _hull(lengths: _Sizes, offsets: _Sizes, cylinders: str) -> Floats:
    rows, sizes = [], 1e-3 * np.array(cylinders.replace(",", "").split(), float).reshape(-1, 3)
    for number, (link, (radius, *ends)) in enumerate(zip(_HULL_LINKS, sizes, strict=True)):
        lengthwise = number in _LENGTHWISE
        points = [(-lengths[link - 1] - end, 0, offsets[link - 2]) if lengthwise else (0, 0, end) for end in ends]
        rows.append((link, _HIT_FROM[number], radius, *points[0], *points[1]))
    return np.array(rows, float)


def _arm(
    lengths: tuple[float, float, float, float, float, float],
    speeds: _Sizes,
    repeatability: float,
    offsets: _Sizes,
    hull: str,
    wrist_3: float = math.tau,
) -> RobotModel:
    """One arm.

    Args:
        lengths: See `RobotModel`.
        speeds: Of the joints [degrees/s].
        repeatability: [m]
        offsets: Of the upper arm and the forearm, along the shoulder's axis [m].
        hull: For each of HULL_PARTS its radius, and how far from its joint it begins and ends [mm].
        wrist_3: Its range [rad].
    """
    return RobotModel(
        lengths=lengths,
        joint_speeds=tuple(map(math.radians, speeds)),
        joint_ranges=(math.tau, math.tau, math.pi, math.tau, math.tau, wrist_3),
        home=tuple(math.radians(angle) for angle in (-80, -90, 110, -110, -90, 0)),
        repeatability=repeatability,
        hull=_hull(lengths, offsets, hull),
        tip=np.zeros(3),
        tool_rotation=np.eye(3),
    )


ARMS = {
    "ur3e": _arm(
        lengths=(0.15185, -0.24355, -0.2132, 0.13105, 0.08535, 0.0921),
        speeds=(180, 180, 180, 360, 360, 360),
        repeatability=3e-5,
        offsets=(0.12, 0.027),
        hull="64 0 69, 47 0 210, 47 0 178, 46 0 76, 34 0 244, 38 184 244, "
        "40 19 177, 37 -13 40, 32 0 214, 33 -20 132, 33 -47 86, 38 -47 92.1",
        wrist_3=math.inf,
    ),
    "ur5e": _arm(
        lengths=(0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996),
        speeds=(180, 180, 180, 180, 180, 180),
        repeatability=3e-5,
        offsets=(0.138, 0.007),
        hull="76 0 68, 60 0 234, 61 0 210, 59 0 93, 43 0 425, 59 331 425, "
        "61 -2 210, 54 -32 91, 38 0 393, 40 -50 134, 40 -57 100, 44 -57 100",
    ),
    "ur10e": _arm(
        lengths=(0.1807, -0.6127, -0.57155, 0.17415, 0.11985, 0.11655),
        speeds=(120, 120, 180, 180, 180, 180),
        repeatability=5e-5,
        offsets=(0.176, 0.039),
        hull="95 0 69, 77 0 275, 77 0 270, 77 0 117, 56 0 613, 58 533 613, "
        "64 28 248, 64 -27 91, 46 0 572, 48 -18 175, 47 -58 120, 51 -57 117",
    ),
    "ur16e": _arm(
        lengths=(0.1807, -0.4784, -0.36, 0.17415, 0.11985, 0.11655),
        speeds=(120, 120, 180, 180, 180, 180),
        repeatability=5e-5,
        offsets=(0.176, 0.039),
        hull="95 0 69, 77 0 275, 77 0 269, 76 0 117, 56 0 479, 58 399 479, "
        "64 28 248, 64 -26 92, 46 0 361, 48 -18 175, 47 -58 120, 51 -57 117",
    ),
    "ur20": _arm(
        lengths=(0.2363, -0.862, -0.7287, 0.201, 0.1593, 0.1543),
        speeds=(120, 120, 150, 210, 210, 210),
        repeatability=1e-4,
        offsets=(0.26, 0.043),
        hull="123 0 61, 95 0 333, 96 0 348, 95 0 198, 81 0 862, 81 802 862, "
        "79 34 333, 79 -75 248, 59 0 729, 53 -7 201, 52 -50 160, 56 -54 155",
    ),
    "ur30": _arm(
        lengths=(0.2363, -0.637, -0.5037, 0.201, 0.1593, 0.1543),
        speeds=(120, 120, 150, 210, 210, 210),
        repeatability=1e-4,
        offsets=(0.26, 0.043),
        hull="123 0 63, 94 0 333, 95 0 348, 95 0 197, 79 0 637, 80 577 637, "
        "79 28 333, 79 -74 172, 62 0 504, 53 -7 201, 52 -50 160, 56 -54 155",
    ),
}
UR5E = ARMS["ur5e"]


def size_of(robot: RobotModel) -> float:
    """The length of its upper arm and forearm over the UR5e's, for which the random tubes are laid out."""
    return sum(robot.lengths[1:3]) / sum(UR5E.lengths[1:3])
