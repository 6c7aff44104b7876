"""An arm and its tool as one value."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, rotation_matrix

JOINT_NAMES = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")]
JOINT_RESERVE = math.radians(15)  # [rad] kept from each end stop, so that the robot's own limit never acts
JOINT_SPEED_SHARE = 0.97  # of the joints' limit; the rest covers the motion between ticks and the robot's calibration
FLANGE = 6  # its link; link 0 is the base
TOOL_RADIUS = 0.005  # [m] the tool is a thin rod, since its shape is unknown

# The columns of `hull`: the link, the first row that can hit it, its radius, and its ends in that link's frame.
LINK, HIT_FROM, RADIUS, START, END = 0, 1, 2, 3, 6


class RobotModel(NamedTuple):
    """A six-joint arm of Universal Robots' build. It holds only numbers, so that compiled code can take it.

    Attributes:
        lengths: d1, a2, a3, d4, d5 and d6 of its Denavit-Hartenberg table [m].
        joint_speeds: [rad/s]
        joint_ranges: To either side of zero [rad].
        home: Joint angles with the elbow up and the tool down [rad].
        repeatability: Of a pose [m].
        hull: A row for each cylinder round the arm, from the base. They keep it off itself and off a cell [m].
        tip: The tool centre point in the flange's frame [m].
        tool_rotation: The tool's frame in the flange's, as a matrix.
    """

    lengths: tuple[float, float, float, float, float, float]
    joint_speeds: tuple[float, ...]
    joint_ranges: tuple[float, ...]
    home: tuple[float, ...]
    repeatability: float
    hull: Floats
    tip: Floats
    tool_rotation: Floats

    def with_tool(self, tcp: Sequence[float]) -> "RobotModel":
        """The same arm with a tool centre point, given by the pendant's six numbers."""
        return self._replace(tip=np.array(tcp[:3], float), tool_rotation=rotation_matrix(tcp[3:]))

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
