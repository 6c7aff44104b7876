"""RTDE recordings, as Universal Robots' record.py and ur_rtde's startFileRecording write them."""

import re
from dataclasses import replace

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import BEYOND_ANY_ARM, NONE, PER_METRE, Column, Hints, Source
from hpl_ros.formats.tables.headers import column_named, find_header, width_column
from hpl_ros.formats.tables.orientations import Turning, settled
from hpl_ros.formats.tables.posture import with_other_columns
from hpl_ros.formats.tables.process_columns import process_columns
from hpl_ros.formats.tables.rows import Layout, read_rows

POSES = ("actual_TCP_pose", "target_TCP_pose")  # where the tool was; failing that, where it was sent


def read_recording(text: TextFile, hints: Hints) -> Source | None:
    """The tool's path, or None if this is no recording."""
    if not (found := find_header(text, recorded_pose)):
        return None
    header, (pose, columns, named) = found
    if hints.orientation not in ("", "rotvec", NONE):
        raise HplError(f"RTDE records a rotation vector, not {hints.orientation}; leave out --orientation")
    turning = settled(named, hints.orientation)
    columns |= width_column(header.names) | process_columns(header.names, hints)
    layout = Layout(header.line, header.delimiter, len(header.names), columns, turning=turning)
    source = read_rows(text, layout, hints, f"an RTDE recording of {pose}")
    source = with_other_columns(replace(source, is_taught=True), text, layout, header.names, named, hints)
    if not columns["x"].unit and np.abs(source.points).max() * PER_METRE[hints.unit or "m"] <= BEYOND_ANY_ARM:
        if hints.unit not in ("", "m"):
            raise HplError(f"RTDE records metres, not {hints.unit}; leave out --unit")
        source = replace(source, unit="m")
    return source


def recorded_pose(names: list[str]) -> tuple[str, dict[str, Column], Turning | None] | None:
    """The pose that a header of RTDE names, with the columns of its position and its rotation."""
    lower = [name.lower() for name in names]
    for pose in POSES:
        wanted = [f"{pose.lower()}_{index}" for index in range(6)]
        places = [[place for place, name in enumerate(lower) if re.match(rf"{part}(\W|$)", name)] for part in wanted]
        if all(len(some) == 1 for some in places[:3]):
            turning = Turning("rotvec", tuple(some[0] for some in places[3:])) if all(places) else None
            return (
                pose,
                {axis: column_named(names[at], at) for axis, (at,) in zip("xyz", places[:3], strict=True)},
                turning,
            )
    return None
