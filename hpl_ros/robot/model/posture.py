"""What the arm does while its tool keeps one orientation: its joint speeds, and whether it hits itself.

These run on every tick, so they are compiled, and solve the kinematics in closed form without an angle.
They hold on `kinematics.BRANCH`. A wrist is a point where the last two joint axes meet. `axis` is the flange's, and
`lever` leads from the wrist to the tool's tip; `hold` gives both.
"""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import Triple, add_scaled, compiled, dot3, norm3, row, subtract
from hpl_ros.robot.model.kinematics import A2, A3, BRANCH, D1, D4, D5, D6, JOINT_RESERVE, JOINT_SPEED, Tool

FREE, OUT_OF_REACH, STRETCHED, NEAR_AXIS, WRIST_ALIGNED, FOLDED, HITS_BASE, HITS_ITSELF = range(8)

JOINT_SPEED_SHARE = 0.97  # of the joints' limit; the rest covers the motion between ticks and the robot's calibration
# A place is too near a singularity if the joints allow less than this [m/s]: in some level direction, or upwards.
# The second is lower since an arm that reaches up is nearly stretched long before it is slow in a level tube.
SINGULAR_LEVEL_SPEED, SINGULAR_RISING_SPEED = 0.25, 0.06
SINGULAR_WRIST = 0.1  # [rad] a level tool shows no high joint speed until the very place where wrist 1 must flip

# The links as capsules [m]. The offsets along the shoulder's axis are published; the radii are estimates.
UPPER_ARM_OFFSET, FOREARM_OFFSET = 0.138, 0.007
BASE_RADIUS, SHOULDER_RADIUS, UPPER_ARM_RADIUS, WRIST_RADIUS, TOOL_RADIUS = 0.07, 0.06, 0.05, 0.04, 0.005

_SHOULDER, _ELBOW, _WRIST = BRANCH
_Solution = tuple[float, float, float, float, float, float, float, float, float, float]


def hold(rotation: Floats, tool: Tool) -> tuple[Triple, Triple]:
    """The axis and the lever, for a tool with this rotation matrix."""
    flange = rotation @ tool.rotation.T
    return tuple(flange[:, 2].tolist()), tuple((D6 * flange[:, 2] + flange @ tool.tip).tolist())


@compiled
def _solve(wrist: Triple, axis: Triple) -> _Solution:
    """Cosines and sines of joints 1, 5, 2 + 3 + 4 and 3, and the forearm's end in the arm's plane. NaN out of reach."""
    x, y, z = wrist
    radial = _SHOULDER * math.sqrt(x * x + y * y - D4**2)
    c1, s1 = (x * radial - y * D4) / (x * x + y * y), (y * radial + x * D4) / (x * x + y * y)
    c5 = axis[0] * s1 - axis[1] * c1
    s5 = _WRIST * math.sqrt(1 - c5 * c5)
    c234, s234 = -(axis[0] * c1 + axis[1] * s1) / s5, -axis[2] / s5
    out, up = radial - D5 * s234, z - D1 + D5 * c234
    c3 = (out * out + up * up - A2**2 - A3**2) / (2 * A2 * A3)
    return c1, s1, c5, s5, c234, s234, c3, _ELBOW * math.sqrt(1 - c3 * c3), out, up


@compiled
def _rates(solution: _Solution, velocity: Triple) -> tuple[float, float, float, float, float, float]:
    """The joint speeds [rad/s] for a velocity of the tool."""
    c1, s1, c5, s5, c234, s234, c3, s3, out, up = solution
    w1 = (velocity[1] * c1 - velocity[0] * s1) / (out + D5 * s234)
    w234 = -s234 * c5 / s5 * w1
    outward = velocity[0] * c1 + velocity[1] * s1 - D4 * w1 - D5 * c234 * w234
    upward = velocity[2] - D5 * s234 * w234
    w3 = -(out * outward + up * upward) / (A2 * A3 * s3)
    w2 = (out * upward - up * outward - A3 * (A3 + A2 * c3) * w3) / (out * out + up * up)
    return w1, w2, w3, w234 - w2 - w3, c234 * w1, s234 * s5 * w1 - c5 * w234


