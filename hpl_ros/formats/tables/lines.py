"""The rows of a table as texts. A row is mostly a line, but a quoted cell or a list in brackets may span several."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile, tee

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile

NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+|\d+,\d+)([eE][-+]?\d+)?\s*")
LONGEST_ROW = 100  # [lines]
_COMMENT = re.compile(r'[ \t"]*(%|//|```|#(?!N/A|NV\b|[A-Z/0]+[!?]|#+"?[,;\t]))')  # not an error like #DIV/0!
_DELIMITERS = ",;\t|"
_AS_COMMAS = str.maketrans(_DELIMITERS, "," * len(_DELIMITERS))
_REMARK = re.compile(r"(#|//).*")
_LIST_START = re.compile(r'\s*(\{\s*"[^"]*"\s*:\s*|[\w.]+ *= *)?([\w.]*array\()?[\[(](?=\s*p?[\[(]\s*[-+.\d])')
_LIST_ROW = re.compile(r"\s*,?\s*p?[\[(]([^\[\]()]*)[\])]")
_LIST_END = re.compile(r"[\s,]*[\])](, *dtype=[\w.]+)?[\s)};]*")
_OPENING = 20_000  # [characters] in which a list must begin


def is_blank(line: str) -> bool:
    """Whether a line is a comment, or has only empty cells."""
    return bool(_COMMENT.match(line)) or not line.strip(' \t,;|"')


def table_lines(text: TextFile, is_table: bool = False) -> Iterator[tuple[int, str]]:
    """Each row as one line, with the number of the line in which it begins.

    Only a file that is known to be a table is refused for its quotes or brackets; any other may be a program.
    """
    if _LIST_START.match(_REMARK.sub("", next(text.blocks(), "")[:_OPENING])):
        return _listed_rows(_REMARK.sub("", "".join(text.blocks())), is_table)
    return _joined_lines(text.lines(), is_table)


def _joined_lines(lines: Iterator[tuple[int, str]], is_table: bool) -> Iterator[tuple[int, str]]:
    """A line break in a quoted cell becomes a space. A quote that is never closed ends with its line."""
    while True:
        for number, line in lines:
            if '"' in line and line.count('"') % 2 and (line[0] == '"' or not _COMMENT.match(line)):
                break
            yield number, line
        else:
            return
        lines, ahead = tee(lines)
        rest = _rest_of_row(line, (later for _, later in ahead))
        del ahead  # or it would keep all later lines in memory
        if rest and _quotes_a_row("\n".join([line, *rest])):
            if is_table:
                raise HplError(
                    f"line {number}: its quote is open until line {number + len(rest)}, round what looks like a row; "
                    "close the quote, or delete it"
                )
            rest = []
        yield number, " ".join([line, *(later for _, later in islice(lines, len(rest)))])


def _rest_of_row(line: str, following: Iterator[str]) -> list[str]:
    """The further lines that belong to a row, whichever its delimiter is."""
    offered, kept = tee(islice(following, LONGEST_ROW))
    reader = csv.reader((each.translate(_AS_COMMAS) for each in chain([line], offered)), _Strict)
    try:
        next(reader)
    except csv.Error:
        return []
    return list(islice(kept, reader.line_num - 1))


class _Strict(csv.excel):
    strict = skipinitialspace = True


def _quotes_a_row(row: str) -> bool:
    """Whether a line inside its quotes has three numbers; or two, if the row itself has no more."""
    parts = row.split('"')
    least = min(max(_most_numbers("".join(parts[::2])), 2), 3)
    return any(_most_numbers(line) >= least for part in parts[1::2] if "\n" in part for line in part.split("\n"))


def _most_numbers(line: str) -> int:
    """Among its cells; between spaces, only those that it begins with count."""
    line = re.sub(r"[\[\]()]", "", line)
    counts = [sum(bool(NUMBER.fullmatch(cell)) for cell in line.split(mark)) for mark in _DELIMITERS]
    return max(*counts, len(list(takewhile(NUMBER.fullmatch, line.split()))))


def _listed_rows(whole: str, is_table: bool) -> Iterator[tuple[int, str]]:
    """Those of one list of lists, as JSON, Python or numpy writes it, with commas between their values."""
    at = start.end() if (start := _LIST_START.match(whole)) else 0
    number, counted = 1, 0
    while row := _LIST_ROW.match(whole, at):
        number, counted, at = number + whole.count("\n", counted, row.start(1)), row.start(1), row.end()
        yield number, ",".join(re.split(r"\s*,\s*|\s+", row[1].strip().removesuffix(",").rstrip()))
    end = _LIST_END.match(whole, at)
    if is_table and not (end and end.end() == len(whole)):
        rest = whole[end.end() if end else at :].lstrip(" \t\n,")
        number = whole.count("\n", 0, len(whole) - len(rest) if rest else at) + 1
        raise HplError(
            f"line {number}: the list of rows {'goes on with something else' if rest else 'is never closed'}; "
            "give one list, as in [[0.1, 0.2, 0.3], [0.2, 0.2, 0.3]], and nothing after it"
        )
