"""The arm's hull as cylinders that can be drawn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpl_ros.arm.description import END, FLANGE, LINK, RADIUS, START, TOOL_RADIUS, RobotModel
from hpl_ros.common.arrays import Indices, Vector, Vectors, norm, unit
from hpl_ros.view.colours import Colour
from hpl_ros.view.shapes import circle, skin

HOUSING: Colour = (0.50, 0.52, 0.55)
METAL: Colour = (0.82, 0.83, 0.85)
CAP: Colour = (0.49, 0.68, 0.83)
SEAL: Colour = (0.12, 0.12, 0.13)
SIDES = 24  # of a cylinder, which then looks round
PIPE = 5.0  # [radii] a longer shape is an arm's pipe, not a joint's housing
BEVEL = 0.004  # [m]
LID = 0.3  # [radii] of a housing's free end, that has another colour


class Part(NamedTuple):
    """A cylinder in the frame of a link [m]. Link 0 is the base, and link 6 the flange."""

    link: int
    colour: Colour
    radius: float
    start: Vector
    end: Vector

    def mesh(self) -> tuple[Vectors, Indices]:
        """Its vertices and triangles. A ring is there twice where an edge is to look sharp."""
        start, end = self.start, self.end
        axis, bevel = unit(end - start), min(BEVEL, float(np.linalg.norm(end - start)) / 3, self.radius / 3)
        half = [(0.0, 0.0), (0.0, self.radius - bevel), *[(bevel, self.radius)] * 2]
        hoops = [(start + inward * axis, radius) for inward, radius in half]
        hoops += [(end - inward * axis, radius) for inward, radius in reversed(half)]
        return skin(np.array([centre + radius * circle(axis, SIDES) for centre, radius in hoops]))


def parts(robot: RobotModel) -> Iterator[Part]:
    """The robot's hull, with a lid on each joint's housing; and then the tool as a rod."""
    for number, shape in enumerate(robot.hull):
        link, radius, start, end = int(shape[LINK]), shape.item(RADIUS), shape[START:END], shape[END:]
        if start[0] != end[0] or not number:  # it lies along a link, or is the foot
            yield Part(link, METAL if norm(end - start) > PIPE * radius else HOUSING, radius, start, end)
            continue
        free, joined = (start, end) if link >= 3 else (end, start)
        seam = free + LID * radius * unit(joined - free)
        yield from (Part(link, HOUSING, radius, seam, joined), Part(link, CAP, radius, free, seam))
    if robot.tip.any():
        yield Part(FLANGE, SEAL, TOOL_RADIUS, np.zeros(3), robot.tip)
