"""A run to learn from."""

from dataclasses import dataclass

from hpl_ros.common.arrays import Floats, Points
from hpl_ros.common.limits import Scale
from hpl_ros.tube.geometry import Tube


@dataclass(frozen=True, eq=False)
class Execution:
    """The paper's Ex: a motion through a tube, sampled at equal times.

    Attributes:
        tube: The tube, as far as it is known.
        scale: The units in which the run is learned.
        interval: Time between samples [s].
        positions: [m]
        velocities: [m/s]
        progress: [m] along the tube.
        usable: How many of the first samples to learn from; the others serve only as targets.
    """

    tube: Tube
    scale: Scale
    interval: float
    positions: Points
    velocities: Points
    progress: Floats
    usable: int