@compiled
def joint_load(positions: Vectors, velocities: Vectors, axis: Triple, lever: Triple) -> Floats:
    """For each row, the fastest joint's speed over its limit; infinity out of reach."""
    loads = np.zeros(len(positions))
    for i in range(len(positions)):
        for rate in _rates(_solve(subtract(row(positions, i), lever), axis), row(velocities, i)):
            loads[i] = max(loads[i], abs(rate) / (JOINT_SPEED_SHARE * JOINT_SPEED)) if rate == rate else math.inf
    return loads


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
def _collision(solution: _Solution, wrist: Triple, axis: Triple, lever: Triple) -> int:
    c1, s1, _, _, _, _, c3, s3, out, up = solution
    along, aside = A2 * (A2 + A3 * c3) / (out * out + up * up), A2 * A3 * s3 / (out * out + up * up)
    elbow_out, elbow_up = out * along + up * aside, up * along - out * aside
    side, foot, shoulder = (s1, -c1, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, D1)
    elbow, hand = (elbow_out * c1, elbow_out * s1, D1 + elbow_up), (out * c1, out * s1, D1 + up)
    upper_start, upper_end = add_scaled(shoulder, UPPER_ARM_OFFSET, side), add_scaled(elbow, UPPER_ARM_OFFSET, side)
    fore_start, fore_end = add_scaled(elbow, FOREARM_OFFSET, side), add_scaled(hand, FOREARM_OFFSET, side)
    flange, tip = add_scaled(wrist, D6 - WRIST_RADIUS, axis), add_scaled(wrist, 1.0, lever)
    chain = (fore_start, fore_end, add_scaled(hand, D4, side), wrist, flange, tip)
    for link in range(5):  # the forearm, three wrist links and the tool
        a, b, radius = chain[link], chain[link + 1], WRIST_RADIUS if link < 4 else TOOL_RADIUS
        if _distance(a, b, foot, shoulder) < radius + BASE_RADIUS:
            return HITS_BASE
        if (
            _distance(a, b, shoulder, upper_start) < radius + SHOULDER_RADIUS
            or (link > 0 and _distance(a, b, upper_start, upper_end) < radius + UPPER_ARM_RADIUS)
            or (link > 2 and _distance(a, b, fore_start, fore_end) < radius + WRIST_RADIUS)
        ):
            return HITS_ITSELF
    return FREE


@compiled
def obstacle(point: Triple, axis: Triple, lever: Triple) -> int:
    """What keeps the arm from holding its tool at a point; or FREE."""
    wrist = subtract(point, lever)
    if not math.hypot(wrist[0], wrist[1]) > D4:
        return NEAR_AXIS
    solution = _solve(wrist, axis)
    s5, c3, s3 = solution[3], solution[6], solution[7]
    if not abs(s5) > SINGULAR_WRIST:
        return WRIST_ALIGNED
    if not c3 < 1:
        return OUT_OF_REACH
    if c3 < -math.cos(JOINT_RESERVE):
        return FOLDED
    hit = _collision(solution, wrist, axis, lever)
    if hit != FREE:
        return hit
    x, y, z = _rates(solution, (1.0, 0.0, 0.0)), _rates(solution, (0.0, 1.0, 0.0)), _rates(solution, (0.0, 0.0, 1.0))
    rate = 0.0
    for j in range(6):
        rate = max(rate, math.sqrt(x[j] ** 2 + y[j] ** 2) * SINGULAR_LEVEL_SPEED, abs(z[j]) * SINGULAR_RISING_SPEED)
    if rate <= JOINT_SPEED_SHARE * JOINT_SPEED:
        return FREE
    if abs(s5) < min(abs(s3), 0.5):
        return WRIST_ALIGNED
    return STRETCHED if c3 > 0.7 else NEAR_AXIS


@compiled
def _ball_obstacle(centre: Triple, radius: float, axis: Triple, lever: Triple) -> int:
    """The first obstacle at a ball's centre, at eight points round it in the plane of the base axis, or beside it."""
    wrist = subtract(centre, lever)
    distance = math.hypot(wrist[0], wrist[1]) + 1e-12
    x, y = wrist[0] / distance, wrist[1] / distance
    found = obstacle(centre, axis, lever)
    for k in range(10 if radius > 0 else 0):
        c, s = math.cos(k * math.pi / 4), math.sin(k * math.pi / 4)
        offset = (c * x, c * y, s) if k < 8 else (-y, x, 0.0) if k == 8 else (y, -x, 0.0)
        found = found or obstacle(add_scaled(centre, radius, offset), axis, lever)
    return found


@compiled
def obstacles(centres: Vectors, radii: Floats, axis: Triple, lever: Triple) -> Indices:
    """For each ball, what keeps the tool from some part of it; or FREE."""
    found = np.empty(len(centres), np.intp)
    for i in range(len(centres)):
        found[i] = _ball_obstacle(row(centres, i), radii[i], axis, lever)
    return found


@compiled
def free_shifts(shifts: Vectors, centres: Vectors, radii: Floats, axis: Triple, lever: Triple) -> Indices:
    """Indices of the shifts after which all balls are free."""
    free = np.ones(len(shifts), np.bool_)
    for k in range(len(shifts)):
        for i in range(len(centres)):
            if _ball_obstacle(add_scaled(row(centres, i), 1.0, row(shifts, k)), radii[i], axis, lever):
                free[k] = False
                break
    return np.flatnonzero(free)
