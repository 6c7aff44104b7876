"""Tables whose columns are chosen by number, since no header names them."""

import re

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import NONE, Column, Hints, Source, short_unit
from hpl_ros.formats.tables.clues import listed
from hpl_ros.formats.tables.head import Head, numbers_in, shown_cells
from hpl_ros.formats.tables.headers import column_named, frame_column, turning_in, unread_notices, width_column
from hpl_ros.formats.tables.named_table import named_positions
from hpl_ros.formats.tables.orientations import FORMS, Turning
from hpl_ros.formats.tables.posture import with_other_columns
from hpl_ros.formats.tables.process_columns import factor, process_columns
from hpl_ros.formats.tables.recording import recorded_pose
from hpl_ros.formats.tables.rows import Layout, read_rows


def read_numbered_table(text: TextFile, hints: Hints) -> Source | None:
    """The path, or None if there are no rows of numbers."""
    head = Head(text)
    if not (head.rows if hints.columns else head.is_table):
        return None
    clues = head.clues()
    places, turning = _split(hints) if hints.columns else (clues.position(), None)
    if hints.columns and (objection := clues.objection(places, bool(hints.unit))):
        raise HplError(objection)
    first, cells = head.first_row(places or clues.rest) or max(head.rows.items(), key=lambda row: len(row[1]))
    line = head.line[first]
    row = f"line {line}: {shown_cells(cells)}"
    question = clues.question(f"no header names its x, y and z ({row})")
    if not places:
        return Source.unread("a table", question)
    if not head.first_row(places):
        raise HplError(f"no row has numbers in all of those columns ({row}); check --columns")
    count = len(numbers_in(cells))
    if count > 2 and [cell.strip() for cell in cells if cell] == [*map(str, range(count))]:
        raise HplError(f"line {line} may be a header that counts the columns; delete it, or write its 0 as 0.0")
    if turning and max(turning.places) >= len(cells):
        raise HplError(f"it has only {len(cells)} columns ({row}); check --columns")
    above = head.above(first)
    frame = frame_column(above[0], places[0]) if above else _unnamed_frame(cells)
    layout = Layout(line - 1, head.delimiter, len(cells), _columns(above, places, hints), turning=turning, frame=frame)
    chosen = listed([*places, *(turning.places if turning else ())])
    try:
        source = read_rows(text, layout, hints, f"columns {chosen} of a table, from line {line} on")
    except HplError as error:
        raise (
            error if hints.columns else HplError(f"with no header, and x, y, z in columns {chosen}: {error}")
        ) from None
    unread = [str(place + 1) for place, cell in enumerate(cells) if place not in layout.places and cell.strip()]
    further = [place + 1 for place in numbers_in(cells) if place > max(places) and place not in layout.places]
    named = turning_in(above[0], places[0]) if above else None
    if above and hints.columns and (recorded_pose(above[0]) or len(named_positions(above[0])) == 1):
        source.notices += unread_notices(above[0], layout, named, hints)  # the user wants the poses alone
    elif above and hints.columns:
        source = with_other_columns(source, text, layout, above[0], named, hints)
    notices = source.notices
    if not hints.columns:
        source.form = "a table"
        source.questions.append(question)
    elif not above and unread:
        notices.append(
            f"column{'s' * bool(unread[1:])} {', '.join(unread)} {'are' if unread[1:] else 'is'} not followed"
        )
    is_settled = hints.orientation or source.attitudes is not None
    if len(further) >= 3 and not is_settled and not any("--orientation" in notice for notice in notices):
        notices.append(
            f"to follow an orientation in columns {further[0]} to {further[-1]}, "
            "add its columns to --columns, and name its form with --orientation"
        )
    return source


def _split(hints: Hints) -> tuple[list[int], Turning | None]:
    """The user's columns of the position, and of the orientation."""
    size = len(FORMS.get(hints.orientation, ()))
    position = hints.columns[: len(hints.columns) - size]
    if len(position) > 3 and not hints.orientation:
        forms = [form for form, names in FORMS.items() if len(names) == len(position) - 3]
        joints = ", or give --joints for joint angles" * (len(position) == 6)
        raise HplError(
            f"--columns has an orientation; name its form with --orientation {' or '.join(forms or FORMS)}{joints}"
        )
    if len(position) not in (2, 3) and hints.orientation != NONE:
        raise HplError(f"--orientation {hints.orientation} takes {size} columns; give --columns {3 + size} numbers")
    return list(position[:3]), Turning(hints.orientation, hints.columns[len(position) :]) if size else None


def _columns(above: list[list[str]], places: list[int], hints: Hints) -> dict[str, Column]:
    """The position, and those that any names above the rows give a meaning."""
    columns = {axis: _column(above, place) for axis, place in zip("xyz", places, strict=False)}
    for name, column in (width_column(above[0]) if above else {}).items():
        columns[name] = _column(above, column.place)
    for name, column in (process_columns(above[0], hints) if above else {}).items():
        columns[name] = column._replace(unit=column.unit or (short_unit(above[1][column.place]) if above[1:] else ""))
        if factor(name, columns[name].unit) is None:
            raise HplError(f"column {name} has the unknown unit `{columns[name].unit[:20]}`; give it in m/s or s")
    return columns


def _column(above: list[list[str]], place: int) -> Column:
    return max((column_named(names[place], place) for names in above), default=Column(place))


def _unnamed_frame(cells: list[str]) -> int | None:
    """`ros2 topic echo --csv` writes it after the seconds and nanoseconds."""
    if len(cells) > 3 and re.fullmatch(r"\d+,\d+,[A-Za-z/][\w/]*", ",".join(cell.strip() for cell in cells[:3])):
        return 2
    return next((place for place, cell in enumerate(cells) if cell.strip() in ("base", "base_link")), None)
