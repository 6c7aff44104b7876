"""The rows of a table, as people save them. All readers of tables share this."""

import csv
import math
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors, unit
from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import (
    DRAWING,
    LARGEST_NUMBER,
    MAX_POINTS,
    PER_METRE,
    Column,
    Hints,
    Source,
    short_unit,
    too_many_points,
)
from hpl_ros.formats.tables.lines import NUMBER, is_blank, table_lines
from hpl_ros.formats.tables.orientations import FORMS, PARTS, Turning, attitudes_of
from hpl_ros.formats.tables.process_columns import TRUTHS, factor, in_schema_units
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube

LIST = re.compile(r"\[\s*[-+.\d][^\[\]]*[,\s][^\[\]]*\]|\(\s*[-+.\d][^()]*,[^()]*\)")  # a pose, as programs print it
JOINTS = tuple(f"joint_{number}" for number in range(1, 7))
_OPTIONAL = (*schema.SPEEDS, schema.DWELL)  # an empty cell of these means none
_SWITCHES = (*schema.DIGITAL, *schema.UNSET.values())
NO_ORIENTATION = "the orientation's columns are empty, so the tool keeps that of the parameter tool_rotation"


class NoRowsError(HplError):
    """No row has the columns that are wanted."""


@dataclass(frozen=True)
class Layout:
    """How to read a table."""

    header: int  # the rows are those that begin after this line
    delimiter: str
    size: int  # the most values in a row
    columns: dict[str, Column]  # by the names of `schema`, or a track's w_tr_right and w_tr_left
    uniform: bool = True  # whether every row must have as many numbers as the first; lists in brackets are spread
    turning: Turning | None = None
    frame: int | None = None  # the place of each row's frame
    labels: Mapping[int, str] = field(default_factory=dict)  # cells that name a row's values

    @property
    def all_columns(self) -> dict[str, Column]:
        """With those of the orientation."""
        parts = zip(FORMS[self.turning.form], map(Column, self.turning.places), strict=True) if self.turning else ()
        return self.columns | dict(parts)

    @property
    def places(self) -> list[int]:
        """Of all that are read."""
        return [column.place for column in self.all_columns.values()]


