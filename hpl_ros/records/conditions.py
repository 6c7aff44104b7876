"""What a reader must know of a run besides its tube and motion. Run folders and bags state it alike."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.series import ARMS
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings, load_settings

VERSION = OUTPUTS_VERSION = 8  # the first that records its outputs, and tells which are held
ROBOT_VERSION = 7  # the first that names its arm, and whose folder may have a cell
TCP_VERSION = 3  # the first with a tcp rather than a tool_offset
GOAL_VERSION = 4  # the first with an end_tolerance
JOINT_VERSION = 5  # the first with orientations, joint angles and their limits
LEVEL_VERSION = 1  # its runs lie in a plane, and it states only the limits and the scale
LEVEL_HEIGHT = 0.2  # [m] that format's default plane_height
LEVEL_LOOK_AHEAD = 10.0  # [widths] its default look_ahead
LEVEL_REACH = 3.0  # [widths] its runs could cut a sharp corner by more than one width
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
    reach: float  # [widths] see `Run`
    plane_height: float | None  # [m] of a run that was stored without z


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
        "robot": setup.robot,
        "speed_scale": setup.speed_scale,
        "unit_length_m": scale.length,
        "look_ahead": setup.look_ahead,
        "tool_offset": setup.tcp[2],
        "tcp": list(setup.tcp),
        "tool_rotation": list(setup.tool_rotation),
        "held_outputs": list(setup.held_outputs),
    }


def read_conditions(stored: dict[str, Any], known: dict[str, Any]) -> Conditions:
    """The reverse of `conditions`. Raises ValueError, KeyError or TypeError if they are damaged.

    Args:
        stored: The entries.
        known: Parameters of the run from elsewhere, for those that the level format does not state.
    """
    version, height = stored["format_version"], None
    if version not in range(LEVEL_VERSION, VERSION + 1):
        raise HplError(f"its format is version {version}, not {VERSION}; update hpl_ros")
    acceleration, speed, margin, unit = (
        float(stored[key]) for key in ("acceleration_limit", "speed_limit", "wall_margin", "unit_length_m")
    )
    if version == LEVEL_VERSION:
        height = float(known.get("plane_height", LEVEL_HEIGHT))
        stored = {
            "jerk_limit": 0.0,
            "look_ahead": known.get("look_ahead", LEVEL_LOOK_AHEAD * unit),
            "tool_offset": known.get("tool_offset", 0.0),
            "tool_rotation": load_settings().tool_rotation,
        }
    jerk = float(stored["jerk_limit"])
    x, y, z = map(float, stored["tool_rotation"])
    tcp = stored["tcp"] if version >= TCP_VERSION else (0, 0, stored["tool_offset"], 0, 0, 0)
    firsts = {
        "end_tolerance": GOAL_VERSION,
        "angle_tolerance": JOINT_VERSION,
        "joint_acceleration_limit": JOINT_VERSION,
    }
    bounds = [float(stored[key] or 0.0) if version >= first else 0.0 for key, first in firsts.items()]
    scale = float(stored["speed_scale"]) if version >= JOINT_VERSION else 1.0
    robot = stored["robot"] if version >= ROBOT_VERSION else "ur5e"
    held = tuple(map(str, stored["held_outputs"])) if version >= OUTPUTS_VERSION else ()
    setup = Setup(float(stored["look_ahead"]), tuple(map(float, tcp)), (x, y, z), scale, robot, held)
    positive = (acceleration, speed, margin, unit, setup.look_ahead, scale, *filter(None, (jerk, *bounds)))
    finite = math.isfinite(x + y + z + sum(setup.tcp) + (height or 0))
    if not (all(0 < value < 1e6 for value in positive) and finite and len(setup.tcp) == 6 and robot in ARMS):
        raise ValueError("out of range")
    end, angle, joints = (value or math.inf for value in bounds)
    limits = Limits(acceleration, speed, margin, jerk or math.inf, end, angle, joints, speed_scale=scale)
    return Conditions(limits, Scale(unit, acceleration), setup, 1.0 if height is None else LEVEL_REACH, height)


def stored_parameters(folder: Path) -> dict[str, Any]:
    """What the nodes of a run were given, if its folder says so."""
    try:
        return dict(yaml.safe_load((folder / PARAMETER_FILE).read_bytes())["/**"]["ros__parameters"])
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return {}
