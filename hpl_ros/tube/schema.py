"""What a tube has at each point. Files, forecasts, messages and bags all follow this table."""

from collections.abc import Collection
from typing import NamedTuple

from hpl_ros.common import outputs
from hpl_ros.common.errors import HplError


class Column(NamedTuple):
    """A number at each point. Its name is the same in files and in messages.

    It changes linearly between the points, unless it is part of an orientation, which turns evenly, or of PROCESS.
    """

    name: str
    is_length: bool  # so it is in a file's unit, and scales with the tube
    required: bool = False


POSITION = ("x", "y", "z")
WIDTH = "width"
QUATERNION = ("qx", "qy", "qz", "qw")  # the tool's frame in the base's
AXIS = ("axis_x", "axis_y", "axis_z")  # or only its z axis, from the flange towards the work
SPEED, DWELL = "speed", "dwell"  # [m/s], [s]; 0 means none
TOP_SPEED = "top_speed"  # [m/s] along the stations, so it limits a turn too; it makes no work of a move. 0 means none
SPEEDS = (SPEED, TOP_SPEED)
DIGITAL, ANALOG, OUTPUTS = outputs.DIGITAL, outputs.ANALOG, outputs.OUTPUTS
UNSET = {name: f"unset_{name}" for name in OUTPUTS}  # 1 until the job first sets an output; a held one is left alone
TOLERANCE = "tolerance"  # [m] no column of a user's: the playback works it out for each forecast
STEPWISE = (*SPEEDS, *OUTPUTS, *UNSET.values())  # these hold until the next point
PROCESS = (*SPEEDS, DWELL, *OUTPUTS, *UNSET.values())

# A column added here is read, written, sent, recorded, and kept in each forecast, as `Tube.channels[name]`.
COLUMNS = [
    Column("x", is_length=True, required=True),
    Column("y", is_length=True, required=True),
    Column("z", is_length=True),
    Column(WIDTH, is_length=True, required=True),
    *(Column(name, is_length=False) for name in (*QUATERNION, *AXIS, *PROCESS)),
]


def names() -> list[str]:
    """Of all columns."""
    return [column.name for column in COLUMNS]


def required() -> list[str]:
    """The columns that every tube must give."""
    return [column.name for column in COLUMNS if column.required]


def is_channel(name: str) -> bool:
    """Whether it is a column besides those of the tube's shape and orientation."""
    return name in (*names(), TOLERANCE) and name not in (*POSITION, WIDTH, *QUATERNION, *AXIS)


def orientation_names(present: Collection[str]) -> tuple[str, ...]:
    """Which of some columns give an orientation: all of one kind, or none."""
    kinds = [kind for kind in (QUATERNION, AXIS) if any(name in present for name in kind)]
    if len(kinds) > 1:
        raise HplError(f"it has both {QUATERNION[0]} and {AXIS[0]}; keep the quaternion, or the axis for a free spin")
    if kinds and (missing := [name for name in kinds[0] if name not in present]):
        raise HplError(f"it has no {missing[0]}; give all of {', '.join(kinds[0])}, or none")
    return kinds[0] if kinds else ()


def is_length(name: str) -> bool:
    """Whether it is in metres. So is a name from outside the table, such as a track's half width."""
    return all(column.is_length for column in COLUMNS if column.name == name)
