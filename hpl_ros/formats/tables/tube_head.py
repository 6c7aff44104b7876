"""The head of a tube file: comment lines above its header, with what the job needs. docs/tubes.md has the format."""

import difflib
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import NO_NEEDS, Needs
from hpl_ros.common.settings import parameter_line, parameter_value
from hpl_ros.common.text import TextFile, number_in
from hpl_ros.formats.faults import shown
from hpl_ros.formats.source import HEAD_LINES

VERSION = 1
MARK = "hpl_ros_tube_version"  # only this line makes a head of a file's comments
FURTHEST_ANGLES = [6.3] * 5 + [1e4]  # [rad] any more is in degrees; wrist 3 of a UR3e has no end stop
_MARKED = "hpl_ros_tube"  # so that a mistyped version is refused too
_LIKE = {
    "proposed_tcp": "tcp",
    "proposed_held_outputs": "held_outputs",
    "process_outputs": "held_outputs",
}
_COMMENT = re.compile(r'[\s"]*#(?!#)\s*([^#]*)')
_PADDING = ' \t,;"'  # that a spreadsheet adds to a line


def head_text(needs: Needs) -> str:
    """Nothing, for a job that needs nothing."""
    lines = [parameter_line(name, value) for name, value in needs._asdict().items() if value is not None]
    return "".join(f"# {line}\n" for line in [f"{MARK}: {VERSION}", *lines]) if lines else ""


def read_head(text: TextFile) -> tuple[Needs, list[str]]:
    """What it says, and notices. From its version on, each comment is an entry, but for those that begin with ##."""
    entries = list(_comments(text))
    known = [entry for entry in entries if entry[1] in Needs._fields]
    marks = [entry for entry in entries if entry[1].startswith(_MARKED)]
    if not marks:
        fix = f"for a head, put `# {MARK}: {VERSION}` above it"
        return NO_NEEDS, [f"line {line} names the {name}, but is only a comment; {fix}" for line, name, *_ in known[:1]]
    values: dict[str, Any] = {}
    for line, name, colon, value in [marks[0], *(each for each in entries if each[0] > marks[0][0] or each in known)]:
        try:
            if not colon or name not in (MARK, *Needs._fields):
                close = difflib.get_close_matches(name, [MARK, *Needs._fields], 1, 0.5)
                advice = f"write `# {close[0]}: ...`" if close else f"use one of {', '.join(Needs._fields)}"
                raise HplError(f"{shown(name)} is no entry of a head; {advice}, or begin a remark with ##")
            if name in values:
                raise HplError(f"{name} is given twice; keep one")
            values[name] = _value(name, value, values.get("robot", ""))
        except HplError as error:
            raise HplError(f"line {line}: {error}") from None
    del values[MARK]
    if {"first_joints", "last_joints"} <= values.keys():
        raise HplError(f"line {known[-1][0]}: the head has both first_joints and last_joints; keep one")
    return Needs(**values).with_stated(NO_NEEDS), []


def _comments(text: TextFile) -> Iterator[tuple[int, str, str, str]]:
    """The line, the name, any colon and the value of each, up to the rows that follow a head."""
    is_head = False
    for number, line in islice(text.lines(), HEAD_LINES):
        if (comment := _COMMENT.match(line)) and comment[1].strip(_PADDING):
            name, colon, value = comment[1].partition(":")
            name = re.sub(r"[ -]", "_", name.strip(_PADDING).lower())
            is_head = is_head or name.startswith(_MARKED)
            yield number, name, colon, value.strip(_PADDING)
        elif is_head and re.match(r'[\s"]*[-+.\d]', line):
            return


def _value(name: str, text: str, robot: str) -> Any:
    if name == MARK:
        if not text.isdecimal() or int(text) != VERSION:
            fix = "update hpl_ros" if text.isdecimal() and int(text) > VERSION else f"write {VERSION} there"
            raise HplError(f"the head's version is {shown(text)}, and this hpl_ros reads {VERSION}; {fix}")
        return VERSION
    items: Any = text
    if text.startswith("[") and text.endswith("]"):  # a spreadsheet takes it for several cells
        inner = text[1:-1].replace('"', "").strip()
        items = re.split(r"\s*[;\t]\s*" if re.search("[;\t]", inner) else r"\s*,\s*", inner) if inner else []
    if not name.endswith("_joints"):
        return _stated(name, parameter_value(_LIKE.get(name, name), items, robot))
    angles = tuple(map(number_in, items)) if isinstance(items, list) else ()
    if len(angles) != 6 or not (np.abs(angles) < FURTHEST_ANGLES).all():
        raise HplError(f"{name} is {shown(text)}; give six angles in radians, as in [0, -1.5, 1.9, -1.97, -1.57, 0]")
    return angles


def _stated(name: str, value: Any) -> Any:
    """None for a value that leaves a thing open."""
    return value if name.endswith("outputs") else None if value in ((), -1.0) else value
