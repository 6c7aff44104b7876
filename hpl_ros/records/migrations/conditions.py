"""What an older run does not state of its conditions, and the rules by which it is judged."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar

import yaml

from hpl_ros.common.arrays import Vector, norm
from hpl_ros.common.settings import load_settings
from hpl_ros.records.conditions import PARAMETER_FILE, VERSION
from hpl_ros.records.run import Run

LEVEL_VERSION = 1  # its runs lie in a plane, and it states only the limits and the scale
LEVEL_HEIGHT = 0.2  # [m] that format's default plane_height
LEVEL_LOOK_AHEAD = 10.0  # [widths] its default look_ahead
LEVEL_REACH = 3.0  # [widths] its runs could cut a sharp corner by more than one width
TCP_VERSION = 3  # the first with a tcp rather than a tool_offset
GOAL_VERSION = 4  # the first with an end_tolerance
GOAL_DISTANCE, GOAL_SPEED = 0.005, 0.02  # [m], [m/s] earlier runs finish this far short of the end plane, and this slow
ROBOT_VERSION = 7  # the first that names its arm, and whose folder may have a cell

ADDED: dict[int, dict[str, Any]] = {  # the entries that each version added, as they held for the runs before it
    GOAL_VERSION: {"end_tolerance": None},
    5: {"angle_tolerance": None, "joint_acceleration_limit": None, "speed_scale": 1.0},
    ROBOT_VERSION: {"robot": "ur5e"},
    8: {"held_outputs": []},
    9: {"work_tolerance": None},
}


def stored_parameters(folder: Path) -> dict[str, Any]:
    """What the nodes of a run were given, if its folder says so."""
    try:
        return dict(yaml.safe_load((folder / PARAMETER_FILE).read_bytes())["/**"]["ros__parameters"])
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return {}


def upgraded(stored: dict[str, Any], known: dict[str, Any]) -> dict[str, Any]:
    """A run's entries in the current format; those of an unknown format as they are.

    Args:
        stored: The entries.
        known: Parameters of the run from elsewhere, for those that the level format does not state.
    """
    version, entries = stored["format_version"], dict(stored)
    if version not in range(LEVEL_VERSION, VERSION):
        return stored
    if version == LEVEL_VERSION:
        entries |= {
            "jerk_limit": 0.0,
            "look_ahead": known.get("look_ahead", LEVEL_LOOK_AHEAD * float(stored["unit_length_m"])),
            "tool_offset": known.get("tool_offset", 0.0),
            "tool_rotation": load_settings().tool_rotation,
        }
    if version < TCP_VERSION:
        entries["tcp"] = (0, 0, entries["tool_offset"], 0, 0, 0)
    for first, added in ADDED.items():
        entries |= added if version < first else {}
    return entries | {"format_version": VERSION}


def level_height(known: dict[str, Any]) -> float:
    """That of a run of the level format [m]. Raises ValueError or TypeError if it is damaged."""
    if not math.isfinite(height := float(known.get("plane_height", LEVEL_HEIGHT))):
        raise ValueError("not finite")
    return height


@dataclass(frozen=True, eq=False)
class _EarlyRun(Run):
    """One with no end_tolerance."""

    rest_speed: ClassVar[float] = GOAL_SPEED

    def is_at_goal(self, point: Vector, last: float) -> bool:
        tube = self.followed
        near = norm(point - tube.points[-1]) <= tube.width[-1] / 2 + GOAL_DISTANCE
        return bool(near and tube.beyond_end(point) >= -GOAL_DISTANCE) and tube.at_goal(tube.points[-1], last, math.inf)


def by_its_rules(run: Run) -> Run:
    """A run that was read, to be judged as its own format was."""
    if run.limits.end_tolerance == math.inf:
        run = _EarlyRun(*(getattr(run, field.name) for field in fields(run)))
    return replace(run, reach=LEVEL_REACH) if run.notes["format_version"] == LEVEL_VERSION else run
