"""Where a path lies in a tube."""

from typing import NamedTuple

from hpl_ros.common.arrays import Floats


class Stretch(NamedTuple):
    """The part of the centre line that the tool is on, as stations [m]; `following` and `matching` define it."""

    rear: float = 0.0
    front: float = 0.0
    first: float = 0.0  # of the places that it matches in orientation too
    last: float = 0.0


class Held(NamedTuple):
    """The tool's orientation at each point of a path, and how far it may be from a tube's [rad]."""

    quaternions: Floats
    tolerance: float


class Location(NamedTuple):
    """Where the points of a path lie in a tube [m]."""

    rear: Floats
    front: Floats
    progress: Floats  # the station nearest to the point, within its stretch; or the best of those that it matches
    clearance: Floats  # the least distance to the wall on the way from the point before; negative outside
    first: Floats  # as the rear, in a tube with no orientation
    last: Floats  # and as the front
    angle: Floats  # [rad] from the orientation at `progress`; infinite where the tool matches no place

    def stretch(self, index: int) -> Stretch:
        """The stretch at one point; the last one beyond the path's end."""
        index = min(index, len(self.rear) - 1)
        return Stretch(self.rear.item(index), self.front.item(index), self.first.item(index), self.last.item(index))
