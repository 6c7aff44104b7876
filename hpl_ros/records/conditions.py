"""What a reader must know of a run besides its tube and motion. Run folders and bags state it alike."""

import math
from typing import Any, NamedTuple

from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.series import ARMS
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings

VERSION = 9  # `migrations` brings the earlier ones up to it
PARAMETER_FILE = "params.yaml"


class Setup(NamedTuple):
    """The parameters that a run's record needs besides its limits; `load_settings(**setup._asdict())` takes them."""

    look_ahead: float
    tcp: tuple[float, ...]
    tool_rotation: tuple[float, ...]
    speed_scale: float = 1.0
    robot: str = "ur5e"
    held_outputs: tuple[str, ...] = ()

    @classmethod
    def of(cls, settings: Settings) -> "Setup":
        """That part of the settings."""
        tool = settings.tool, settings.tool_rotation
        return cls(settings.look_ahead, *tool, settings.speed_scale, settings.robot, settings.held_outputs or ())

    @property
    def arm(self) -> RobotModel:
        """With its tool."""
        return ARMS[self.robot].with_tool(self.tcp)


class Conditions(NamedTuple):
    """A stored run's conditions."""

    limits: Limits
    scale: Scale
    setup: Setup


def conditions(limits: Limits, scale: Scale, setup: Setup) -> dict[str, Any]:
    """The entries for summary.json and for the bridge's description of the run."""
    return {
        "format_version": VERSION,
        "acceleration_limit": limits.acceleration,
        "jerk_limit": limits.jerk if limits.jerk < math.inf else 0.0,
        "speed_limit": limits.speed,
        "wall_margin": limits.wall_margin,
        "end_tolerance": limits.end_tolerance if limits.end_tolerance < math.inf else None,
        "angle_tolerance": limits.angle_tolerance if limits.angle_tolerance < math.inf else None,
        "joint_acceleration_limit": limits.joint_acceleration if limits.joint_acceleration < math.inf else None,
        "work_tolerance": limits.work_tolerance if limits.work_tolerance < math.inf else None,
        "robot": setup.robot,
        "speed_scale": setup.speed_scale,
        "unit_length_m": scale.length,
        "look_ahead": setup.look_ahead,
        "tool_offset": setup.tcp[2],
        "tcp": list(setup.tcp),
        "tool_rotation": list(setup.tool_rotation),
        "held_outputs": list(setup.held_outputs),
    }


def read_conditions(stored: dict[str, Any]) -> Conditions:
    """The reverse of `conditions`. Raises ValueError, KeyError or TypeError if they are damaged."""
    if (version := stored["format_version"]) != VERSION:
        raise HplError(f"its format is version {version}, not {VERSION}; update hpl_ros")
    required = ("acceleration_limit", "speed_limit", "wall_margin", "unit_length_m", "look_ahead", "speed_scale")
    acceleration, speed, margin, unit, look_ahead, scale = positive = [float(stored[key]) for key in required]
    optional = ("jerk_limit", "end_tolerance", "angle_tolerance", "joint_acceleration_limit", "work_tolerance")
    bounds = [float(stored[key] or 0.0) for key in optional]
    x, y, z = map(float, stored["tool_rotation"])
    tcp, held = tuple(map(float, stored["tcp"])), tuple(map(str, stored["held_outputs"]))
    setup = Setup(look_ahead, tcp, (x, y, z), scale, stored["robot"], held)
    in_range = all(0 < value < 1e6 for value in (*positive, *filter(None, bounds)))
    if not (in_range and math.isfinite(x + y + z + sum(tcp)) and len(tcp) == 6 and setup.robot in ARMS):
        raise ValueError("out of range")
    jerk, end, angle, joints, work = (value or math.inf for value in bounds)
    limits = Limits(acceleration, speed, margin, jerk, end, angle, joints, work_tolerance=work, speed_scale=scale)
    return Conditions(limits, Scale(unit, acceleration), setup)
