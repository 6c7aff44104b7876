"""Find the reader for a file, and what is still to be settled before its path is a tube."""

import contextlib
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import NO_NEEDS
from hpl_ros.common.text import TextFile
from hpl_ros.formats.drawings.reader import BINARY_DXF, MOST_BYTES, read_binary_dxf, read_drawing
from hpl_ros.formats.drawings.strokes import LIFT, lifted
from hpl_ros.formats.faults import listed
from hpl_ros.formats.placing import in_base
from hpl_ros.formats.programs.apt.reader import read_apt
from hpl_ros.formats.programs.gcode.reader import read_gcode
from hpl_ros.formats.programs.urscript.reader import read_urscript
from hpl_ros.formats.source import (
    BEYOND_ANY_ARM,
    HEAD_LINES,
    MAX_BYTES,
    MAX_POINTS,
    NONE,
    Hints,
    Question,
    Source,
    too_many_points,
)
from hpl_ros.formats.tables.joint_table import read_joint_table
from hpl_ros.formats.tables.named_table import read_named_table
from hpl_ros.formats.tables.numbered_table import read_numbered_table
from hpl_ros.formats.tables.recording import read_recording
from hpl_ros.formats.tables.tube_file import read_tube_file
from hpl_ros.formats.tables.tube_head import read_head
from hpl_ros.formats.work import with_work
from hpl_ros.tube.process import output_names, retimed

PROGRAMS = (read_urscript, read_apt, read_gcode)
TABLES = (read_recording, read_named_table, read_joint_table, read_numbered_table)
READERS = (read_tube_file, *PROGRAMS, *TABLES)  # the first that fits
LIKELY_WIDTH = 0.01  # [m] proposed where a file has none
MILLIMETRES = 20.0, 1e5  # between these, the largest number of a table that names no unit is likely to be in mm
BAG_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
NO_FORM = (
    "no header, no rows of numbers, and no G-code, URScript, APT, DXF or SVG; "
    "export it as one of those, or start a table with the line `x,y,z,width`"
)


def read_source(path: str | Path, hints: Hints) -> Source:
    """The path in a file of any form but a bag, with all its open questions."""
    path = Path(path)
    if is_bag(path):
        return Source.unread("a ROS 2 bag", Question("it has no width [m]", f"--width {LIKELY_WIDTH}"))
    head = _head(path)
    text = None if head.startswith(BINARY_DXF) else TextFile(path, "tube file", MAX_BYTES)
    try:
        if hints.topic:
            raise HplError("it is no bag, and so has no topics; leave out --topic")
        return settled(_read(text, hints) if text else read_binary_dxf(head, hints), hints)
    except HplError as error:
        error.args = (f"{path}: {error}",)
        raise


def is_bag(path: Path) -> bool:
    """Whether it is a ROS 2 bag's folder, or one of its files."""
    return any(file.name.endswith(BAG_SUFFIXES) for file in (path.iterdir() if path.is_dir() else [path]))


def settled(source: Source, hints: Hints) -> Source:
    """In `base`, with what the user's flags add, and with the questions that any form can leave."""
    if len(source.points):
        if absent := [name for name in hints.skip if name not in source.skipped]:
            raise HplError(f"it has no {listed(absent)} that would be refused; take that out of --skip")
        source.notices += [f"as --skip asks, it passes over {listed(list(source.skipped))}"] * bool(source.skipped)
        if source.attitudes is None and hints.orientation not in ("", NONE):
            raise HplError(f"it has no orientation to read as {hints.orientation}; leave out --orientation")
        if hints.orientation == NONE and source.attitudes is not None:
            source = replace(source, channels=retimed(source.channels, source.points, source.attitudes, None))
        if hints.orientation == NONE:
            source = replace(source, attitudes=None, is_square=False, needs=source.needs.without_posture())
        if hints.lift and not source.has_pen and (np.ptp(source.points[:, 2]) or source.working[:-1].all()):
            raise HplError("--lift is for a level path that does not work all the way; leave it out")
        lift = LIFT * source.has_pen if hints.lift is None else hints.lift
        if source.needs.has_posture and source.attitudes is None:
            raise HplError("it has joint angles but no orientation; add its columns, or take the angles out")
        source = with_work(replace(source, needs=source.needs.with_stated(hints.stated)), hints)
        source = in_base(
            lifted(source, lift / hints.scale) if lift and not source.working[:-1].all() else source, hints
        )
        largest = np.abs(source.points).max()
        if not (source.unit or source.is_tube_file) and largest * hints.scale > BEYOND_ANY_ARM:
            source.questions.append(_unit_question(largest))
    if source.width is None and hints.width is None:
        source.questions.append(Question("it has no width [m]", f"--width {LIKELY_WIDTH}"))
    return source


