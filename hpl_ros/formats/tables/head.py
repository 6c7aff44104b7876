"""The first lines of a table whose header, if it has one, does not name a position."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

import numpy as np

from hpl_ros.common.text import TextFile
from hpl_ros.formats.source import HEAD_LINES
from hpl_ros.formats.tables.clues import Clues
from hpl_ros.formats.tables.headers import LONGEST_HEADER, names_in, words_and_unit
from hpl_ros.formats.tables.lines import NUMBER, is_blank, table_lines
from hpl_ros.formats.tables.rows import spread


def numbers_in(cells: list[str]) -> list[int]:
    """Their places."""
    return [place for place, cell in enumerate(cells) if NUMBER.fullmatch(cell)]


def shown_cells(cells: list[str]) -> str:
    """With their columns' numbers."""
    shown = " ".join(f"[{place}] {cell.strip()[:12]}" for place, cell in enumerate(cells[:8], 1))
    return shown + " ..." * (len(cells) > 8)


class Head:
    """Attributes:
    delimiter: That which gives the most numbers, in rows of one length.
    cells: Of each title, header or row, by its count from 1.
    line: For each of those, the line in which it begins.
    rows: Those with two numbers or more.
    """

    def __init__(self, text: TextFile) -> None:
        first = list(islice(table_lines(text), HEAD_LINES))
        self._lines = [line[:LONGEST_HEADER] for _, line in first]
        self.line = {count: number for count, (number, _) in enumerate(first, 1)}
        lines = {number: line for number, line in enumerate(self._lines, 1) if not is_blank(line)}
        # Over many lines, titles count for little. A decimal comma never gives more numbers than the true delimiter.
        self.delimiter = max("\t;| ,", key=lambda mark: _numbers_in_columns(lines.values(), mark))
        self.cells = {number: spread(line, self.delimiter) for number, line in lines.items()}
        self.rows = {number: cells for number, cells in self.cells.items() if len(numbers_in(cells)) >= 2}

    @property
    def is_table(self) -> bool:
        """Whether it is mostly rows, rather than a program in another language."""
        rows = [cells for cells in self.rows.values() if not any(re.search(r"[\[\]{}()=<>]", cell) for cell in cells)]
        return bool(rows) and 2 * len(rows) >= sum(number >= min(self.rows) for number in self.cells)

    def above(self, first: int) -> list[list[str]]:
        """The names, and perhaps the units, over a row."""
        lines = [names_in(line, self.delimiter) for line in self._lines[: first - 1] if line.strip()][-2:]
        return [names for names in lines if len(names) == len(self.cells[first])]

    def clues(self) -> Clues:
        """From the rows that are like the fullest."""
        places = max((numbers_in(cells) for cells in reversed(self.rows.values())), key=len)
        alike = {number: cells for number, cells in self.rows.items() if numbers_in(cells) == places}
        table = np.array([[float(cells[place].replace(",", ".")) for place in places] for cells in alike.values()])
        names = [" ".join(words_and_unit(name)[0]) for names in self.above(min(alike))[:1] for name in names]
        return Clues(places, table.clip(-1e30, 1e30), names)

    def first_row(self, places: list[int]) -> tuple[int, list[str]] | None:
        """The count of the first row with these columns, and the cells of the first that is whole."""
        cells = next((cells for cells in self.rows.values() if _is_row(cells, places)), None)
        if cells is None:
            return None
        return next(
            at for at, other in self.cells.items() if other is cells or _is_bad_row(other, cells, places)
        ), cells


def _numbers_in_columns(lines: Iterable[str], delimiter: str) -> int:
    """The words of notes are no columns, since each row has another count of them."""
    by_length = Counter[int]()
    for cells in (spread(line, delimiter) for line in lines):
        by_length[len(cells)] += len(numbers_in(cells))
    return max(by_length.values(), default=0)


def _is_row(cells: list[str], places: list[int]) -> bool:
    """Whether this is a row and no title. One bad value does not make a title of it: it must be reported."""
    return len(cells) > max(places) and len(set(places) - set(numbers_in(cells))) <= 1


def _is_bad_row(cells: list[str], good: list[str], places: list[int]) -> bool:
    """Whether a line above the first good row is a row too, which must not be skipped as a title."""
    if len(cells) != len(good):
        return False
    marred = all(re.match(r"\W*\d", cells[place]) for place in places)
    is_sparse = bool(numbers_in(cells)) and not any(cells[place].strip() for place in places)
    return marred or is_sparse or len(numbers_in(cells)) >= 3
