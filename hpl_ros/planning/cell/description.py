"""A cell as a value, and a place at which the arm comes too near to it."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, place, rotation_matrix
from hpl_ros.common.errors import HplError

FLOOR, TIP = "the floor", "the tool's tip"
FLOOR_SIZE = (20.0, 20.0, 2.0)  # [m] of the box that stands for it, beyond any arm's reach
UNCHECKED = "there is no cell file, so nothing is checked against the table, fixtures or the tool's body (see --cell)"
_ENDS = (-0.5, 0.5)


class Shape(NamedTuple):
    """A box, given by its three sides; or a cylinder along z, by its radius and length [m]."""

    name: str
    size: tuple[float, ...]
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)  # [m]
    rotation: tuple[float, ...] = (0.0, 0.0, 0.0)  # [rad] a rotation vector

    @classmethod
    def rod(cls, name: str, radius: float, start: Floats, end: Floats) -> "Shape":
        """The cylinder between two points."""
        x, y, z = end - start
        tilt, bearing = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        rotation = -tilt * math.sin(bearing), tilt * math.cos(bearing), 0.0
        return cls(name, (radius, math.hypot(x, y, z)), tuple((start + end) / 2), rotation)

    @property
    def is_round(self) -> bool:
        """Whether it is a cylinder on the z axis."""
        return not self.is_box and np.abs(self.pose[:2, 2:]).max() < 1e-6

    @property
    def is_box(self) -> bool:
        """Or else a cylinder."""
        return len(self.size) == 3

    @property
    def corners(self) -> Floats:
        """Of a box; or points round both rims of a cylinder [m]."""
        angles = np.linspace(0, math.tau, 24, endpoint=False)
        rims = [
            (self.size[0] * math.cos(a), self.size[0] * math.sin(a), z * self.size[1]) for a in angles for z in _ENDS
        ]
        points = np.array(list(product(_ENDS, repeat=3))) * self.size if self.is_box else np.array(rims)
        return np.asarray(points @ rotation_matrix(self.rotation).T + self.centre)

    @property
    def top(self) -> Floats:
        """Its highest corner, where a name does not cover the work on it [m]."""
        return np.asarray(max(self.corners, key=lambda corner: corner[2]))

    @property
    def pose(self) -> Floats:
        """As a 4 x 4 matrix."""
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = rotation_matrix(self.rotation), self.centre
        return pose


class Cell(NamedTuple):
    """The contents of a cell file. The obstacles are in the frame `base`, and the tool's shapes in the flange's."""

    floor: float | None = None  # [m] its height
    clearance: float = 0.01  # [m]
    obstacles: tuple[Shape, ...] = ()
    tool: tuple[Shape, ...] = ()

    @property
    def solids(self) -> list[Shape]:
        """The obstacles, by their names in a message; and then the floor."""
        named = [shape._replace(name=f"`{shape.name}`") for shape in self.obstacles]
        return (
            named if self.floor is None else [*named, Shape(FLOOR, FLOOR_SIZE, (0, 0, self.floor - FLOOR_SIZE[2] / 2))]
        )

    @property
    def has_round_tool(self) -> bool:
        """Whether the tool looks the same at any angle of wrist 3."""
        return all(shape.is_round for shape in self.tool)


class Contact(NamedTuple):
    """Where a part of the arm or its tool comes too near to something."""

    part: str
    obstacle: str
    station: float  # along what was checked
    joints: Floats  # [rad]
    gap: float  # [m] between the two, at those joint angles
    needed: float  # [m] the clearance, and what covers the arm's straying from them
    turns_with_wrist: bool = False  # whether the part is one that another angle of wrist 3 would put elsewhere

    def describe(self) -> str:
        """What happens there, in a few words."""
        if self.gap <= 0:
            return f"{self.part} would hit {self.obstacle}"
        gaps = f"{1e3 * self.gap:.1f} mm from {self.obstacle}, where it needs {1e3 * self.needed:.1f} mm"
        return f"{self.part} would be {gaps}"


class CellError(HplError):
    """The refusal of a tube for a contact."""

    def __init__(self, contact: Contact, row: str, point: Floats, advice: str) -> None:
        super().__init__(f"{row}: with the tip at {place(point)}, {contact.describe()}; {advice}")
        self.contact = contact
