"""The check of reach: whether the arm gets to a pose, is too near a singularity there, or hits itself.

The limits at the elbow and the wrist are for a tube's centre line; beside it, the plan check keeps each plan within
reach and within the joints' limits. The whole width must keep off the base axis, since a plan that cuts a bend round it
would get stuck there. And the plan check knows no shapes, so the arm must not hit itself anywhere in the tube.
"""

import itertools
import math

import numpy as np

from hpl_ros.arm.collision import NOTHING, hit_link
from hpl_ros.arm.description import FLANGE, JOINT_RESERVE, RobotModel
from hpl_ros.arm.following import centre_joints
from hpl_ros.arm.kinematics import (
    BRANCH,
    Angles,
    Frames,
    angles_of,
    branch_at,
    flange_for,
    forward,
    in_base,
    matrix_of,
    solve,
)
from hpl_ros.common.arrays import Floats, Indices, Vectors, unit
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, scaled

FREE, OUT_OF_REACH, STRETCHED, NEAR_AXIS, WRIST_ALIGNED, FOLDED, HITS_BASE, HITS_ITSELF, AT_STOP = range(9)
TOO_FAR = (OUT_OF_REACH, STRETCHED)

# How near the arm may come to each singularity. The tool slows down there.
SINGULAR_WRIST, SINGULAR_ELBOW = 0.05, 0.08  # [rad] more than the default angle tolerance can take it on
SINGULAR_RADIAL = 0.02  # [m] out from the base axis in the arm's plane
FLIP = 0.8  # [rad] a joint that turns this far from one place to the next has passed a singularity
# The 18 directions, outward, upward and aside, in which a tube's wall is tried: to the faces and the edges of a cube.
STRAYS = unit(np.array([way for way in itertools.product((-1.0, 0.0, 1.0), repeat=3) if way.count(0.0) in (1, 2)]))


@compiled
def _collision(robot: RobotModel, frames: Frames) -> int:
    link = hit_link(robot.hull, robot.tip, frames)
    return FREE if link == NOTHING else HITS_ITSELF if link else HITS_BASE


@compiled
def _nears_axis(point: Triple, radius: float, frames: Frames) -> bool:
    """Whether any of a ball about a point of the hand is too near the base axis, or on the wrist's other side of it."""
    outward, _, aside, _ = frames[1]
    least = math.hypot(dot3(point, aside), SINGULAR_RADIAL) + radius
    return math.hypot(point[0], point[1]) < least or dot3(point, outward) * dot3(frames[5][3], outward) < 0


@compiled
def _obstacle(robot: RobotModel, angles: Angles, frames: Frames, radius: float, turning: bool) -> int:
    """What keeps the arm from a posture that is in reach, in a tube of this radius [m]; or FREE.

    A tool that turns is planned in `coordinates` that are singular with its tip over the base, so that counts too.
    """
    tip = in_base(frames[FLANGE], (robot.tip[0], robot.tip[1], robot.tip[2]))
    if abs(angles[1][4]) < SINGULAR_WRIST:
        return WRIST_ALIGNED
    if angles[0][2] > math.cos(SINGULAR_ELBOW):
        return STRETCHED
    if _nears_axis(frames[5][3], radius, frames) or (turning and _nears_axis(tip, radius, frames)):
        return NEAR_AXIS
    return FOLDED if angles[0][2] < -math.cos(JOINT_RESERVE) else _collision(robot, frames)


@compiled
def _straying(robot: RobotModel, angles: Angles, frames: Frames, radius: float) -> int:
    """What the arm hits with its wrist this far off [m]; or FREE."""
    branch, around = branch_at(frames, angles), (frames[1][0], frames[1][1], frames[1][2], frames[5][3])
    for k in range(len(STRAYS)):
        wrist = in_base(around, scaled(radius, row(STRAYS, k)))
        strayed = solve(robot.lengths, wrist, frames[FLANGE][:3], branch)
        found = FREE if math.isnan(strayed[1][3]) else _collision(robot, forward(robot.lengths, strayed))
        if found != FREE:
            return found
    return FREE


@compiled
def _unreached(robot: RobotModel, tip: Triple, attitude: Floats) -> int:
    """Why a pose has no joint angles."""
    axis = row(matrix_of(attitude).T, 2) if len(attitude) == 4 else (attitude[0], attitude[1], attitude[2])
    wrist = add_scaled(tip, -robot.lengths[5] - robot.tip[2], axis)
    return NEAR_AXIS if math.hypot(wrist[0], wrist[1]) < 1.5 * robot.lengths[3] else OUT_OF_REACH


@compiled
def follow(
    robot: RobotModel, points: Vectors, attitudes: Floats, near: Floats, radii: Floats, tolerance: float
) -> tuple[Floats, Indices]:
    """For each of a row of poses the joint angles, which are NaN out of reach; and what keeps the arm from it, or FREE.

    Args:
        robot: The arm.
        points: Of the tip [m].
        attitudes: The tool's quaternions, or only its axes.
        near: Joint angles from which the arm moves on, on their branch.
        radii: For each, by how much the tip may be off [m]; 0 checks the pose alone.
        tolerance: The same for the orientation [rad]; 0 if the tool is held.
    """
    joints, found = centre_joints(robot, points, attitudes, near), np.empty(len(points), np.intp)
    swing = tolerance * (robot.lengths[5] + norm3((robot.tip[0], robot.tip[1], robot.tip[2])))  # of the wrist
    for i in range(len(points)):
        if math.isnan(joints[i, 0]):
            found[i] = _unreached(robot, row(points, i), attitudes[i])
            continue
        angles = angles_of(joints[i])
        frames = forward(robot.lengths, angles)
        found[i] = _obstacle(robot, angles, frames, radii[i], tolerance > 0)
        for j in range(6 if i and found[i] == FREE else 0):
            if abs(joints[i, j] - joints[i - 1, j]) > FLIP:
                found[i] = WRIST_ALIGNED if abs(angles[1][4]) < 0.5 else NEAR_AXIS
        if found[i] == FREE and radii[i] > 0:
            found[i] = _straying(robot, angles, frames, radii[i] + swing)
    return joints, found


@compiled
def free_shifts(robot: RobotModel, rotation: Floats, shifts: Vectors, points: Vectors) -> Indices:
    """Indices of the shifts after which all points are free, on BRANCH and for a tool that is held in a rotation."""
    free, (axes, to_wrist) = np.ones(len(shifts), np.bool_), flange_for(robot, rotation)
    for k in range(len(shifts)):
        shift = add_scaled(row(shifts, k), 1.0, to_wrist)
        for i in range(len(points)):
            angles = solve(robot.lengths, add_scaled(row(points, i), 1.0, shift), axes, BRANCH)
            if math.isnan(angles[1][3]) or _obstacle(robot, angles, forward(robot.lengths, angles), 0.0, False):
                free[k] = False
                break
    return np.flatnonzero(free)


@compiled
def collisions(robot: RobotModel, joints: Floats) -> Indices:
    """For each row of joint angles, what the arm hits; or FREE."""
    return np.array([_collision(robot, forward(robot.lengths, angles_of(joints[i]))) for i in range(len(joints))])
