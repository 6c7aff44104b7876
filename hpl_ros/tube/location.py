"""Where a path lies in a tube."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors, norm
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple
from hpl_ros.tube import pacing
from hpl_ros.tube.clearance import clearances
from hpl_ros.tube.matching import match
from hpl_ros.tube.table import GAIN, SPEED


class Stretch(NamedTuple):
    """Where the tool is on the centre line: its place, and what each rule remembers of its way there [m]."""

    rear: float = 0.0  # of the places that its tip matches, whose wall holds it
    front: float = 0.0
    first: float = 0.0  # of those that it matches in orientation too
    last: float = 0.0
    place: float = 0.0  # the best of those
    early: float = 0.0  # of those that allow its speed too
    late: float = 0.0

    @classmethod
    def at(cls, station: float) -> "Stretch":
        """Of a tool that sets out from there."""
        return cls(*[station] * len(cls._fields))


class Held(NamedTuple):
    """The tool's orientation at each point of a path, and how far it may be from a tube's [rad]."""

    quaternions: Floats
    tolerance: float


class Location(NamedTuple):
    """The `Stretch` at each point of a path, and how well the path keeps to the tube."""

    rear: Floats
    front: Floats
    first: Floats
    last: Floats
    place: Floats
    early: Floats  # infinite once the tool has been too fast
    late: Floats
    astray: Floats  # infinite where the tip matches no place, and else 0
    angle: Floats  # [rad] from the orientation at the place; infinite where the tool matches none
    clearance: Floats  # [m] the least distance to the wall on the way from the point before; negative outside

    @property
    def matches(self) -> bool:
        """Whether the tool matches a place at every point."""
        return bool(self.astray.max(initial=0.0) + self.angle.max(initial=0.0) < math.inf)

    def stretch(self, index: int) -> Stretch:
        """The stretch at one point; the last one beyond the path's end."""
        index = min(index, len(self.rear) - 1)
        return Stretch(*[row.item(index) for row in self[: len(Stretch._fields)]])


class Rates(NamedTuple):
    """What a plan has besides its points."""

    velocities: Vectors
    accelerations: Vectors  # that lead to each point


def follow(
    table: Floats, path: Vectors, stretch: Stretch, reach: float, held: Held | None, margin: float, rates: Rates | None
) -> Location:
    """See `Tube.follow`."""
    path, turns = np.ascontiguousarray(path), held is not None and table.item(0, GAIN) > 0
    quaternions, angle = (
        (np.ascontiguousarray(held[0]), min(held[1], math.pi))
        if held and turns
        else (np.zeros((len(path), 4)), math.inf)
    )
    accelerations, needed = (rates.accelerations, margin) if rates else (np.zeros(path.shape), math.inf)
    rows, is_paced = _follow(
        table, path, accelerations, quaternions, tuple(map(float, stretch)), (float(reach), angle, margin), needed
    )
    location = Location(*rows)
    if is_paced:
        pacing.hold_back(table, location.place, location.last)
    if rates and is_paced:
        turning = pacing.turn_rates(quaternions if turns and table[:, pacing.TURN_LIMITS].any() else None, len(path))
        speeds, paced = norm(rates.velocities[:, :3]), map(float, stretch[-2:])
        location.early[:], location.late[:] = pacing.keep_pace(
            table, speeds, turning, location.first, location.last, *paced
        )
    return location


@compiled
def _follow(
    table: Floats,
    path: Vectors,
    accelerations: Vectors,
    quaternions: Floats,
    stretch: tuple[float, ...],
    limits: Triple,
    needed: float,
) -> tuple[Floats, bool]:
    """The rows of a Location, as if there were no set speed; and whether there is one.

    A clearance far above that which is `needed` [m] is worked out more roughly.
    """
    (rear, front, first, last, place), (reach, angle, margin) = stretch[:5], limits
    tip = pose = match(table, path, accelerations, quaternions, (rear, front, place), (reach, math.inf, margin))
    if angle < math.inf:
        pose = match(table, path, accelerations, quaternions, (first, last, place), limits)
    rows = np.empty((10, len(path)))
    inside = clearances(table, path, tip[0], tip[1], needed)
    for k, values in enumerate((tip[0], tip[1], pose[0], pose[1], pose[2], pose[0], pose[1], tip[3], pose[3], inside)):
        for i in range(len(path)):
            rows[k, i] = values[i]
    return rows, table[:, SPEED].min() < math.inf
