"""Tube files: tables whose header names x, y, width and perhaps z."""

import re

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.tube.formats.headers import OTHER_UNITS, find_header, height_name, orientation_notice, unknown_unit
from hpl_ros.tube.formats.rows import Column, Layout, read_rows, z_looks_foreign
from hpl_ros.tube.formats.source import PER_METRE, Hints, Source, short_unit
from hpl_ros.tube.geometry import Tube

_NAME = re.compile(r"(x|y|z|width|w_tr_right|w_tr_left)(?:[\s_/(\[]+(?:in )?(.*?)[)\]]?)?")


def read_tube_file(text: TextFile, hints: Hints) -> Source | None:
    """The tube, or None if this is no tube file."""
    if not (found := find_header(text, _choose_columns)):
        return None
    header, columns = found
    layout = Layout(header.line, header.delimiter, len(header.names), columns, uniform=False)
    source = read_rows(text, layout, hints, "a tube file")
    source.is_tube_file = True
    source.notices += orientation_notice(header.names)
    if "z" not in columns and (name := height_name(header.names)):
        source.notices.append(f"column {name} is not read, so the tube is level; to follow it, name it z")
    return source


def tube_file_text(tube: Tube) -> str:
    """A tube file that reads back exactly."""
    height = ["z_m" if z_looks_foreign(tube.points, tube.width.max()) else "z"] if tube.has_height else []
    rows = zip(*tube.points.T[: 2 + len(height)].tolist(), tube.width.tolist(), strict=True)
    return "\n".join([",".join(["x", "y", *height, "width"]), *(",".join(map(repr, row)) for row in rows), ""])


def _choose_columns(names: list[str]) -> dict[str, Column] | None:
    like: dict[str, list[Column]] = {}
    for place, name in enumerate(names):
        if match := _NAME.fullmatch(name.lower()):
            like.setdefault(match[1], []).append(Column(place, short_unit(match[2] or "")))
    widths = ["w_tr_right", "w_tr_left"] if "width" not in like and "w_tr_left" in like else ["width"]
    if not {"x", "y", widths[-1]} <= like.keys():
        return None
    columns = {}
    for wanted in ("x", "y", "z", *widths):
        usable = [column for column in like.get(wanted, []) if column.unit in ("", *PER_METRE)]
        foreign = [column.unit for column in like.get(wanted, []) if column.unit in OTHER_UNITS]
        if len(usable) > 1:
            raise HplError(f"more than one column is named {wanted}; keep one, or choose with `hpl tube --columns`")
        if usable:
            columns[wanted] = usable[0]
        elif foreign or (wanted in widths and wanted in like):
            raise unknown_unit(wanted, (foreign or [like[wanted][0].unit])[0])
        elif wanted in widths:
            raise HplError(f"there is no column {wanted}; add it")
        elif wanted != "z":
            return None  # such as x_pos: another reader knows more names
    return columns