class Columns(NamedTuple):
    """What the rows hold."""

    values: dict[str, Floats]  # a z or an orientation that no row has is NaN
    units: dict[str, str]
    lines: Indices
    notices: list[str]
    frame: str


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line."""
    if delimiter == " ":
        if not ('"' in line or "'" in line or "(" in line or "[" in line):  # a pattern takes far longer
            return line.split()
        return [cell.strip("\"'") for cell in re.sub(r"\s+(?=[(\[])", "", line).split()]
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def spread(line: str, delimiter: str) -> list[str]:
    """The cells of a line, where each number of a list in brackets is one."""
    if ("[" in line or "(" in line) and LIST.search(line):
        line = re.sub(r"""["']?p?(\[[^\[\]]*\]|\([^()]*\))["']?""", lambda found: _unlisted(found[1], delimiter), line)
    return split(line, delimiter)


def read_rows(text: TextFile, layout: Layout, hints: Hints, form: str) -> Source:
    """The path in a table."""
    values, units, lines, notices, frame = read_columns(text, layout)
    job, told = in_schema_units(values, units, units["x"] or hints.unit, lines)
    values, notices = values | job, notices + told
    units = {name: its for name, its in units.items() if schema.is_length(name) and name not in PARTS}
    turning, attitudes = {name: values.pop(name) for name in PARTS & values.keys()}, None
    if layout.turning and np.isnan(next(iter(turning.values()))[0]):
        notices.append(NO_ORIENTATION)
    elif layout.turning:
        attitudes = attitudes_of(layout.turning.form, turning, lines)
    if "z" in values and not np.nan_to_num(values["z"]).any():  # then its unit does not matter
        notices.append("column z is empty, so the tube is level" if np.isnan(values["z"][0]) else DRAWING)
        del values["z"], units["z"]
    elif "z" in values and not (units["z"] or hints.unit) and not set(units.values()) - {"", "m"}:
        _require_one_unit(values, hints)
    units = _settle_units(units, hints, layout.header)
    values = {name: column / PER_METRE[units.get(name) or "m"] for name, column in values.items()}
    named = " and ".join(dict.fromkeys(filter(None, units.values()))) if units["x"] else ""
    kept = Tube.distinct(_line(values)) if "w_tr_left" in values else slice(None)  # an offset needs a heading
    values = {name: column[kept] for name, column in values.items()}
    channels = {name: column for name, column in values.items() if schema.is_channel(name)}
    attitudes = None if attitudes is None else attitudes[kept]
    return Source(
        form,
        named,
        *_centre_and_width(values),
        notices=notices,
        channels=channels,
        attitudes=attitudes,
        lines=lines[kept],
        frame=frame,
    )


def z_looks_foreign(points: Vectors, width: float) -> bool:
    """Whether z is out of all proportion to the rest, as millimetres are beside metres."""
    level, height = np.abs(points[:, :2]).max(), np.abs(points[:, 2]).max()
    return bool(height > max(3.0, 8 * level, 100 * width))  # taller than a room, yet thin: an upright pipe is not


def _unlisted(listed: str, delimiter: str) -> str:
    return delimiter.join(re.split(r"\s*,\s*|\s+", listed[1:-1].strip()))


def _last_number(cells: list[str]) -> int:
    """How many cells there are up to the last number."""
    return next((count for count in range(len(cells), 0, -1) if NUMBER.fullmatch(cells[count - 1])), 0)


def _rows(text: TextFile, layout: Layout) -> Iterator[tuple[int, list[str], str]]:
    """Line number, wanted cells and frame of each row. There are no cells in a log's row for another topic."""
    places = layout.places
    least = max(column.place for name, column in layout.columns.items() if name not in ("z", *_OPTIONAL)) + 1
    cells_of, first = spread if layout.uniform else split, layout.uniform
    for number, line in table_lines(text, is_table=True):
        if number <= layout.header or is_blank(line):
            continue
        cells = cells_of(line, layout.delimiter)
        if any(cells[place : place + 1] != [label] for place, label in layout.labels.items()):
            if set(layout.labels.values()) <= set(cells):
                raise HplError(f"line {number}: the joints change their order; export the states of one publisher")
            yield number, [], ""
            continue
        if first and (count := _last_number(cells)):
            least, first = max(least, count), False
            if layout.delimiter == " " and len(cells) != layout.size:  # the names would belong to other columns
                raise HplError(
                    f"line {number}: {len(cells)} values under {layout.size} names; "
                    "write each name as one word, or choose the columns with `hpl tube --columns`"
                )
        if len(cells) < least:
            also = ", with z in every row or in none," if "z" in layout.columns else ""
            raise HplError(f"line {number}: {len(cells)} of {layout.size} values; complete the row{also} or delete it")
        if len(cells) > layout.size:
            surplus = cells[layout.size :]
            if _last_number(surplus) if layout.uniform else any(cell.strip()[:1] not in "#" for cell in surplus):
                raise HplError(f"line {number}: more values than columns; with decimal commas, separate by semicolons")
        wanted = [cells[place].strip() if place < len(cells) else "" for place in places]
        is_other = layout.uniform and all(cell.lower() in ("", "nan") for cell in wanted)
        frame = "" if layout.frame is None else "".join(cells[layout.frame : layout.frame + 1]).strip(" '\"")
        yield number, [] if is_other else wanted, frame


def read_columns(text: TextFile, layout: Layout, until: int | None = None) -> Columns:
    """Those that are wanted; with `until`, only as far as the first row in or after that line."""
    names = list(layout.all_columns)
    units = [column.unit for column in layout.all_columns.values()]
    values, lines, plain = array("d"), array("l"), len(layout.columns)
    turns: dict[bool, int] = {}  # where a row with an orientation, and one without, was first seen
    marks: dict[str, tuple[int, str]] = {}  # where each decimal mark was first seen
    heights: dict[bool, int] = {}  # where a row with z, and one without, was first seen
    surely_decimal = layout.delimiter == ";"
    frames: dict[str, int] = {}  # where each was first seen
    others = array("l")
    for number, cells, frame in _rows(text, layout):
        if not cells:
            others.append(number)
            continue
        if not values and _is_row_of_units(names, units, cells):
            units = [short_unit(cell) or named for cell, named in zip(cells, units, strict=True)]
            continue
        if frames.setdefault(frame, number) and len(frames) > 1:
            raise HplError(f"line {number}: the frame changes to `{frame[:40]}`; export all rows in one frame")
        turned = any(cells[plain:])
        turns.setdefault(turned, number)
        lines.append(number)
        for name, cell in zip(names, cells, strict=True):
            if "," in cell:
                marks.setdefault(",", (number, cell))
                surely_decimal = surely_decimal or not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)
            elif "." in cell:
                marks.setdefault(".", (number, cell))
            if name == "z":
                heights.setdefault(bool(cell), number)
            left_out = not cell and (name == "z" or (name in PARTS and not turned))
            values.append(math.nan if left_out else _value(cell, name, number))
        if until and number >= until:
            break
    if len(turns) > 1:
        raise HplError(
            f"line {turns[False]}: the orientation is empty, but line {turns[True]} has one; "
            "give one in every row, or in none"
        )
    if len(heights) > 1:
        raise HplError(
            f"line {heights[False]}: z is empty, but line {heights[True]} has one; give z in every row, or in none"
        )
    if "," in marks and ("." in marks or not surely_decimal):
        number, cell = max(marks.values())
        raise HplError(f"line {number}: `{cell}` may have a thousands separator; write 1234.5, with one decimal mark")
    if len(values) > MAX_POINTS * len(names):
        raise too_many_points()
    if not values:
        raise NoRowsError("a tube needs at least two different points; add its centre line")
    table = np.array(values).reshape(-1, len(names))
    notices = [f"{len(others):,} rows without these columns are passed over, from line {at} on" for at in others[:1]]
    found = dict(zip(names, table.T, strict=True)), dict(zip(names, units, strict=True))
    return Columns(*found, np.array(lines, np.intp), notices, min(frames))


