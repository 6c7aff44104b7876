"""Logs of the joint angles alone."""

import contextlib
import re
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.joints import UNITS, along_joints, joint_order
from hpl_ros.formats.source import PER_METRE, Column, Hints, Question, Source
from hpl_ros.formats.tables.clues import listed
from hpl_ros.formats.tables.head import Head, numbers_in, shown_cells
from hpl_ros.formats.tables.headers import find_header, width_column, words_and_unit
from hpl_ros.formats.tables.orientations import LONGEST_ANGLE
from hpl_ros.formats.tables.process_columns import in_schema_units, process_columns, unread_notice
from hpl_ros.formats.tables.rows import JOINTS, Layout, read_columns

FORM = "a log of joint angles"
_OWNER = r"(?:(?:actual|act|target|tgt|current|measured|real|desired|robot|ur|arm) )*"
_ANGLE = r"(?: (?:pos|position|angle|rad|deg)\w*)*"
_NUMBERED = re.compile(rf"({_OWNER}(?:q|j|jnt|joints?|theta|axis|angle){_ANGLE}) (\d)({_ANGLE})")
_NOT_ACTUAL = re.compile("target|tgt|desired|command|cmd|limit|error|action", re.IGNORECASE)
_NO_ANGLE = re.compile(r"vel|speed|effort|torque|current|acc|temp|volt|frame", re.IGNORECASE)


def read_joint_table(text: TextFile, hints: Hints) -> Source | None:
    """The tool's path; or None if neither the file nor the user says that it holds joint angles."""
    if not (layout_and_names := _layout(text, hints)):
        return None
    layout, names = layout_and_names
    layout = replace(layout, columns=layout.columns | width_column(names) | process_columns(names, hints))
    values, units, lines, notices, _ = read_columns(text, layout)
    angles, chosen = np.column_stack([values[name] for name in JOINTS]), listed(layout.places[:6])
    likely = "rad" if np.abs(angles).max() <= LONGEST_ANGLE else "deg"
    if not hints.joints:
        return Source.unread(
            FORM, Question(f"it has joint angles (columns {chosen}) and no pose", f"--joints {likely}")
        )
    fix = "give --joints deg" if np.abs(angles).max() <= 361 else "check --columns"
    require_within_a_turn(angles, hints.joints, lines, fix)
    if likely != hints.joints:
        notices.append("no angle is over 7, so they may be in radians; if so, give --joints rad")
    rows = Source(f"joint angles in columns {chosen}", hints.joints, np.zeros((len(lines), 3)), lines=lines)
    rows.channels, rows.notices = (
        in_schema_units(values, units, "", lines)[0],
        notices + unread_notice(names, layout.places),
    )
    rows.width = values["width"] / PER_METRE[units["width"] or "m"] if "width" in values else None
    return along_joints(rows, angles * UNITS[hints.joints], hints)


def require_within_a_turn(angles: Floats, unit: str, lines: Indices, fix: str) -> None:
    """Refuse the first row with a greater angle."""
    for row in np.flatnonzero(np.abs(angles).max(axis=1) * UNITS[unit] > LONGEST_ANGLE)[:1]:
        raise HplError(f"line {lines[row]}: an angle of {np.abs(angles[row]).max():g} {unit} is over a turn; {fix}")


def has_joints(names: list[str]) -> bool:
    """Whether a header names the angles of six joints."""
    with contextlib.suppress(HplError):
        return bool(named_places(names))
    return False


def _layout(text: TextFile, hints: Hints) -> tuple[Layout, list[str]] | None:
    """With the header's names, if any."""
    if not hints.columns and (found := find_header(text, named_places, "[jJqQeEsS]")):
        header, places = found
        return Layout(header.line, header.delimiter, len(header.names), joint_columns(places)), header.names
    head, places = Head(text), list(hints.columns)
    labels = {} if places else next(filter(None, map(_joint_labels, head.rows.values())), {})
    if labels:
        cells = next(cells for cells in head.rows.values() if _joint_labels(cells) == labels)
        places = [at + _count_of_names(cells, min(labels)) for at in labels]
    elif not (hints.joints and head.rows):
        return None
    places = places or head.clues().rest
    if len(places) != 6 or not (row := head.first_row(places)):
        number, cells = next(iter(head.rows.items()))
        shown = f"line {head.line[number]}: {shown_cells(cells)}"
        raise HplError(f"--joints takes six columns ({shown}); give --columns, the base's first")
    first = min(number for number, cells in head.rows.items() if len(numbers_in(cells)) > 2) if labels else row[0]
    layout = Layout(head.line[first] - 1, head.delimiter, len(row[1]), joint_columns(places), labels=labels)
    return layout, next(iter(head.above(first)), [])


def _joint_labels(cells: list[str]) -> dict[int, str]:
    """The joints' names from the base on, by their places, in a row that is a whole JointState."""
    return {at: cells[at] for at in joint_order([cell * ("joint" in cell) for cell in cells])}


def _count_of_names(cells: list[str], place: int) -> int:
    """In a JointState with a name in some place. The texts between its stamp and its angles may begin with a frame."""
    numbers = [-1, *numbers_in(cells), len(cells)]
    first, last = max(at for at in numbers if at < place) + 1, min(at for at in numbers if at > place)
    return last - first - (first > 0 and "joint" not in cells[first])


def joint_columns(places: list[int]) -> dict[str, Column]:
    """For a layout, from the base on."""
    return dict(zip(JOINTS, map(Column, places), strict=True))


def named_places(names: list[str]) -> list[int] | None:
    """The columns of the angles: by the joints' own names, or else by a count. The actual go before any target."""
    own = [re.sub(r"^.*/(?=[^/]*/[^/]*$)", "", name[:200]) * (not _NO_ANGLE.search(name)) for name in names]
    actual = [name * (not _NOT_ACTUAL.search(name)) for name in own]
    if (order := joint_order(own) or joint_order(actual)) and not numbers_in(names):
        return order
    groups: dict[str, dict[str, int]] = {}
    for place, name in enumerate(names):
        if found := _NUMBERED.fullmatch(" ".join(words_and_unit(name)[0])):
            groups.setdefault(found[1] + found[3], {})[found[2]] = place
    for stem in sorted(groups, key=lambda stem: bool(_NOT_ACTUAL.search(stem))):
        if (counts := "".join(sorted(groups[stem]))) in ("012345", "123456"):
            return [groups[stem][count] for count in counts]
        if len(counts) > 6:
            raise HplError(f"it has {len(counts)} joints, and the arm has six; give those as --columns, with --joints")
    return None
