"""What a tube has at each point. Files, forecasts, messages and bags all follow this table."""

from typing import NamedTuple


class Column(NamedTuple):
    """A number at each point, which changes linearly between them. Its name is the same in files and in messages."""

    name: str
    is_length: bool  # so it is in a file's unit, and scales with the tube
    required: bool = False


POSITION = ("x", "y", "z")
WIDTH = "width"
# A column added here is read, written, sent, recorded, and kept in each forecast, as `Tube.channels[name]`.
COLUMNS = [
    Column("x", is_length=True, required=True),
    Column("y", is_length=True, required=True),
    Column("z", is_length=True),
    Column(WIDTH, is_length=True, required=True),
]


def names() -> list[str]:
    """Of all columns."""
    return [column.name for column in COLUMNS]


def required() -> list[str]:
    """The columns that every tube must give."""
    return [column.name for column in COLUMNS if column.required]


def is_channel(name: str) -> bool:
    """Whether it is a column besides those of the tube's shape."""
    return name in names() and name not in (*POSITION, WIDTH)


def is_length(name: str) -> bool:
    """Whether it is in metres. So is a name from outside the table, such as a track's half width."""
    return all(column.is_length for column in COLUMNS if column.name == name)
