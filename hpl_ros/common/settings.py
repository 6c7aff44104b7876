"""The parameters: their names, units and ranges. Their values live in config/."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits
from hpl_ros.common.outputs import OUTPUTS, no_such_output
from hpl_ros.common.resources import shipped
from hpl_ros.common.text import YamlError, number_in, open_yaml

PROFILES = ("ur5e", "paper")
ROBOTS = {"ur3e": 3, "ur5e": 5, "ur10e": 12.5, "ur16e": 16, "ur20": 20, "ur30": 30}  # with the rated payload [kg]
CONTROLLERS = ("hpl", "centerline", "progress")
UNSET = -1.0  # as the payload, the pendant's value; as the servo's lag, its lookahead
_UNSET_WORDS = {"payload": "pendant", "servo_lag": "lookahead"}
UNSTATED = "unstated"  # as held_outputs, for which a list of none is a statement
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_VECTORS = {  # the parameters whose ranges each number has, and the advice
    "tool_rotation": (
        ["tool_rotation"] * 3,
        "give a rotation vector in radians, as the pendant's RX, RY, RZ: [3.1416, 0.0, 0.0] points down",
    ),
    "tcp": (
        ["tcp"] * 3 + ["tool_rotation"] * 3,
        "give the pendant's X, Y, Z in metres, within 0.5, and its RX, RY, RZ in radians: "
        "[0.0, 0.0, 0.15, 0.0, 0.0, 0.0] is a straight tool of 150 mm",
    ),
    "payload_cog": (
        ["payload_cog"] * 3,
        "give the pendant's CX, CY, CZ in metres, within 1: [0.0, 0.0, 0.05] is 50 mm beyond the flange",
    ),
}


def _parameter(unit: str, least: float, most: float) -> Any:
    return field(metadata={"unit": unit, "least": least, "most": most})


@dataclass(frozen=True)
class Settings:
    """Every parameter; docs/parameters.md explains them. Get one from `load_settings`."""

    robot: str
    acceleration_limit: float = _parameter("m/s^2", 0.01, 15)
    jerk_limit: float = _parameter("m/s^3", 0, 10000)
    speed_limit: float = _parameter("m/s", 0.01, 10)
    safety_speed: float = _parameter("m/s", 0.005, 10)
    speed_scale: float = _parameter("", 0.05, 1)
    look_ahead: float = _parameter("m", 0.002, 100)
    wall_margin: float = _parameter("m", 0.0001, 0.1)
    end_tolerance: float = _parameter("m", 0, 100)
    work_tolerance: float = _parameter("m", 1e-5, 0.1)
    angle_tolerance: float = _parameter("rad", 0.002, 0.5)
    joint_acceleration_limit: float = _parameter("rad/s^2", 0.1, 100)
    eta: float = _parameter("", 0.1, 5)
    sigma_threshold: float = _parameter("", 0, 100)
    strategy_step: float = _parameter("", 0.001, 1)
    horizon_steps: int = _parameter("", 1, 20)
    forecast_samples: int = _parameter("", 2, 30)
    plane_height: float = _parameter("m", -0.8, 0.9)
    tool_offset: float = _parameter("m", 0, 0.5)
    tcp: tuple[float, ...] = _parameter("m", -0.5, 0.5)  # empty if none is stated
    tracking_tolerance: float = _parameter("m", 0, 0.1)
    tool_rotation: tuple[float, ...] = _parameter("rad", -6.2832, 6.2832)
    payload: float = _parameter("kg", 0, max(ROBOTS.values()))
    payload_cog: tuple[float, ...] = _parameter("m", -1, 1)  # empty if none is stated
    servo_gain: float = _parameter("", 100, 2000)
    servo_lookahead: float = _parameter("s", 0.03, 0.2)
    servo_lag: float = _parameter("s", 0, 0.25)
    servo_damping: float = _parameter("", 0, 10)
    output_lead: float = _parameter("s", 0, 0.2)
    flow_follows_speed: bool = _parameter("", 0, 1)
    held_outputs: tuple[str, ...] | None = _parameter("", 0, len(OUTPUTS))  # None if they are not stated

    def __post_init__(self) -> None:
        robot = _robot(self.robot)
        for spec in fields(self):
            object.__setattr__(self, spec.name, parameter_value(spec.name, getattr(self, spec.name), robot))
        if self.tcp and self.tool_offset and self.tcp != (0, 0, self.tool_offset, 0, 0, 0):
            raise HplError("parameters tcp and tool_offset state different tools; leave tool_offset out")

    @property
    def tool(self) -> tuple[float, ...]:
        """The tool centre point, from `tcp` or `tool_offset`; the flange if neither states one."""
        return self.tcp or (0.0, 0.0, self.tool_offset, 0.0, 0.0, 0.0)

    @property
    def limits(self) -> Limits:
        """The limits of the tip, slowed by the speed scale so that the path stays the same."""
        scale = self.speed_scale
        jerk = self.jerk_limit * scale**3 or math.inf
        acceleration, speed = self.acceleration_limit * scale**2, self.speed_limit * scale
        tolerances = self.end_tolerance, self.angle_tolerance
        return Limits(
            acceleration,
            speed,
            self.wall_margin,
            jerk,
            *tolerances,
            work_tolerance=self.work_tolerance,
            speed_scale=scale,
        )


_SPECS = {spec.name: spec for spec in fields(Settings)}


def title(robot: str) -> str:
    """An arm's name as Universal Robots writes it."""
    return robot.replace("ur", "UR")


