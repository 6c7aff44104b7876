"""Tube files: tables whose header names the columns of `schema`."""

import re

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import NONE, PER_METRE, Column, Hints, Source, short_unit
from hpl_ros.formats.tables.headers import (
    OTHER_UNITS,
    find_header,
    frame_column,
    height_name,
    turning_in,
    unknown_unit,
    unread_notices,
)
from hpl_ros.formats.tables.orientations import PARTS, settled
from hpl_ros.formats.tables.process_columns import process_columns
from hpl_ros.formats.tables.rows import Layout, read_rows, z_looks_foreign
from hpl_ros.formats.tables.tube_head import head_text
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube

_TRACK = ["w_tr_right", "w_tr_left"]  # a race track's two half widths, in place of the width
_UNIT = r"(?:[\s_/(\[]+(?:in )?(.*?)[)\]]?)?"


def read_tube_file(text: TextFile, hints: Hints) -> Source | None:
    """The tube, or None if this is no tube file."""
    if not (found := find_header(text, _choose_columns)):
        return None
    header, columns = found
    try:
        columns |= process_columns(header.names, hints)
        named = turning_in(header.names)
        if named is None and hints.orientation != NONE:
            schema.orientation_names([name.lower() for name in header.names])
    except HplError as error:
        raise HplError(f"line {header.line}: {error}") from None
    turning, frame = settled(named, hints.orientation), frame_column(header.names)
    layout = Layout(header.line, header.delimiter, len(header.names), columns, False, turning, frame)
    source = read_rows(text, layout, hints, "a tube file")
    source.is_tube_file = True
    height = None if "z" in columns else height_name(header.names)
    source.notices += unread_notices(["" if name == height else name for name in header.names], layout, named, hints)
    if height:
        source.notices.append(f"column {height} is not read, so the tube is level; to follow it, name it z")
    return source


def tube_file_bytes(tube: Tube) -> bytearray:
    """A tube file that reads back exactly."""
    columns = {name: values for name, values in tube.columns.items() if name != "z" or tube.has_height}
    header = ["z_m" if name == "z" and z_looks_foreign(tube.points, tube.width.max()) else name for name in columns]
    text = bytearray(f"{head_text(tube.needs)}{','.join(header)}\n".encode())
    for row in np.column_stack(list(columns.values())):  # a list of all its numbers would take much memory
        text += f"{','.join(map(repr, row.tolist()))}\n".encode()
    return text


def _choose_columns(names: list[str]) -> dict[str, Column] | None:
    like: dict[str, list[Column]] = {}
    known_names = [name for name in schema.names() if name not in PARTS and name not in schema.PROCESS]
    pattern = re.compile(f"({'|'.join([*known_names, *_TRACK])}){_UNIT}")
    for place, name in enumerate(names):
        if match := pattern.fullmatch(name.lower()):
            like.setdefault(match[1], []).append(Column(place, short_unit(match[2] or "")))
    widths = _TRACK if "width" not in like and "w_tr_left" in like else ["width"]
    if not {"x", "y", widths[-1]} <= like.keys():
        return None
    columns = {}
    for wanted in [each for name in known_names for each in (widths if name == schema.WIDTH else [name])]:
        known = ("", *PER_METRE) if schema.is_length(wanted) else ("",)
        usable = [column for column in like.get(wanted, []) if column.unit in known]
        foreign = [column.unit for column in like.get(wanted, []) if column.unit in OTHER_UNITS]
        if len(usable) > 1:
            raise HplError(f"more than one column is named {wanted}; keep one, or choose with `hpl tube --columns`")
        if usable:
            columns[wanted] = usable[0]
        elif foreign or (wanted in widths and wanted in like):
            raise unknown_unit(wanted, (foreign or [like[wanted][0].unit])[0])
        elif wanted in widths:
            raise HplError(f"there is no column {wanted}; add it")
        elif wanted in schema.required():
            return None  # such as x_pos: another reader knows more names
    return columns