def _is_row_of_units(names: list[str], units: list[str], cells: list[str]) -> bool:
    """Whether the cells are units, and agree with those in the header."""
    triples = [each for each in zip(names, units, map(short_unit, cells), strict=True) if each[0] not in PARTS]
    return all(
        (factor(name, cell) is not None and (not its or not cell or factor(name, its) == factor(name, cell)))
        if name in schema.PROCESS
        else re.fullmatch(r"rad\w*|deg\w*|°", cell)
        if name in JOINTS
        else (cell in PER_METRE and its in ("", cell)) or (name, cell) == ("z", "")
        for name, its, cell in triples
    )


def _value(cell: str, name: str, line: int) -> float:
    try:
        value = float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        value = TRUTHS.get(cell.lower(), math.nan) if name in _SWITCHES else math.nan
        value = 0.0 if not cell and name in _OPTIONAL else value
    if not abs(value) < LARGEST_NUMBER:
        raise HplError(f"line {line}: {name} is {f'`{cell[:30]}`' if cell else 'empty'}; write a plain number there")
    if name in ("width", "w_tr_left", "w_tr_right") and (value < 0 or (value == 0 and name == "width")):
        raise HplError(f"line {line}: {name} is {cell}; a width must be above zero")
    return value


def _require_one_unit(values: dict[str, Floats], hints: Hints) -> None:
    points, width = _centre_and_width(values)
    if z_looks_foreign(points, (hints.width or 0.0) if width is None else width.max()):
        raise HplError(
            f"z reaches {np.abs(points[:, 2]).max():g} while x and y stay within {np.abs(points[:, :2]).max():g}, so z "
            "seems to be in another unit, such as millimetres; name each column's unit, as in `x_m,y_m,z_mm,width_m`, "
            "or give the one unit of all with `hpl tube --unit`"
        )


def _settle_units(units: dict[str, str], hints: Hints, line: int) -> dict[str, str]:
    """Each column's unit; blank where metres are assumed."""
    named = set(units.values())
    if hints.unit and "" not in named and named != {hints.unit}:
        raise HplError(f"it is in {' and '.join(sorted(named))}, not in {hints.unit}; leave out --unit")
    if not hints.unit and "" in named and named - {"", "m"}:
        blank = ", ".join(name for name, its in units.items() if not its)
        raise HplError(
            f"line {line}: only some columns name their unit; name it in all, as in `width_mm`, "
            f"or give that of {blank} with `hpl tube --unit`"
        )
    return {name: its or hints.unit for name, its in units.items()}


def _line(values: dict[str, Floats]) -> Vectors:
    return np.column_stack([values.get(name, np.zeros_like(values["x"])) for name in schema.POSITION])


def _centre_and_width(values: dict[str, Floats]) -> tuple[Vectors, Floats | None]:
    line = _line(values)
    if "w_tr_left" not in values:
        return line, values.get("width")
    left, right = values["w_tr_left"], values["w_tr_right"]
    if len(line) < 2:
        return line, left + right
    leftwards = unit(np.cross([0.0, 0.0, 1.0], np.gradient(line, axis=0)))
    return line + leftwards * (left - right)[:, None] / 2, left + right
