"""A run to learn from."""

from dataclasses import dataclass

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Location


@dataclass(frozen=True, eq=False)
class Execution:
    """The paper's Ex: a motion through a tube, with a row for each tick.

    Attributes:
        tube: The tube, as far as it is known.
        limits: What the motion had to obey.
        scale: The units in which the run is learned.
        look_ahead: How far its controller saw [m].
        positions: [m]
        velocities: [m/s]
        accelerations: [m/s^2]
        location: Where in the tube the positions lie.
        postures: The arm's, if the tube turns the tool.
    """

    tube: Tube
    limits: Limits
    scale: Scale
    look_ahead: float
    positions: Vectors
    velocities: Vectors
    accelerations: Vectors
    location: Location
    postures: Floats | None = None
