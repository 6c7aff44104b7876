"""Target sets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpl_ros.common.arrays import Floats, Vector
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, dot3, row, subtract, triple

SET_NUMBERS = 23
CENTRE, HALF, INPUT_CENTRE, INPUT_HALF = range(3, 7)  # rows of `parts_of`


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
        return _is_well_formed(self.numbers)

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

    def holds(self, point: Vector, slack: float = 0.0) -> bool:
        """Whether a point lies in the box, or within `slack` [m] of it."""
        return _holds(self.numbers, triple(point), slack)


@compiled
def parts_of(numbers: Floats) -> Floats:
    """A set's `numbers` as rows: its three axes, then CENTRE, HALF, INPUT_CENTRE and INPUT_HALF."""
    return numbers[1:-1].copy().reshape(7, 3)


@compiled
def _is_well_formed(numbers: Floats) -> bool:
    parts, skew = parts_of(numbers), 0.0
    for i in range(3):
        for k in range(3):
            skew = max(skew, abs(dot3(row(parts, i), row(parts, k)) - (i == k)))
    return bool(np.isfinite(numbers).all() and skew < 1e-6 and min(parts[HALF].min(), parts[INPUT_HALF].min()) > 0)


@compiled
def _holds(numbers: Floats, point: Triple, slack: float) -> bool:
    parts, inside = parts_of(numbers), True
    for k in range(3):
        inside &= abs(dot3(row(parts, k), subtract(point, row(parts, CENTRE)))) <= parts[HALF, k] + slack
    return inside
