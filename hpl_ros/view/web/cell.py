"""A cell in the page."""

from typing import Any

import numpy as np
import viser
from viser.transforms import SO3

from hpl_ros.arm.description import FLANGE
from hpl_ros.planning.cell.description import Cell, Contact, Shape
from hpl_ros.view import colours
from hpl_ros.view.web.arm import Part

OPACITY = 0.55  # so that an obstacle hides nothing
MOST_LABELS = 40  # any more would cover the picture


def add_cell(world: viser.SceneApi, cell: Cell, contact: Contact | None) -> None:
    """The obstacles with their names, the one of a contact in red, and the tool's shapes on the flange."""
    for number, (shape, solid) in enumerate(zip(cell.obstacles, cell.solids, strict=False)):
        hit = contact is not None and solid.name == contact.obstacle
        _add(world, f"/cell/{number}", shape, colours.FAULT if hit else colours.OBSTACLE, OPACITY)
        if hit or number < MOST_LABELS:
            world.add_label(f"/names/{number}", shape.name, position=shape.top, anchor="bottom-center")
    for number, shape in enumerate(cell.tool):
        _add(world, f"/arm/{FLANGE}/body_{number}", shape, colours.TOOL, None)


def _add(world: viser.SceneApi, name: str, shape: Shape, colour: colours.Colour, opacity: float | None) -> None:
    look: dict[str, Any] = {"color": colours.as_bytes(colour), "opacity": opacity}
    look |= {"position": shape.centre, "wxyz": SO3.exp(np.array(shape.rotation)).wxyz}
    look |= {"cast_shadow": False, "receive_shadow": False}
    if shape.is_box:
        world.add_box(name, dimensions=np.array(shape.size), **look)
    else:
        end = np.array([0.0, 0.0, shape.size[1] / 2])
        world.add_mesh_simple(name, *Part(0, colour, shape.size[0], -end, end).mesh(), **look)
