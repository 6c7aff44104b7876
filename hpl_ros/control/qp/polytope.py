"""A limit on a norm, as a polytope inside the ball with a vertex on the reference's own vector.

It is exact there, and the plan turns it a little further on every tick.
"""

import math

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, cross, perpendicular, row, scaled, unit3
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import Coordinates, Pair, Weights, write_row

FACET_ANGLE = (0.1, 0.4)  # [rad] from a vertex to the next, at a plan's start and at its end, which turns fastest
EXACT_BACKOFF = 0.002  # as `BACKOFF`, for rows that are exact
TIE_BREAK = 1e-3  # share of a limit by which a vector is nudged along the tube, so that a zero one has a direction


@compiled
def input_frame(reference: Reference, first: int, last: int, most: float) -> Coordinates:
    """The direction of the acceleration at the last of some ticks, and the normal to it in the plane of the motion."""
    tangent = row(reference.tangents, last)
    axis = unit3(add_scaled(row(reference.inputs, last), TIE_BREAK * most, tangent), tangent)
    return axis, perpendicular(axis, add_scaled(row(reference.velocities, first), TIE_BREAK, tangent))


@compiled
def facet_angles(angle: float, k: int, count: int) -> Pair:
    """From the axis to the normal of one of three or four facets in a plane, and half the angle that the facet spans.

    Two lead from the vertex to this angle off it. Two more go on to the equator, or one goes straight down.
    """
    if k < 2:
        return (-1) ** k * angle / 2, angle / 2
    if count == 3:
        return math.pi / 2, math.pi / 2 - angle
    return (-1) ** k * (math.pi / 4 + angle / 2), math.pi / 4 - angle / 2


@compiled
def write_polytope(
    rows: Floats, stage: int, weights: Weights, axis: Triple, plane: Triple, radius: float, angle: float
) -> None:
    """As six rows or eight. Round its axis it is a square, with a side across the plane of the motion."""
    side, each = perpendicular(axis, plane), len(rows) // 2
    for half, normal in enumerate((side, cross(axis, side))):
        for k in range(each):
            middle, spread = facet_angles(angle, k, each)
            facet = add_scaled(scaled(math.cos(middle), axis), math.sqrt(2) * math.sin(middle), normal)
            write_row(rows, stage, each * half + k, facet, weights, 0.0, radius * math.cos(spread))