def _robot(given: object) -> str:
    if (word := re.sub(r"[ _-]", "", str(given).lower())) not in ROBOTS:
        raise HplError(f"parameter robot is {str(given or 'empty')[:40]}; use one of {', '.join(ROBOTS)}")
    return word


def parameter_value(name: str, given: object, robot: str = "") -> Any:
    """A parameter's value, checked for kind, unit and range; and a payload against any robot."""
    word = str(given).strip().lower()
    if name == "robot":
        return _robot(given)
    if name == "held_outputs" and (given is None or word == UNSTATED):
        return None
    if name in ("tcp", "payload_cog", "held_outputs") and word in ("none", "()", "[]"):
        return ()
    if name == "held_outputs":
        return _outputs(given)
    if _SPECS[name].type is bool:
        if word not in _TRUTHS:
            raise HplError(f"parameter {name} is {word[:40] or 'empty'}; give true or false")
        return _TRUTHS[word]
    if name in _VECTORS:
        return _vector(name, given)
    if name in _UNSET_WORDS and re.fullmatch(rf"-1(\.0*)?|{_UNSET_WORDS[name]}", word):
        return UNSET
    return _number(name, "a list" if isinstance(given, list | tuple) else given, robot * (name == "payload"))


def _outputs(given: object) -> tuple[str, ...]:
    words = given if isinstance(given, list | tuple | set) else re.findall(r"[^][,\s'\"]+", str(given))
    if not (names := {str(word).strip(" '\"").lower() for word in words}):
        raise HplError("parameter held_outputs is empty; list them, as in [do1, tool_do0], or write [] for none")
    for name in sorted(names - set(OUTPUTS)):
        raise no_such_output(name)
    return tuple(name for name in OUTPUTS if name in names)


def _vector(name: str, given: object) -> tuple[float, ...]:
    """From a list, or from text such as URScript's p[0,0,0.15,0,0,0]. Only beside spaces can a comma be decimal."""
    kinds, advice = _VECTORS[name]
    parts = given
    if isinstance(given, str):
        text = given.strip().removeprefix("p").strip(" []()")
        parts = text.replace(", ", " ").split() if " " in text else text.split(",")
    try:
        return tuple(_number(kind, part) for kind, part in zip(kinds, parts, strict=True))  # type: ignore[call-overload]
    except (HplError, TypeError, ValueError):
        shown = ", ".join(map(str, given)) if isinstance(given, list | tuple) else str(given or "")
        raise HplError(f"parameter {name} is {shown[:60] or 'empty'}; {advice}") from None


def _number(name: str, given: object, carrier: str = "") -> float | int:
    spec = _SPECS[name]
    unit, least, most = (spec.metadata[key] for key in ("unit", "least", "most"))
    most, value = ROBOTS.get(carrier, most), number_in(str(given).strip().removesuffix(unit))
    wanted = f"give a {'whole ' * (spec.type is int)}number from {least} to {most} {unit}".strip()
    wanted += f" for the {title(carrier)}, or name another robot" * bool(carrier)
    if not least <= value <= most or (spec.type is int and not value.is_integer()):
        raise HplError(f"parameter {name} is {'empty' if given in (None, '') else str(given)[:40]}; {wanted}")
    return int(value) if spec.type is int else value


