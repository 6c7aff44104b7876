"""The rows for the dynamics, and for the limits on acceleration, jerk and speed.

A limit on a norm becomes a polytope inside the ball, with a vertex on the reference's own vector. It is exact there,
and the plan turns it a little further on every tick.
"""

import math

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import Triple, across, compiled, cross, direction, minus, plus, row, size, times
from hpl_ros.common.limits import TICK
from hpl_ros.control.rows import CHANGE, INPUT, Weights, position_after, put, velocity_after

IN_PLANE, OUT_OF_PLANE = 0.87, 0.49  # sides of the rectangle inside the unit circle round a polytope's axis


@compiled
def write_motion(motion: Floats, knots: Indices) -> None:
    """The dynamics of each stage."""
    for stage in range(len(motion)):
        length = knots[stage + 1] - knots[stage]
        for k in range(4):
            motion[stage, k], motion[stage, 4 + k] = position_after(length, length)[k], velocity_after(length, length)[k]


@compiled
def _ball(rows: Floats, stage: int, weights: Weights, axis: Triple, plane: Triple, radius: float, angle: float) -> None:
    """Facets from the vertex to this angle off it, and then on to the equator or, with six rows, straight down."""
    side = across(axis, plane)
    each = rows.shape[1] // 2
    for half, (normal, share) in enumerate(((side, IN_PLANE), (cross(axis, side), OUT_OF_PLANE))):
        for k in range(each):
            middle, spread = (angle / 2, angle / 2) if k < 2 else (math.pi / 4 + angle / 2, math.pi / 4 - angle / 2)
            if each == 3 and k == 2:
                middle, spread = math.pi / 2, math.pi / 2 - angle
            facet = plus(times(math.cos(middle), axis), (-1) ** k * math.sin(middle) / share, normal)
            put(rows, stage, each * half + k, facet, weights, 0.0, radius * math.cos(spread))


@compiled
def write_limits(
    acceleration: Floats,
    jerk: Floats,
    speed: Floats,
    knots: Indices,
    inputs: Vectors,
    velocities: Vectors,
    tangents: Vectors,
    speed_limits: Floats,
    limits: Triple,
    K: Floats,
) -> None:
    """The rows of the three limits.

    Args:
        acceleration: The rows to write.
        jerk: The same.
        speed: The same.
        knots: The stages' ticks.
        inputs: The reference's acceleration before each tick.
        velocities: Its velocity at each tick.
        tangents: The way forward at each knot.
        speed_limits: At each tick [m/s].
        limits: On acceleration and jerk, and the share of each limit that the last stage leaves unused.
    """
    for stage in range(len(knots) - 1):
        first, last = knots[stage], knots[stage + 1]
        length, late, tangent = last - first, last / knots[-1], row(tangents, stage + 1)
        usable = 0.9995 - limits[2] * late
        start, end, velocity = row(inputs, first), row(inputs, last), row(velocities, first)
        axis = direction(plus(end, 1e-3 * limits[0], tangent), tangent)
        plane = cross(cross(axis, plus(velocity, 1e-3, tangent)), axis)
        _ball(acceleration, stage, INPUT, axis, plane, usable * limits[0], K[0] + K[1] * late)
        most = usable * limits[1] * TICK * length
        if most < 2 * limits[0]:
            turn = direction(plus(minus(end, start), 0.01 * most, axis), axis)
            _ball(jerk, stage, CHANGE, turn, cross(cross(axis, across(axis, plane)), turn), most, K[2])

        # The velocity stays within the hull of each stage's middle control point. That of the first is all but fixed.
        weights = (0.0, 1.0, TICK * (length / 2 - 0.25), TICK / 4) if stage else velocity_after(length, length)
        control = plus(plus(velocity, weights[2], start), weights[3], end)
        top = speed_limits[first]
        for tick in range(first, min(last + 2, len(speed_limits))):
            top = min(top, speed_limits[tick])
        course = direction(control, tangent) if size(control) > 0.1 * top else tangent
        put(speed, stage, 0, course, weights, 0.0, top * (0.998 - K[3] * late))
