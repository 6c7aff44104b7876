"""Whether the arm hits itself: the cylinders of its hull against each other, and against the tool as a rod."""

import math

import numpy as np

from hpl_ros.arm.description import END, FLANGE, HIT_FROM, LINK, RADIUS, START, TOOL_RADIUS
from hpl_ros.arm.kinematics import Frames, in_base
from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, norm3, row, scaled, subtract

NOTHING = -1  # as the link that is hit
PROJECTIONS = 40  # after which two cylinders count as touching; they are then a few millimetres apart at most

Cylinder = tuple[Triple, Triple, float]  # its centre, the way from there to one end, and its radius


@compiled
def _cylinder(start: Triple, end: Triple, radius: float) -> Cylinder:
    half = scaled(0.5, subtract(end, start))
    return add_scaled(start, 1.0, half), half, radius


@compiled
def _nearest(cylinder: Cylinder, point: Triple) -> Triple:
    centre, half, radius = cylinder
    offset = subtract(point, centre)
    along = dot3(offset, half) / dot3(half, half)
    across = add_scaled(offset, -along, half)
    return add_scaled(add_scaled(centre, min(max(along, -1.0), 1.0), half), min(radius / norm3(across), 1.0), across)


@compiled
def _extent(cylinder: Cylinder, direction: Triple) -> float:
    """How far it reaches from its centre along a direction, times the length of that."""
    _, half, radius = cylinder
    return abs(dot3(direction, half)) + radius * norm3(cross(direction, half)) / norm3(half)


@compiled
def _touch(a: Cylinder, b: Cylinder) -> bool:
    """Unless a plane is found between them, by projecting from one to the other in turn."""
    on_b, between = b[0], subtract(b[0], a[0])
    for _ in range(PROJECTIONS):
        on_a = _nearest(a, on_b)
        for normal in (subtract(on_b, on_a), cross(a[1], b[1])):  # the second parts two pipes that cross
            if abs(dot3(normal, between)) > _extent(a, normal) + _extent(b, normal):
                return False
        on_b = _nearest(b, on_a)
    return True


@compiled
def hit_link(hull: Floats, tip: Floats, frames: Frames) -> int:
    """The link nearest the base that the arm or its tool hits, given the links' frames; or NOTHING."""
    placed = np.empty((len(hull) + 1, 8))  # for each cylinder also the radius of a ball round it
    for k in range(len(placed)):
        if k < len(hull):
            frame = frames[int(hull[k, LINK])]
            start = in_base(frame, (hull[k, START], hull[k, START + 1], hull[k, START + 2]))
            part = _cylinder(start, in_base(frame, (hull[k, END], hull[k, END + 1], hull[k, END + 2])), hull[k, RADIUS])
        else:
            part = _cylinder(frames[FLANGE][3], in_base(frames[FLANGE], (tip[0], tip[1], tip[2] + 1e-9)), TOOL_RADIUS)
        (placed[k, 0], placed[k, 1], placed[k, 2]), (placed[k, 3], placed[k, 4], placed[k, 5]), placed[k, 6] = part
        placed[k, 7] = math.sqrt(dot3(part[1], part[1]) + part[2] ** 2)
    for i in range(len(hull)):
        for k in range(int(hull[i, HIT_FROM]), len(placed)):
            between = subtract(row(placed, i), row(placed, k))
            if dot3(between, between) < (placed[i, 7] + placed[k, 7]) ** 2 and _touch(_at(placed, i), _at(placed, k)):
                return int(hull[i, LINK])
    return NOTHING


@compiled
def _at(placed: Floats, k: int) -> Cylinder:
    return row(placed, k), (placed[k, 3], placed[k, 4], placed[k, 5]), placed[k, 6]
