"""Tables that have no width, or other common names for x, y and z: px, pos_x, tcp_0, pose.position.x and the like."""

import re
from itertools import takewhile

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import Hints, Question, Source
from hpl_ros.formats.tables.clues import listed
from hpl_ros.formats.tables.headers import (
    TARGET,
    column_named,
    find_header,
    frame_column,
    height_name,
    topic_of,
    turning_in,
    width_column,
    words_and_unit,
)
from hpl_ros.formats.tables.joint_table import has_joints
from hpl_ros.formats.tables.orientations import Turning, settled
from hpl_ros.formats.tables.posture import with_other_columns
from hpl_ros.formats.tables.process_columns import process_columns
from hpl_ros.formats.tables.rows import Layout, read_rows

_TOOL = "tcp|pose|tool|ee|eef|effector|tip|cartesian|cart"
_PLACE = "p|t|pos|position|points?|pt|coord|coords|coordinates?|location|loc|translation|trans|transform|centre|center"
_FILLER = "field|frame|end|axis|robot|base|world|actual|current|measured|target|desired|command|cmd|act|tgt"
_WORD = f"(?:{_TOOL}|{_PLACE}|{_FILLER})"
_NAME = re.compile(rf"((?:{_WORD} ?){{0,6}})([xyz]|\d)((?: ?{_WORD}){{0,3}})")


def read_named_table(text: TextFile, hints: Hints) -> Source | None:
    """The path, or None if no header names a position."""
    if not (found := find_header(text, lambda names: named_positions(names) or None)):
        return None
    header, positions = found
    names, places = header.names, positions[0]
    others = [name for place, name in enumerate(names) if place not in places]
    try:
        columns = {axis: column_named(names[place], place) for axis, place in zip("xyz", places, strict=False)}
        named = turning_in(names, places[0]) or _rest_of_pose(names, places)
        turning = settled(named, hints.orientation)
        columns |= width_column(names) | process_columns(names, hints)
        frame = frame_column(names, places[0])
        layout = Layout(header.line, header.delimiter, len(names), columns, turning=turning, frame=frame)
    except HplError as error:
        raise HplError(f"line {header.line}: {error}") from None
    source = read_rows(text, layout, hints, f"a table of {', '.join(names[place] for place in places)}")
    source.frame = source.frame or "".join(re.findall(r"^/tf/(\w+)/", names[places[0]]))  # as PlotJuggler names it
    source = with_other_columns(source, text, layout, names, named, hints)
    if len(positions) > 1:
        choices = " and ".join(f"{names[some[0]]}, ... in columns {listed(some)}" for some in positions)
        flag = f"--columns {listed(places)}"
        if turning and topic_of(names[places[0]]):
            flag += f",{listed(list(turning.places))} --orientation {turning.form}"
        source.questions.append(Question(f"it has more than one position: {choices}", flag))
    elif TARGET.search(names[places[0]]) and has_joints(names):
        reason = f"{names[places[0]]}, ... is only a target; to follow that, give --columns {listed(places)}"
        source.questions.append(Question(f"{reason}. It has joint angles too, in rad or deg", "--joints UNIT"))
    elif len(places) == 2 and (name := height_name(others)):
        flag = f"--columns {listed([*places, names.index(name)])}"
        source.questions.append(Question(f"its column {name} may be z", flag))
    return source


def named_positions(names: list[str]) -> list[list[int]]:
    """The places of x, y and perhaps z, for each position that these names hold."""
    groups: dict[tuple[str, int], dict[str, int]] = {}
    for place, name in enumerate(names):
        match = _NAME.fullmatch(" ".join(words_and_unit(name)[0]))
        if match or topic_of(name):
            stem, axis = (f"{match[1]} {match[3]}".strip(), match[2]) if match else (name[:-1], name[-1])
            repeat = sum(axis in group for (other, _), group in groups.items() if other == stem)
            groups.setdefault((stem, repeat), {})[axis] = place
    positions = []
    if "fx" in (name.lower().replace("_", "") for name in names):  # beside forces, Tx is a torque
        groups.pop(("t", 0), None)
    for (stem, _), group in groups.items():
        if {"x", "y"} <= group.keys():
            positions.append([group[axis] for axis in "xyz" if axis in group])
        elif re.search(_TOOL, stem) or (stem and len(group) == 3):  # position_0 to _5 might be the joints
            axes = "012" if "0" in group else "123"
            if set(axes) <= group.keys() and (axes == "012" or len(group) in (3, 6, 7)):
                positions.append([group[axis] for axis in axes])
    if len(positions) == 1:  # a name that is there twice leaves the choice open too
        for (stem, repeat), group in groups.items():
            first = groups[stem, 0]
            if repeat and positions[0][0] in first.values():
                positions.append([group.get(axis, place) for axis, place in first.items() if place in positions[0]])
    return positions


def _rest_of_pose(names: list[str], position: list[int]) -> Turning | None:
    """The columns that go on counting after a position such as tcp_0 to tcp_2. Three are a UR's rotation vector."""
    words = [words_and_unit(name)[0] for name in names]
    *stem, last = words[position[-1]]
    following = [[*stem, str(int(last) + step)] for step in range(1, 5)] if last.isdigit() else []
    places = tuple(words.index(name) for name in takewhile(words.__contains__, following))
    return Turning("rotvec" if len(places) == 3 and "tcp" in stem else "", places) if len(places) >= 3 else None
