"""Whether the arm is near a singularity or hits itself. A tool that does not turn is on `kinematics.BRANCH`."""

import math

import numpy as np

from hpl_ros.arm.description import END, HIT_FROM, JOINT_RESERVE, LINK, RADIUS, START, RobotModel
from hpl_ros.arm.kinematics import (
    BRANCH,
    Axes,
    Frames,
    angles_of,
    branch_at,
    flange_for,
    forward,
    in_base,
    joint_rates,
    solve,
)
from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, subtract

FREE, OUT_OF_REACH, STRETCHED, NEAR_AXIS, WRIST_ALIGNED, FOLDED, HITS_BASE, HITS_ITSELF, AT_STOP = range(9)

JOINT_SPEED_SHARE = 0.97  # of the joints' limit; the rest covers the motion between ticks and the robot's calibration
# A place is too near a singularity if the joints allow less than this [m/s]: in some level direction, or upwards.
# The second is lower since an arm that reaches up is nearly stretched long before it is slow in a level tube.
SINGULAR_LEVEL_SPEED, SINGULAR_RISING_SPEED = 0.25, 0.06
SINGULAR_WRIST = 0.1  # [rad] a level tool shows no high joint speed until the very place where wrist 1 must flip
# How near a tool that turns may come to each singularity. It slows down there.
TURNING_WRIST, TURNING_ELBOW = 0.05, 0.08  # [rad] more than the default angle tolerance can take it on
TURNING_RADIAL = 0.02  # [m] of the wrist and the tip, out from the base axis in the arm's plane
FLIP = 0.8  # [rad] a joint that turns this far from one place to the next has passed a singularity
STRAY_STRIDE = 5  # [places] between those at which the arm must not hit itself anywhere in the tube


@compiled
def _distance(a: Triple, b: Triple, c: Triple, d: Triple) -> float:
    """Between the line segments a b and c d."""
    u, v, w = subtract(b, a), subtract(d, c), subtract(a, c)
    uu, uv, vv, uw, vw = dot3(u, u) + 1e-12, dot3(u, v), dot3(v, v) + 1e-12, dot3(u, w), dot3(v, w)
    s = min(max((uv * vw - vv * uw) / (uu * vv - uv * uv), 0.0), 1.0)
    t = min(max((uv * s + vw) / vv, 0.0), 1.0)
    s = min(max((uv * t - uw) / uu, 0.0), 1.0)
    return norm3(add_scaled(add_scaled(w, s, u), -t, v))


@compiled
def _ends(shapes: Floats, k: int, frames: Frames) -> tuple[Triple, Triple]:
    frame = frames[int(shapes[k, LINK])]
    start = in_base(frame, (shapes[k, START], shapes[k, START + 1], shapes[k, START + 2]))
    return start, in_base(frame, (shapes[k, END], shapes[k, END + 1], shapes[k, END + 2]))


@compiled
def _collision(shapes: Floats, frames: Frames) -> int:
    for outer in range(len(shapes)):
        a, b = _ends(shapes, outer, frames)
        for inner in range(outer):
            if shapes[outer, LINK] >= shapes[inner, HIT_FROM]:
                c, d = _ends(shapes, inner, frames)
                if _distance(a, b, c, d) < shapes[outer, RADIUS] + shapes[inner, RADIUS]:
                    return HITS_ITSELF if inner else HITS_BASE
    return FREE


@compiled
def _obstacle(robot: RobotModel, wrist: Triple, axes: Axes) -> int:
    """What keeps the arm from holding its wrist at a point; or FREE."""
    lengths = robot.lengths
    if not math.hypot(wrist[0], wrist[1]) > lengths[3]:
        return NEAR_AXIS
    angles = solve(lengths, wrist, axes, BRANCH)
    c3, s3, s5 = angles[0][2], angles[1][2], angles[1][4]
    if not abs(s5) > SINGULAR_WRIST:
        return WRIST_ALIGNED
    if not c3 < 1:
        return OUT_OF_REACH
    if c3 < -math.cos(JOINT_RESERVE):
        return FOLDED
    hit = _collision(robot.shapes, forward(lengths, angles))
    if hit != FREE:
        return hit
    x, y = joint_rates(lengths, angles, (1.0, 0.0, 0.0)), joint_rates(lengths, angles, (0.0, 1.0, 0.0))
    z, load = joint_rates(lengths, angles, (0.0, 0.0, 1.0)), 0.0
    for j in range(6):
        rate = max(math.sqrt(x[j] ** 2 + y[j] ** 2) * SINGULAR_LEVEL_SPEED, abs(z[j]) * SINGULAR_RISING_SPEED)
        load = max(load, rate / robot.joint_speeds[j])
    if load <= JOINT_SPEED_SHARE:
        return FREE
    if abs(s5) < min(abs(s3), 0.5):  # name the singularity that is nearest
        return WRIST_ALIGNED
    return STRETCHED if c3 > 0.7 else NEAR_AXIS


