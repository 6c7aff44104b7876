"""The rows for the dynamics, and for the limits on acceleration, jerk and speed.

A limit on a norm becomes a polytope inside the ball, with a vertex on the reference's own vector. It is exact there,
and the plan turns it a little further on every tick.
"""

import math

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import (
    Triple,
    add_scaled,
    compiled,
    cross,
    norm3,
    perpendicular,
    row,
    scaled,
    subtract,
    unit3,
)
from hpl_ros.common.limits import TICK
from hpl_ros.control.qp.rows import CHANGE, INPUT, Weights, graded, position_after, put, velocity_after

IN_PLANE, OUT_OF_PLANE = 0.87, 0.49  # sides of the rectangle inside the unit circle round a polytope's axis
COURSE_STIFFNESS = 5.0  # times the curvature of the speed limit's ball, priced at the progress that speed is worth
JERK_ANGLE = 0.6  # [rad] from a polytope's vertex to the next

# Each of these goes from its first value at the start of a plan to its second at the end.
ACCELERATION_ANGLE = (0.1, 0.4)  # [rad] as JERK_ANGLE; the end of a plan changes fastest
INPUT_RESERVE = (0.0005, 0.01)  # share of each limit that is left for later plans to differ in
SPEED_RESERVE = (0.002, 0.02)  # the same; the speed row holds only along the reference's course


@compiled
def write_motion(motion: Floats, knots: Indices) -> None:
    """The dynamics of each stage."""
    for stage in range(len(motion)):
        length = knots[stage + 1] - knots[stage]
        for k in range(4):
            motion[stage, k], motion[stage, 4 + k] = (
                position_after(length, length)[k],
                velocity_after(length, length)[k],
            )


@compiled
def _ball(rows: Floats, stage: int, weights: Weights, axis: Triple, plane: Triple, radius: float, angle: float) -> None:
    """Facets from the vertex to this angle off it, and then on to the equator or, with six rows, straight down."""
    side = perpendicular(axis, plane)
    each = rows.shape[1] // 2
    for half, (normal, share) in enumerate(((side, IN_PLANE), (cross(axis, side), OUT_OF_PLANE))):
        for k in range(each):
            middle, spread = (angle / 2, angle / 2) if k < 2 else (math.pi / 4 + angle / 2, math.pi / 4 - angle / 2)
            if each == 3 and k == 2:
                middle, spread = math.pi / 2, math.pi / 2 - angle
            facet = add_scaled(scaled(math.cos(middle), axis), (-1) ** k * math.sin(middle) / share, normal)
            put(rows, stage, each * half + k, facet, weights, 0.0, radius * math.cos(spread))


@compiled
def write_inputs(
    acceleration: Floats,
    jerk: Floats,
    knots: Indices,
    inputs: Vectors,
    velocities: Vectors,
    forward: Floats,
    acceleration_limit: float,
    jerk_limit: float,
) -> None:
    """The rows that limit acceleration and jerk. Each polytope is widest in the plane of the motion."""
    for stage in range(len(knots) - 1):
        first, last = knots[stage], knots[stage + 1]
        late, tangent = last / knots[-1], row(forward, stage + 1)
        usable = 1 - graded(INPUT_RESERVE, late)
        axis = unit3(add_scaled(row(inputs, last), 1e-3 * acceleration_limit, tangent), tangent)
        side = perpendicular(axis, add_scaled(row(velocities, first), 1e-3, tangent))
        _ball(acceleration, stage, INPUT, axis, side, usable * acceleration_limit, graded(ACCELERATION_ANGLE, late))
        most = usable * jerk_limit * TICK * (last - first)
        if most < 2 * acceleration_limit:
            turn = unit3(add_scaled(subtract(row(inputs, last), row(inputs, first)), 0.01 * most, axis), axis)
            _ball(jerk, stage, CHANGE, turn, cross(cross(axis, side), turn), most, JERK_ANGLE)


@compiled
def write_speed(
    speed: Floats,
    velocity: Floats,
    knots: Indices,
    inputs: Vectors,
    velocities: Vectors,
    forward: Floats,
    speed_limits: Floats,
    width: float,
) -> None:
    """Limit the speed along the reference's course, given its limit at each tick.

    The velocity is a spline, and stays within the hull of its control points. Each stage bounds that of the next.
    At the limit, a change of course would pass it unseen, so that gets a cost in the `velocity` rows.
    """
    for stage in range(len(knots) - 2):
        first, last, after = knots[stage], knots[stage + 1], knots[stage + 2]
        weights = (0.0, 1.0, TICK * (last - first - 1) / 2, TICK * (after - first) / 2)
        control = add_scaled(
            add_scaled(row(velocities, first), weights[2], row(inputs, first)), weights[3], row(inputs, last)
        )
        top = speed_limits[last]
        for tick in range(first + 1 if stage == 0 else last, after + 1):
            top = min(top, speed_limits[tick])
        course = unit3(control, row(forward, stage + 1)) if norm3(control) > 0.1 * top else row(forward, stage + 1)
        put(speed, stage, 0, course, weights, 0.0, top * (1 - graded(SPEED_RESERVE, last / knots[-1])))
        if norm3(control) > 0.9 * top:
            side, tolerance = perpendicular(course, course), math.sqrt(top * width / (COURSE_STIFFNESS * weights[3]))
            put(velocity, stage, 0, side, weights, 0.0, tolerance)
            put(velocity, stage, 1, cross(course, side), weights, 0.0, tolerance)
