"""An arm and its tool as one value, and the UR5e's figures."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, rotation_matrix

JOINT_NAMES = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")]
JOINT_RESERVE = math.radians(15)  # [rad] kept from each end stop, so that the robot's own limit never acts
FLANGE = 6  # its link; link 0 is the base
TOOL_RADIUS = 0.005  # [m] the tool is a thin rod, since its shape is unknown

# The columns of `shapes`: a capsule's link, the first link that can hit it, its radius, and its ends in that frame.
LINK, HIT_FROM, RADIUS, START, END = 0, 1, 2, 3, 6


class RobotModel(NamedTuple):
    """A six-joint arm of Universal Robots' build. It holds only numbers, so that compiled code can take it.

    Attributes:
        lengths: d1, a2, a3, d4, d5 and d6 of its Denavit-Hartenberg table [m].
        joint_speeds: [rad/s]
        joint_ranges: To either side of zero [rad].
        home: Joint angles with the elbow up and the tool down [rad].
        repeatability: Of a pose [m].
        shapes: A row for each capsule, in order from the base; the last is the tool's [m].
        tip: The tool centre point in the flange's frame [m].
        tool_rotation: The tool's frame in the flange's, as a matrix.
    """

    lengths: tuple[float, float, float, float, float, float]
    joint_speeds: tuple[float, ...]
    joint_ranges: tuple[float, ...]
    home: tuple[float, ...]
    repeatability: float
    shapes: Floats
    tip: Floats
    tool_rotation: Floats

    def with_tool(self, tcp: Sequence[float]) -> "RobotModel":
        """The same arm with a tool centre point, given by the pendant's six numbers."""
        shapes = self.shapes.copy()
        shapes[-1, END:] = tcp[:3]
        return self._replace(shapes=shapes, tip=np.array(tcp[:3], float), tool_rotation=rotation_matrix(tcp[3:]))

    @property
    def is_coaxial(self) -> bool:
        """Whether wrist 3 alone turns the tool about its own axis."""
        return math.hypot(*self.tip[:2], *self.tool_rotation[:2, 2]) < 1e-9

    @property
    def reach(self) -> float:
        """No tip lies further from the shoulder [m]."""
        _, a2, a3, _, d5, d6 = self.lengths
        return -a2 - a3 + d5 + d6 + math.hypot(*self.tip)

    def joint_at_stop(self, joints: Sequence[float] | Floats) -> str | None:
        """The name of a joint that is too near its end stop."""
        named = zip(JOINT_NAMES, joints, self.joint_ranges, strict=True)
        return next((name for name, angle, most in named if abs(angle) > most - JOINT_RESERVE), None)


def _shapes(lengths: Sequence[float], offsets: tuple[float, float], radii: tuple[float, float, float, float]) -> Floats:
    """From the upper arm's and the forearm's offset along the shoulder's axis, and the radii from base to wrists."""
    (d1, a2, a3, d4, d5, d6), (upper, fore), (base, shoulder, arm, wrist) = lengths, offsets, radii
    never = FLANGE + 1
    return np.array(
        [
            (0, 3, base, 0, 0, 0, 0, 0, d1),
            (1, 3, shoulder, 0, 0, 0, 0, 0, upper),
            (2, 4, arm, -a2, 0, upper, 0, 0, upper),
            (2, never, arm, 0, 0, upper, 0, 0, fore),
            (3, 6, wrist, -a3, 0, fore, 0, 0, fore),
            (4, never, wrist, 0, fore - d4, 0, 0, 0, 0),
            (5, never, wrist, 0, d5, 0, 0, 0, 0),
            (6, never, wrist, 0, 0, -d6, 0, 0, -wrist),
            (6, never, TOOL_RADIUS, 0, 0, -wrist, 0, 0, 0),
        ],
        float,
    )


_LENGTHS = (0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996)
UR5E = RobotModel(  # as Universal Robots publishes it, but for the radii, which are estimates
    lengths=_LENGTHS,
    joint_speeds=(math.pi,) * 6,
    joint_ranges=(math.tau, math.tau, math.pi, math.tau, math.tau, math.tau),
    home=tuple(math.radians(angle) for angle in (-80, -90, 110, -110, -90, 0)),
    repeatability=3e-5,
    shapes=_shapes(_LENGTHS, offsets=(0.138, 0.007), radii=(0.07, 0.06, 0.05, 0.04)),
    tip=np.zeros(3),
    tool_rotation=np.eye(3),
)
