"""The words of a line of G-code.

They are split here, because every one must be accounted for. gcodeparser 0.3 and gcode-lib 1.1 drop what they do not
know, such as a line's second G word or a move that repeats none; nc-gcode-interpreter reads Sinumerik's dialect.
"""

import re
from typing import NamedTuple

from hpl_ros.formats.faults import LineError, shown
from hpl_ros.formats.programs.expressions import Folder
from hpl_ros.formats.source import LARGEST_NUMBER

# Comments, checksums and messages.
_COMMENT = re.compile(
    r"\([^()]*+(?:\([^()]*+\)[^()]*+){0,20}\)|;.*|^\s*+(?://|(?:N\d++\s*+)?%|```).*|\*\d++\s*+$|\bM11[78]\b.*",
    re.IGNORECASE,
)
_NUMBER = r"[-+]?(?:\d++(?:[.,]\d*+)?|\.\d++)"
_WORD = re.compile(rf"([A-Z])\s*+({_NUMBER})\s*+")
_WORDS = re.compile(rf"(?:[A-Z]\s*+{_NUMBER}\s*+){{0,100}}")
_EXPONENT = re.compile(r"[XYZIJKR]\s*+[-+]?[\d.]++E[-+]?\d")
_COMMAND = re.compile(r"(?:N\d++\s*+)?([GM])0*(\d{1,4}(?:\.\d)?)(?!\d)(.*)")
_PARAMETER = r"#(\d++|<[^<>]*+>)"
_BRACKET = re.compile(r"(?<![A-Z]{2})\[([^\[\]]*+)\]")  # after two letters it holds a function's argument
LONGEST_SUM = 200  # [characters] of a line with parameters or brackets


class Block(NamedTuple):
    """A line of G-code."""

    codes: set[str]  # its G and M words
    values: dict[str, float]  # its other words


def code_of(line: str) -> str:
    """A line without its comments, in capitals."""
    return _COMMENT.sub(" ", line).strip().upper()


def is_plain(code: str) -> bool:
    """Whether it is all words with numbers."""
    return bool(_WORDS.fullmatch(code))


def command_of(code: str) -> tuple[str, str]:
    """The G or M word with which it begins, or a blank; and the rest."""
    return (found[1] + found[2], found[3]) if (found := _COMMAND.match(code)) else ("", code)


def parse(code: str, extrudes: bool) -> Block:
    """The words of a line, in a program that may have E words."""
    if not is_plain(code):
        if code[0] == "/":
            raise LineError("/", "cannot follow a line that may be skipped; delete it, or only its /")
        raise LineError(
            found[0] if (found := re.match(r"[A-Z]{2,12}|O", code)) else "words",
            f"cannot follow {shown(code)}; write plain words such as G1 X10.5, and other text as a (comment)",
        )
    if not extrudes and "E" in code and (found := _EXPONENT.search(code)):
        raise LineError(
            "E", f"{shown(found[0])} may be an exponent or an E word; write a plain number, and a space before E"
        )
    codes, values = set(), {}
    for letter, digits in _WORD.findall(code.replace(",", ".")):
        value = float(digits)
        if letter in "GM":
            codes.add(f"{letter}{value:g}")
        elif letter in values or abs(value) >= LARGEST_NUMBER:
            raise LineError("twice", f"{letter} is given twice, or is too large; give it one plain value")
        else:
            values[letter] = value
    return Block(codes, values)


class Parameters:
    """Numbered and named parameters, as far as the program gives them constants."""

    def __init__(self) -> None:
        self._values: dict[str, str] = {}

    def resolved(self, code: str) -> str:
        """A line with numbers in place of its parameters and brackets, and without its assignments; else as it is."""
        if len(code) > LONGEST_SUM:
            return code
        plain = re.sub(rf"{_PARAMETER}(?!\s*=)", lambda found: self._values.get(found[1], found[0]), code)
        while (simpler := _BRACKET.sub(_sum, plain)) != plain:
            plain = simpler
        plain = re.sub(r"(?<=[A-Z=])\s*([-+])-", lambda found: "-" * (found[1] == "+"), plain)
        assignment = rf"{_PARAMETER}\s*=\s*({_NUMBER})"
        if not is_plain(rest := re.sub(assignment, "", plain).strip()):
            return code
        self._values |= {name: f"{float(value.replace(',', '.')):.9f}" for name, value in re.findall(assignment, plain)}
        return rest


def _sum(found: re.Match[str]) -> str:
    value = Folder().value(found[1], 0) if re.fullmatch(r"[-+*/.\d\s]+", found[1]) else None
    return f"{value:.9f}" if isinstance(value, float) else found[0]
