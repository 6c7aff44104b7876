"""Find the header of a table, and tell what its names mean."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.tube.formats.rows import Column, split
from hpl_ros.tube.formats.source import HEAD_LINES, PER_METRE, short_unit

Found = TypeVar("Found")
LONGEST_HEADER = 100_000  # [characters]
OTHER_UNITS = {"um", "µm", "μm", "micron", "microns", "nm", "dm", "km", "ft", "feet", "mil", "thou", "px", "pixels"}
_ORIENTATION = re.compile(
    r"\b(r ?[xyz]|q ?[xyzw]|n ?[xyz]|roll|pitch|yaw|heading|theta|psi|phi|rot|rotation|rotvec|orientation|quat|"
    r"quaternion|normals?|euler|(tcp|pose) [3-6])\b"
)
_ORIENTATION_LETTERS = ({"a", "b", "c"}, {"i", "j", "k"}, {"w", "p", "r"}, {"q 1", "q 2", "q 3", "q 4"})


class Header(NamedTuple):
    """A line that names the columns."""

    line: int  # counted from 1
    delimiter: str
    names: list[str]


def find_header(text: TextFile, choose: Callable[[list[str]], Found | None]) -> tuple[Header, Found] | None:
    """The last line before the rows in whose names `choose` finds something; a comment above it may name them too.

    If there is none, an error that `choose` raised is passed on.
    """
    found, fault = None, None
    for number, line in islice(text.lines(), HEAD_LINES):
        if found and re.match(r"[\s\"',;|]*[-+.\d]", line):
            break
        try:
            found = next(_readings(number, line, choose), found)
        except HplError as error:
            fault = HplError(f"line {number}: {error}")
    if fault and not found:
        raise fault
    return found


def names_in(line: str, delimiter: str) -> list[str]:
    """The cells of a header, which may be written as a comment."""
    return [cell.strip(" \t'") for cell in split(line.lstrip("#%/ "), delimiter)]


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
    return Column(place, unit)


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


def orientation_notice(names: list[str]) -> list[str]:
    """The notice, if any of these columns look like an orientation."""
    plain = {name: " ".join(re.sub(r"\b(deg|rad)\w*", "", " ".join(words_and_unit(name)[0])).split()) for name in names}
    letters = {letter for group in _ORIENTATION_LETTERS if group <= set(plain.values()) for letter in group}
    turning = [name for name in names if _is_orientation(name) or plain[name] in letters]
    return [not_followed(", ".join(turning[:4]) + ", ..." * (len(turning) > 4))] if turning else []


def not_followed(columns: str) -> str:
    """The notice about these columns of an orientation."""
    return f"the orientation ({columns}) is not followed; the tool keeps that of the parameter tool_rotation"


def _is_orientation(name: str) -> bool:
    return bool(_ORIENTATION.search(" ".join(words_and_unit(name)[0])))


def _readings(number: int, line: str, choose: Callable[[list[str]], Found | None]) -> Iterator[tuple[Header, Found]]:
    if len(line) > LONGEST_HEADER or not re.search("[xXpP]", line):  # every way to name x has one of these
        return
    for delimiter in ",;\t| ":
        names = names_in(line, delimiter)
        if (found := choose(names)) is not None:
            yield Header(number, delimiter, names), found
