"""Target sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpl_ros.common.arrays import Floats, Vector

SET_NUMBERS = 23


@dataclass(frozen=True, eq=False)
class TargetSet:
    """A box in which to be at a tick, and a box for the acceleration just before it.

    Attributes:
        tick: When to be there.
        axes: The boxes' unit axes as right-handed rows: s along the tube, h in the plane of its next bend, and b.
        centre: [m]
        half: Half-sizes along the axes [m].
        input_centre: [m/s^2]
        input_half: Half-sizes along the axes [m/s^2].
        station: Where the tool turns, the boxes lie in the unrolled tube, laid onto the true one at this station [m].
    """

    tick: int
    axes: Floats
    centre: Vector
    half: Vector
    input_centre: Vector
    input_half: Vector
    station: float = 0.0

    @cached_property
    def numbers(self) -> Floats:
        """All fields in their order, as SET_NUMBERS numbers."""
        boxes = self.centre, self.half, self.input_centre, self.input_half
        return np.concatenate([[self.tick], *self.axes, *boxes, [self.station]])

    @classmethod
    def of(cls, numbers: Floats) -> "TargetSet":
        """The reverse of `numbers`."""
        rows = np.array(numbers[1:-1], float).reshape(7, 3)
        return cls(int(numbers[0]), rows[:3], rows[3], rows[4], rows[5], rows[6], float(numbers[-1]))

    def is_well_formed(self) -> bool:
        """Whether it is finite, square and has a size."""
        square = np.abs(self.axes @ self.axes.T - np.eye(3)).max() < 1e-6
        return bool(np.isfinite(self.numbers).all() and square and min(self.half.min(), self.input_half.min()) > 0)

    def stretched_to(self, point: Vector) -> "TargetSet":
        """The least box on the same axes that holds a point too."""
        offset = self.axes @ (point - self.centre)
        low, high = np.minimum(offset, -self.half), np.maximum(offset, self.half)
        return replace(self, centre=self.centre + (low + high) / 2 @ self.axes, half=(high - low) / 2)

    def around(self, point: Vector, acceleration: Vector, least: float) -> "TargetSet":
        """The least boxes about a point and an acceleration that hold these, with no half-size under `least` [m]."""
        half = np.maximum(self.half + np.abs(self.axes @ (point - self.centre)), least)
        input_half = self.input_half + np.abs(self.axes @ (acceleration - self.input_centre))
        return replace(self, centre=point, half=half, input_centre=acceleration, input_half=input_half)

    def holds(self, point: Vector, slack: Vector | float = 0.0) -> bool:
        """Whether a point lies in the box, or within `slack` [m] of it."""
        return bool((np.abs(self.axes @ (point - self.centre)) <= self.half + slack).all())