def conversion_advice(path: str | Path, source: Source) -> HplError:
    """The error for a file that `hpl tube` must convert first."""
    out = Path(path).parent / f"{Path(path).stem}_tube.csv"
    flags = "".join(f" {question.flag}" for question in source.questions)
    reasons = "".join(f"; {question.reason}" for question in source.questions)
    return HplError(
        f"{path} is {source.form}, not a tube file{reasons}. Convert it{', with the right values,' if flags else ''} "
        f"by `hpl tube {shlex.quote(str(path))}{flags} --out {shlex.quote(str(out))}`"
    )


def _head(path: Path) -> bytes:
    """The first bytes of a file that is no pipe, or all of a binary drawing. Refuses a form that has a better one."""
    head = b""
    with contextlib.suppress(OSError):  # the reader of text tells the cause
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(len(BINARY_DXF))
                head += file.read(MOST_BYTES) if head == BINARY_DXF else b""
    if path.suffix.lower() == ".urp" and re.match(rb"\x1f\x8b|\s*<", head):
        script = path.with_suffix(".script")
        where = "which is there" if script.is_file() else "so copy it from the robot"
        raise HplError(f"{path} is PolyScope's own file; give {script}, {where}: PolyScope saves it beside this one")
    if head.startswith(b"#ROSBAG"):
        raise HplError(
            f"{path} is a ROS 1 bag; convert it by `rosbags-convert --src {shlex.quote(str(path))} --dst FOLDER`"
        )
    return head


def _read(text: TextFile, hints: Hints) -> Source:
    if source := read_drawing(text, hints):
        return source
    _require_few_lines(text)
    chosen = (*PROGRAMS, read_joint_table if hints.joints else read_numbered_table)
    readers = chosen if hints.joints or hints.columns else READERS
    for reader in readers:
        if source := reader(text, hints):
            return _with_proposal(source) if reader in PROGRAMS else _with_head(source, text)
    raise HplError(NO_FORM)


def _with_proposal(program: Source) -> Source:
    """No program says which of its outputs are held. Those that it leaves on are likely to be."""
    names = output_names(program.channels)
    left_on = tuple(name for name in names if program.channels[name][-1])
    return replace(program, needs=program.needs._replace(proposed_held_outputs=left_on if names else None))


def _with_head(table: Source, text: TextFile) -> Source:
    needs, notices = read_head(text)
    return replace(table, needs=table.needs if needs == NO_NEEDS else needs, notices=table.notices + notices)


def _unit_question(largest: float) -> Question:
    reason = f"it names no unit, and its numbers, up to {largest:g}, "
    if MILLIMETRES[0] < largest < MILLIMETRES[1]:
        return Question(f"{reason}look like millimetres rather than metres", "--unit mm")
    return Question(
        f"{reason}are beyond an arm's reach in metres; if they are lengths, in m, cm, mm or in", "--unit UNIT"
    )


def _require_few_lines(text: TextFile) -> None:
    """Refuse far too many points before any is parsed."""
    most = MAX_POINTS + HEAD_LINES
    if text.line_ends > most + MAX_POINTS:  # every other line may be blank
        raise too_many_points()
    if text.line_ends >= most and sum(bool(line) for _, line in text.lines()) > most:
        raise too_many_points()