@compiled
def _ball_obstacle(robot: RobotModel, wrist: Triple, radius: float, axes: Axes) -> int:
    """The first obstacle at a ball's centre, at eight points round it in the plane of the base axis, or beside it."""
    distance = math.hypot(wrist[0], wrist[1]) + 1e-12
    x, y = wrist[0] / distance, wrist[1] / distance
    found = _obstacle(robot, wrist, axes)
    for k in range(10 if radius > 0 else 0):
        c, s = math.cos(k * math.pi / 4), math.sin(k * math.pi / 4)
        offset = (c * x, c * y, s) if k < 8 else (-y, x, 0.0) if k == 8 else (y, -x, 0.0)
        found = found or _obstacle(robot, add_scaled(wrist, radius, offset), axes)
    return found


@compiled
def obstacles(robot: RobotModel, rotation: Floats, centres: Vectors, radii: Floats) -> Indices:
    """For each ball, what keeps the tool from some part of it; or FREE."""
    found, (axes, to_wrist) = np.empty(len(centres), np.intp), flange_for(robot, rotation)
    for i in range(len(centres)):
        found[i] = _ball_obstacle(robot, add_scaled(row(centres, i), 1.0, to_wrist), radii[i], axes)
    return found


def obstacle(robot: RobotModel, rotation: Floats, point: Floats) -> int:
    """The same for one point."""
    return int(obstacles(robot, np.array(rotation, order="C"), np.array([point], float), np.zeros(1))[0])


@compiled
def free_shifts(robot: RobotModel, rotation: Floats, shifts: Vectors, centres: Vectors, radii: Floats) -> Indices:
    """Indices of the shifts after which all balls are free."""
    free, (axes, to_wrist) = np.ones(len(shifts), np.bool_), flange_for(robot, rotation)
    for k in range(len(shifts)):
        shift = add_scaled(row(shifts, k), 1.0, to_wrist)
        for i in range(len(centres)):
            if _ball_obstacle(robot, add_scaled(row(centres, i), 1.0, shift), radii[i], axes):
                free[k] = False
                break
    return np.flatnonzero(free)


@compiled
def route_obstacles(robot: RobotModel, points: Vectors, axes: Vectors, joints: Floats, radii: Floats) -> Indices:
    """The same for a tool that turns, given its tips and axes, the joint angles there, and how far the wrist may stray.

    It may come much nearer to a singularity, since it can use its angle tolerance there.
    """
    found, lengths, tip = np.zeros(len(joints), np.intp), robot.lengths, (robot.tip[0], robot.tip[1], robot.tip[2])
    for i in range(len(joints)):
        angles = angles_of(joints[i])
        frames = forward(lengths, angles)
        wrist, outward, branch = frames[5][3], frames[1][0], branch_at(frames, angles)
        radial = min(branch.shoulder * dot3(wrist, outward), branch.shoulder * dot3(in_base(frames[6], tip), outward))
        flips = i > 0 and np.abs(joints[i] - joints[i - 1]).max() > FLIP
        if math.isnan(joints[i, 0]):
            wrist = add_scaled(row(points, i), -lengths[5] - tip[2], row(axes, i))
            found[i] = NEAR_AXIS if math.hypot(wrist[0], wrist[1]) < 1.5 * lengths[3] else OUT_OF_REACH
        elif abs(angles[1][4]) < TURNING_WRIST or (flips and abs(angles[1][4]) < 0.5):
            found[i] = WRIST_ALIGNED
        elif angles[0][2] > math.cos(TURNING_ELBOW):
            found[i] = STRETCHED
        elif radial < TURNING_RADIAL or flips:
            found[i] = NEAR_AXIS
        elif angles[0][2] < -math.cos(JOINT_RESERVE):
            found[i] = FOLDED
        else:
            found[i] = _collision(robot.shapes, frames)
        for k in range(6 if i % STRAY_STRIDE == 0 else 0):
            strayed = add_scaled(wrist, (-1) ** k * radii[i], frames[1][k // 2])
            found[i] = found[i] or _collision(
                robot.shapes, forward(lengths, solve(lengths, strayed, frames[6][:3], branch))
            )
    return found


@compiled
def collisions(robot: RobotModel, joints: Floats) -> Indices:
    """For each row of joint angles, what the arm hits; or FREE."""
    return np.array(
        [_collision(robot.shapes, forward(robot.lengths, angles_of(joints[i]))) for i in range(len(joints))]
    )
