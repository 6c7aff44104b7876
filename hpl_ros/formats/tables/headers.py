"""Find the header of a table, and tell what its names mean."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import HEAD_LINES, NONE, PER_METRE, Column, Hints, short_unit
from hpl_ros.formats.tables.lines import table_lines
from hpl_ros.formats.tables.orientations import Turning, named_turning
from hpl_ros.formats.tables.process_columns import unread_notice
from hpl_ros.formats.tables.rows import Layout, split
from hpl_ros.tube import schema

Found = TypeVar("Found")
LONGEST_HEADER = 100_000  # [characters]
OTHER_UNITS = {"um", "µm", "μm", "micron", "microns", "nm", "dm", "km", "ft", "feet", "mil", "thou", "px", "pixels"}
TARGET = re.compile("target|desired|command|cmd|tgt", re.IGNORECASE)
_PLACE = re.compile(r"(?:pos|position)?[_. ]?[xyz]$", re.IGNORECASE)
_ROS_POSITION = re.compile(r"(.+[./])(?:position|translation|point)[./][xyz]")
_ORIENTATION = re.compile(
    r"\b(r ?[xyz]|q ?[xyzw]|n ?[xyz]|roll|pitch|yaw|heading|theta|psi|phi|rot|rotation|rotvec|orientation|quat|"
    r"quaternion|normals?|euler|axis [xyz]|(tcp|pose) [3-6])\b"
)


class Header(NamedTuple):
    """A line that names the columns."""

    line: int  # in which it begins, counted from 1
    delimiter: str
    names: list[str]


def find_header(
    text: TextFile, choose: Callable[[list[str]], Found | None], needed: str = "[xXpP]"
) -> tuple[Header, Found] | None:
    """The last line before the rows in whose names `choose` finds something; a comment above it may name them too.

    If there is none, an error that `choose` raised is passed on. Only lines with a `needed` pattern are tried; the
    default is in every way to name x.
    """
    found, fault = None, None
    for number, line in islice(table_lines(text), HEAD_LINES):
        if found and re.match(r"[\s\"',;|]*[-+.\d]", line):
            break
        try:
            if len(line) <= LONGEST_HEADER and re.search(needed, line):
                found = next(_readings(number, line, choose), found)
        except HplError as error:
            fault = HplError(f"line {number}: {error}")
    if fault and not found:
        raise fault
    return found


def names_in(line: str, delimiter: str) -> list[str]:
    """The cells of a header, which may be written as a comment."""
    return [cell.strip(" \t'") for cell in split(re.sub(r"^(?:[#% ]|//|/(?=\W)){0,99}", "", line), delimiter)]


def words_and_unit(name: str) -> tuple[list[str], str]:
    """The words and numbers in a column's name, such as `tcpPosX [mm]`, and the unit at its end, or a blank."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if words and (unit := short_unit(words[-1])) in {*PER_METRE, *OTHER_UNITS} and name.lower() != "px":
        return words[: -2 if words[-2:-1] == ["in"] else -1], unit
    return words, ""


def column_named(name: str, place: int) -> Column:
    """A column that is to be read, with the unit in its name."""
    unit = words_and_unit(name)[1]
    if unit in OTHER_UNITS:
        raise unknown_unit(name, unit)
    return Column(place, unit or "m" * bool(topic_of(name)))


def topic_of(name: str) -> str:
    """What a column's name begins with, if it is the path of a position's x, y or z in a ROS message."""
    return found[1] if (found := _ROS_POSITION.fullmatch(name)) else ""


def frame_column(names: list[str], position: int | None = None) -> int | None:
    """The place of a frame_id; of the position's own topic, if there are several."""
    places = [at for at, name in enumerate(names) if re.search(r"(?<!child.)frame.?id", name.lower())]
    topic = "" if position is None else topic_of(names[position])
    return max(places, key=lambda at: topic.startswith(names[at].partition("header")[0]), default=None)


def unknown_unit(name: str, unit: str) -> HplError:
    """The error for a column in a unit that is not read."""
    return HplError(f"column {name} has the unknown unit `{unit}`; use one of {', '.join(PER_METRE)}")


def width_column(names: list[str]) -> dict[str, Column]:
    """The column named width, if there is just one."""
    places = [place for place, name in enumerate(names) if words_and_unit(name)[0] == ["width"]]
    return {"width": column_named(names[places[0]], places[0])} if len(places) == 1 else {}


def height_name(names: list[str]) -> str | None:
    """A name that may stand for z."""
    likely = {"z", "pz", "tz", "zpos", "height", "elevation", "altitude"}
    return next((name for name in names if likely & set(words_and_unit(name)[0]) and not _is_orientation(name)), None)


def turning_in(names: list[str], position: int | None = None) -> Turning | None:
    """The columns that these names give an orientation; that of the position in some place, and of no other body."""
    if position is not None:
        owner = topic_of(names[position]) or _PLACE.sub("", names[position])
        own = [name.removeprefix(owner) if name.startswith(owner) else "" for name in names]
        if (found := turning_in(own) if owner else None) or topic_of(names[position]):
            return found
        names = [name * (bool(TARGET.search(names[position])) or not TARGET.search(name)) for name in names]
    words = [" ".join(words_and_unit(name)[0]) for name in names]
    units = [next((unit for unit in ("deg", "rad") if re.search(rf"\b{unit}", name)), "") for name in words]
    units = ["deg" if "°" in name else unit for name, unit in zip(names, units, strict=True)]
    return named_turning([" ".join(re.sub(r"\b(in )?(deg|rad)\w*", "", name).split()) for name in words], units)


def unread_notices(names: list[str], layout: Layout, found: Turning | None, hints: Hints) -> list[str]:
    """The notices that name the columns which are not read: those that look like an orientation, and all others."""
    read = layout.places + ([] if layout.frame is None else [layout.frame])
    if hints.speed == NONE:
        read += [at for at, name in enumerate(names) if name.lower().replace(" ", "_").startswith(schema.SPEEDS)]
    alike = [at for at, name in enumerate(names) if at not in read and _is_orientation(name)]
    places = () if layout.turning else found.places if found else alike
    if not places or hints.orientation == NONE:
        return unread_notice(names, [*read, *places])
    position = [layout.columns[name].place for name in schema.POSITION if name in layout.columns]
    shown = sorted(places)[:4]
    listed = ",".join(str(at + 1) for at in [*position, *places]) if found else "I,J,K,..."
    form = found.form if found and found.form else "FORM"
    return [
        f"the orientation ({', '.join(names[at] for at in shown)}{', ...' * (len(places) > 4)}) is not followed, "
        "so the tool keeps that of the parameter tool_rotation; "
        f"to follow it, convert the file with `hpl tube --columns {listed} --orientation {form}`",
        *unread_notice(names, [*read, *shown]),
    ]


def _is_orientation(name: str) -> bool:
    return bool(_ORIENTATION.search(" ".join(words_and_unit(name)[0])))


def _readings(number: int, line: str, choose: Callable[[list[str]], Found | None]) -> Iterator[tuple[Header, Found]]:
    for delimiter in ",;\t| ":
        names = names_in(line, delimiter)
        if (found := choose(names)) is not None:
            yield Header(number, delimiter, names), found
