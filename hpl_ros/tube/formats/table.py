"""Tube files: CSV as people save it."""

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, unit
from hpl_ros.common.errors import HplError
from hpl_ros.common.text import read_text
from hpl_ros.tube.geometry import Tube

MAX_POINTS = 1_000_000
MAX_BYTES = 200 * 10**6
HEADER_LINES = 200  # searched for the header

_PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "in": 1 / 0.0254}
_UNIT_WORDS = {r"met(er|re)s?": "m", r"centimet(er|re)s?": "cm", r"millimet(er|re)s?": "mm", r"inch(es)?": "in"}
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+"?[,;\t]))')  # but no spreadsheet error, like #DIV/0!
_COLUMN = re.compile(r"(x|y|z|width|w_tr_right|w_tr_left)(?:[\s_/(\[]+(?:in )?(.*?)[)\]]?)?")


class _Header(NamedTuple):
    line: int  # counted from 1
    delimiter: str
    size: int
    columns: dict[str, tuple[int, str]]  # name: index and unit, which may be blank


def read_table(path: str | Path) -> Tube:
    """Read a tube file; docs/tubes.md has the format."""
    text = read_text(Path(path), "tube file", MAX_BYTES)
    try:
        if text.count("\n") > 2 * MAX_POINTS + HEADER_LINES:  # every other line may be blank
            raise _too_many()
        lines = text.split("\n")
        if sum(map(bool, lines)) > MAX_POINTS + HEADER_LINES:
            raise _too_many()
        columns = _read_columns(lines, _find_header(lines))
        return Tube.through(*_centre_and_width(columns))
    except HplError as error:
        raise HplError(f"{path}: {error}") from None


def _too_many() -> HplError:
    return HplError(f"more than the {MAX_POINTS:,} points that a tube may have; thin it out")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip("\"'") for cell in re.sub(r"\s+(?=[(\[])", "", line).split()]
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _unit(text: str) -> str:
    text = text.strip().lower().strip("[]()")
    return next((short for word, short in _UNIT_WORDS.items() if re.fullmatch(word, text)), text)


def _find_header(lines: list[str]) -> _Header:
    """The last line before the data that names the columns; a comment above it may name them too."""
    found, fault = None, "no header; start the table with the line `x,y,width`"
    for number, line in enumerate(lines[:HEADER_LINES], 1):
        if found and re.match(r"[\s\"',;|]*[-+.\d]", line):
            break
        for delimiter in ",;\t| ":
            cells = [cell.strip(" \t'").lower() for cell in _cells(line.lstrip("#%/ "), delimiter)]
            named = [(m[1], i, _unit(m[2] or "")) for i, cell in enumerate(cells) if (m := _COLUMN.fullmatch(cell))]
            if {"x", "y"} <= {name for name, _, _ in named}:
                try:
                    found = _Header(number, delimiter, len(cells), _choose_columns(named))
                except HplError as error:
                    fault = f"line {number}: {error}"
                break
    if found is None:
        raise HplError(fault)
    return found


def _choose_columns(named: list[tuple[str, int, str]]) -> dict[str, tuple[int, str]]:
    names = {name for name, _, _ in named}
    widths = ("w_tr_right", "w_tr_left") if "width" not in names and "w_tr_left" in names else ("width",)
    columns = {}
    for wanted in ("x", "y", *({"z"} & names), *widths):
        like = [(index, unit) for name, index, unit in named if name == wanted]
        usable = [(index, unit) for index, unit in like if unit in ("", *_PER_METRE)]
        if len(usable) > 1:
            raise HplError(f"more than one column is named {wanted}; keep one")
        if like and not usable:
            raise HplError(f"column {wanted} has the unknown unit `{like[0][1]}`; use one of {', '.join(_PER_METRE)}")
        if not usable:
            raise HplError(f"there is no column {wanted}; add it")
        columns[wanted] = usable[0]
    return columns


def _rows(lines: list[str], header: _Header) -> Iterator[tuple[int, list[str]]]:
    """Line number and wanted cells of each row of data."""
    indices = [index for index, _ in header.columns.values()]
    for number, line in enumerate(lines[header.line :], header.line + 1):
        if _COMMENT.match(line) or not line.strip(' \t,;|"'):
            continue
        cells = _cells(line, header.delimiter)
        if len(cells) <= max(indices):
            raise HplError(f"line {number}: {len(cells)} of {header.size} values; complete the row or delete it")
        if len(cells) > header.size and any(cell.strip()[:1] not in "#" for cell in cells[header.size :]):
            raise HplError(f"line {number}: more values than columns; with decimal commas, separate by semicolons")
        yield number, [cells[index].strip() for index in indices]


def _read_columns(lines: list[str], header: _Header) -> dict[str, Floats]:
    """The wanted columns [m]."""
    units = [unit for _, unit in header.columns.values()]
    values: list[float] = []
    marks: dict[str, tuple[int, str]] = {}  # where each decimal mark was first seen
    surely_decimal = header.delimiter == ";"
    for number, cells in _rows(lines, header):
        if not values and not any(units) and all(_unit(cell) in _PER_METRE for cell in cells):
            units = [_unit(cell) for cell in cells]  # a row of units under the header
            continue
        for name, cell in zip(header.columns, cells, strict=True):
            if "," in cell:
                marks.setdefault(",", (number, cell))
                surely_decimal = surely_decimal or not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell)
            elif "." in cell:
                marks.setdefault(".", (number, cell))
            values.append(_value(cell, name, number))
    if "," in marks and ("." in marks or not surely_decimal):
        number, cell = max(marks.values())
        raise HplError(f"line {number}: `{cell}` may have a thousands separator; write 1234.5, with one decimal mark")
    if len(values) > MAX_POINTS * len(units):
        raise _too_many()
    if "" in units and set(units) - {"", "m"}:
        raise HplError(f"line {header.line}: only some columns name their unit; name it in all, as in `width_mm`")
    table = np.array(values).reshape(-1, len(units)) / [_PER_METRE[unit or "m"] for unit in units]
    return dict(zip(header.columns, table.T, strict=True))


def _value(cell: str, name: str, line: int) -> float:
    try:
        value = float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e12:
        raise HplError(f"line {line}: {name} is {f'`{cell[:30]}`' if cell else 'empty'}; write a plain number there")
    if name.startswith("w") and (value < 0 or (value == 0 and name == "width")):
        raise HplError(f"line {line}: {name} is {cell}; a width must be above zero")
    return value


def _centre_and_width(columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    line = np.column_stack([columns["x"], columns["y"], columns.get("z", 0 * columns["x"])])
    if "width" in columns:
        return line, columns["width"]
    left, right = columns["w_tr_left"], columns["w_tr_right"]
    line, left, right = (values[Tube.distinct(line)] for values in (line, left, right))
    if len(line) < 2:
        return line, left + right
    return line + unit(np.cross([0, 0, 1], np.gradient(line, axis=0))) * (left - right)[:, None] / 2, left + right
