"""The way to a posture on any branch, in joint angles: back along the tool's axis, and round base and obstacles."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hpl_ros.arm import kinematics, posture
from hpl_ros.arm.description import JOINT_RESERVE, RobotModel
from hpl_ros.common.arrays import Floats, Vectors, norm
from hpl_ros.planning.cell.check import CellCheck
from hpl_ros.planning.cell.detour import detour

CHECKS = 200  # places on each leg that are checked
STAND_OFF = 0.08  # [m] along the tool's axis; less where the arm cannot go that far
STEEPEST = 8.0  # [rad/m] a joint's turn for the tool's way back, beyond which that way ends short of a singularity
DIP = 0.005  # [m] by which the tip or a joint may go lower than it is at both ends of the way
SAFE_HEIGHT = 0.1  # [m] above the base, to which a joint may always go down

Leg = Floats  # joint angles at CHECKS + 1 even shares of a path


def drawing_back(robot: RobotModel, joints: Floats, check: CellCheck | None) -> Leg:
    """Straight back along the tool's axis."""
    (tip, rotation), branch = kinematics.tool_pose(robot, joints.tolist()), kinematics.branch_of(robot, joints.tolist())
    leg = np.tile(joints, (CHECKS + 1, 1))
    for distance in STAND_OFF * np.array([1.0, 0.5, 0.25, 0.125]):
        rows = [joints.tolist()]
        for point in tip - np.linspace(0, distance, CHECKS + 1)[1:, None] * rotation[:, 2]:
            rows.append(kinematics.inverse(robot, point.tolist(), rotation, rows[-1], branch) or [math.nan] * 6)
        way = np.array(rows)
        possible = np.abs(np.diff(way, axis=0)).max() < STEEPEST * distance / CHECKS and _is_free(robot, way)
        if possible and not (check and check.along_joints(way, with_tip=False)):
            return way
    return leg


def way_round(robot: RobotModel, first: Floats, last: Floats, check: CellCheck | None) -> list[Leg] | None:
    """The best way on which the arm hits nothing and goes no lower than it must; None if there is none."""
    floor = np.minimum(_heights(robot, np.array([first, last])).min(axis=0), (math.inf, *[SAFE_HEIGHT] * 4)) - DIP
    for legs in _ways(robot, first, last):
        possible = all(_is_free(robot, leg) and (_heights(robot, leg) >= floor).all() for leg in legs)
        if possible and not (check and check.along_joints(np.concatenate(legs))):
            return legs

    def is_clear(start: Floats, end: Floats) -> bool:
        leg = np.linspace(start, end, CHECKS + 1)
        if not ((check and check.has_floor) or (_heights(robot, leg[::10]) >= np.minimum(floor, SAFE_HEIGHT)).all()):
            return False
        return _is_free(robot, leg) and (check is None or check.is_clear(start, end))

    corners = detour(first, last, np.array(robot.joint_ranges) - JOINT_RESERVE, is_clear)
    return corners and [np.linspace(*ends, CHECKS + 1) for ends in pairwise(corners)]


def tips(robot: RobotModel, leg: Leg) -> Vectors:
    """Where the tool is along it [m]."""
    return np.array([kinematics.tool_pose(robot, joints)[0] for joints in leg.tolist()])


def _heights(robot: RobotModel, rows: Floats) -> Floats:
    """Of the tip, and of the joints from the elbow to the wrist."""
    frames = np.array([kinematics.frames(robot, joints) for joints in rows.tolist()])
    return np.column_stack([frames[:, -1, 2] @ [*robot.tip, 1.0], frames[:, 2:6, 2, 3]])


def _is_free(robot: RobotModel, leg: Leg) -> bool:
    within = np.abs(leg) <= np.maximum(np.array(robot.joint_ranges) - 0.1, np.abs(leg[0]))
    return bool(within.all() and not posture.collisions(robot, leg).any())


def _ways(robot: RobotModel, first: Floats, last: Floats) -> Iterator[list[Leg]]:
    """With the forearm's end going round the base: rising first, direct, then higher. Last, by the upright arm."""
    shares, (a2, a3) = np.linspace(0, 1, CHECKS + 1)[:, None], robot.lengths[1:3]
    if math.sin(first[2]) * math.sin(last[2]) > 0:
        start, end, home = (_cylindrical(a2, a3, joints) for joints in (first, last, np.array(robot.home)))
        tops = max(start[2], end[2]) + np.array([0.0, 0.1, 0.2, 0.35])
        lifted = [[np.array([*corner[:2], top, *corner[3:]]) for corner in (start, end)] for top in tops]
        near = [
            [np.array([c[0], math.copysign(home[1], c[1]), home[2] + up, *c[3:]]) for c in (start, end)]
            for up in (0.0, 0.2)
        ]
        for corners in [lifted[0][:1] * bool(end[2] > start[2]), *lifted, *near]:
            legs = [_joints(a2, a3, a + shares * (b - a), first[2]) for a, b in pairwise([start, *corners, end])]
            lift = np.unwrap(np.concatenate([first[1:2], *(leg[:, 1] for leg in legs)]))[1:].reshape(len(legs), -1)
            for leg, angles in zip(legs, lift, strict=True):
                leg[:, 1], leg[:, 3] = angles, leg[:, 3] + leg[:, 1] - angles
            if norm(legs[-1][-1] - last) < 1e-6:
                yield legs
    upright = [
        np.array([q[0], math.tau * round(q[1] / math.tau + 0.25) - math.pi / 2, 0.0, *q[3:]]) for q in (first, last)
    ]
    for between in ([], upright):
        yield [a + shares * (b - a) for a, b in pairwise([first, *between, last])]


def _cylindrical(a2: float, a3: float, q: Floats) -> Floats:
    """The base's angle, the forearm's end in the arm's plane from the shoulder, the pitch, and wrists 2 and 3."""
    end = a2 * np.exp(1j * q[1]) + a3 * np.exp(1j * (q[1] + q[2]))
    return np.array([q[0], end.real, end.imag, q[1:4].sum(), *q[4:]])


def _joints(a2: float, a3: float, rows: Floats, elbow_sign: float) -> Leg:
    """The reverse, for rows; NaN out of reach."""
    end = rows[:, 1] + 1j * rows[:, 2]
    with np.errstate(invalid="ignore"):
        elbow = np.copysign(np.arccos((np.abs(end) ** 2 - a2**2 - a3**2) / (2 * a2 * a3)), elbow_sign)
        lift = np.angle(end / (a2 + a3 * np.exp(1j * elbow)))
    return np.column_stack([rows[:, 0], lift, elbow, rows[:, 3] - lift - elbow, rows[:, 4:]])