def require_known(name: str, also: tuple[str, ...] = ()) -> None:
    """Refuse a name that is no parameter."""
    if name not in _SPECS and name not in also:
        close = difflib.get_close_matches(name, [*_SPECS, *also], 1)
        advice = f"did you mean {close[0]}?" if close else f"use one of {', '.join(_SPECS)}"
        raise HplError(f"there is no parameter {name[:60]}; {advice}")


def require_controller(name: str) -> None:
    """Refuse a name that is no controller."""
    if name not in CONTROLLERS:
        raise HplError(f"there is no controller {name}; use one of {', '.join(CONTROLLERS)}")


def load_settings(profile: str = "ur5e", config: str | Path | None = None, **changes: Any) -> Settings:
    """A profile's settings, changed by a YAML file and then by keywords."""
    if profile not in PROFILES:
        raise HplError(f"there is no profile {profile}; use one of {', '.join(PROFILES)}")
    values = _read_config(shipped("config/ur5e.yaml")) | _read_config(shipped(f"config/{profile}.yaml"))
    return Settings(**values | stated_parameters(config, changes))


def stated_parameters(
    config: str | Path | None, changes: Mapping[str, Any], robot: str | None = None
) -> dict[str, Any]:
    """Those of a YAML file, changed by others. Unless they name an arm, the payload is for this one or the default."""
    for name in changes:
        require_known(name)
    values = _read_config(Path(config), changes.get("robot"), robot or "ur5e") if config else {}
    arm = _robot(changes.get("robot") or values.get("robot") or robot or "ur5e")
    return values | {name: parameter_value(name, value, arm) for name, value in changes.items()}


def _read_config(path: Path, robot: object = None, usual: str = "ur5e") -> dict[str, Any]:
    """The values in a ROS parameter file, or in a plain list of `name: value`. A `robot` overrides the file's."""
    values: dict[str, Any] = {}
    with open_yaml(path, "config file", "write one `name: value` on each line") as root:
        entries = _entries(root, 0) if root else ()
        for key, name, given in sorted(entries, key=lambda entry: entry[1] != "robot"):  # it bounds the payload
            try:
                require_known(name)
                value = parameter_value(name, given, _robot(robot or values.get("robot", usual)))
                if values.setdefault(name, value) != value:
                    raise HplError(f"parameter {name} is given twice; all nodes share one value")
            except HplError as error:
                raise YamlError(key, str(error)) from None
    if not values:  # as a failed save leaves it; the defaults would mean full speed
        raise HplError(f"{path} sets no parameter; write `name: value` lines in it, or leave out the config file")
    return values


def _entries(node: yaml.Node, depth: int) -> Iterator[tuple[yaml.Node, str, object]]:
    """Key, name and text of each value, below any `node: ros__parameters:` headings."""
    if not isinstance(node, yaml.MappingNode) or depth > 3:
        raise yaml.MarkedYAMLError(problem="this is no list of parameters", problem_mark=node.start_mark)
    for key, value in node.value:
        name = re.sub(r"[ -]", "_", str(key.value).strip().lower())
        if isinstance(value, yaml.MappingNode) and name not in _SPECS:
            yield from _entries(value, depth + 1)
        elif isinstance(value, yaml.SequenceNode):
            items = [item.value if isinstance(item.value, str) else "a list" for item in value.value]
            yield key, name, items
        elif value.value or not (name == "ros__parameters" or name.startswith("/")):
            yield key, name, value.value if isinstance(value.value, str) else "a list"


def plain_value(value: object) -> object:
    """A value as ROS and YAML take it. ROS has no type for an empty list."""
    return (list(value) or "none") if isinstance(value, tuple) else UNSTATED if value is None else value


def parameter_line(name: str, value: Any) -> str:
    """The line of a config file that states a value, with six decimals at most."""

    def text(item: Any) -> str:
        return item if isinstance(item, str) else np.format_float_positional(round(item, 6) + 0.0, trim="0")

    return f"{name}: [{', '.join(map(text, value))}]" if isinstance(value, list | tuple) else f"{name}: {text(value)}"


def ros_parameter_file(values: Mapping[str, object]) -> str:
    """The text of a ROS parameter file that gives every node these values."""
    plain = {name: plain_value(value) for name, value in values.items()}
    return yaml.safe_dump({"/**": {"ros__parameters": plain}}, sort_keys=False, width=10**6)
