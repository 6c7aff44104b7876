"""The records of an APT file, and what their major words mean."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hpl_ros.common.text import TextFile
from hpl_ros.formats.faults import LineError, shown
from hpl_ros.formats.programs.setting_up import NEW_FRAME, TOOL_CHANGE
from hpl_ros.formats.programs.unfollowed import PAUSES, UNKNOWN, Risk
from hpl_ros.formats.source import LARGEST_NUMBER

UNITS = {"MM": "mm", "METRIC": "mm", "CM": "cm", "INCH": "in", "INCHES": "in", "IN": "in"}
CHOICES = dict.fromkeys(("LOADTL", "LOAD", "TURRET", "TOOL PATH"), TOOL_CHANGE)
CHOICES |= dict.fromkeys(("MSYS", "CSYS", "CATIA0"), NEW_FRAME)  # the points are in that frame already
HOMING = {"GOHOME", "RETRCT", "RETURN"}
_UNFOLLOWED = {
    "SPINDL": ("sets the spindle", Risk.PROCESS),
    "COOLNT": ("switches coolant", Risk.PROCESS),
    "AIR": ("switches air", Risk.PROCESS),
    "AUXFUN": ("gives the machine an M word, which may move or wait", Risk.IN_JOB),
    "STOP": (PAUSES, Risk.WAIT),
    "OPSTOP": (PAUSES, Risk.WAIT),
    "CUTCOM": ("may move the tool aside by its radius, which is not known", Risk.PATH),
    "CLAMP": ("works a clamp", Risk.PATH),
    "PREFUN": (UNKNOWN, Risk.PATH),
}
# Without these the path is not known: they change what the points mean, or add moves; unless they only switch that off.
REFUSED = {"CYCLE", "TRANS", "ORIGIN", "TRACUT", "COPY", "ROTABL", "ROTATE", "ROTHED", "MIRROR", "SCALE"}
REFUSED |= {"GO", "GOBACK", "GOLFT", "GORGT", "GOUP", "GODOWN", "TLLFT", "TLRGT", "NURBS", "THREAD", "CALL"}
REFUSED |= {"MODE", "UNIT", "UNITS", "JUMPTO", "IF", "HELICAL", "SPLINE", "POCKET", "RAPID", "SET"}
# These change neither motion nor process: texts and displays; data of the machine, the tool and the surfaces;
# tolerances; the end of a section.
_NOTES = re.compile(
    r"PARTNO|[PT]PRINT|REMARK|DISPLY|PAINT|SEQNO|CLPRNT|NOPOST|SYN|"
    r"MACHIN|MULTAX|CUTTER|TLDATA|TOOLNO|SELE?CT(L)?|AUTOPS|PSIS|CLEARP|CSI_\w+|NX_\w+|"
    r"(IN|OUT)TOL|TOLER|LINTOL|END|END-OF-PATH|REWIND"
)
_MACHINE_CODE = re.compile(r"(?<![A-Z])G\d|^[\s/]*[XYZ][-+.\d]")  # that INSERT hands to the machine
_PAUSE = re.compile(r"(?<![A-Z])M0*(?:[01]|60)(?![\d.])")
_MAJOR = re.compile(r"(?:\d++\s++)?(TOOL PATH|END-OF-PATH|PARTNO|[PT]PRINT|REMARK|INSERT|[A-Z]\w{0,30})\s*+[/,]?(.*)")
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:E[-+]?\d++)?"
_PLAIN = re.compile(rf"\s*+{_NUMBER}\s*+(?:,\s*+{_NUMBER}\s*+){{0,100}}")
_GOTO = re.compile(r"^[ \t\d]*+GOTO[ \t]*+/", re.MULTILINE | re.IGNORECASE)
_CREO_FRAME = re.compile(r"^\$\$->\s*(?=CSYS)")


class Record(NamedTuple):
    """A major word, and what follows it."""

    line: int
    word: str
    text: str

    @property
    def minor(self) -> list[str]:
        """The words among its numbers."""
        return re.findall(r"(?<![\d.])[A-Z][A-Z_]*+", self.text)

    def numbers(self, *counts: int, plain: bool = False) -> list[float]:
        """Those that it has, which must be so many; and if `plain`, all that it has."""
        if _PLAIN.fullmatch(self.text):
            found = [float(number) for number in self.text.split(",")]
        else:
            cells = [] if plain else re.split("[,()/]", self.text)
            found = [float(cell) for cell in cells if _PLAIN.fullmatch(cell)]
            if counts and any(re.match(r"\s*[-+.\d]", cell) and not _PLAIN.fullmatch(cell) for cell in cells):
                found = []
        if (counts and len(found) not in counts) or not max(map(abs, found), default=0.0) < LARGEST_NUMBER:
            wanted = " or ".join(map(str, counts[:2])) or "plain"
            raise LineError(self.word, f"cannot follow {shown(f'{self.word}/{self.text}')}; give it {wanted} numbers")
        return found


def is_apt(text: TextFile) -> bool:
    """Whether it has a GOTO."""
    return text.opens_with(_GOTO)


def is_harmless(record: Record) -> bool:
    """Whether it changes nothing."""
    if record.word in ("UNIT", "UNITS"):
        return record.text.strip() in UNITS
    if record.word == "INSERT":
        return not _inserted(record)
    if record.word in ("TRANS", "ORIGIN", "ROTABL", "ROTATE"):
        return not any(record.numbers())
    return bool(_NOTES.fullmatch(record.word) or (record.word in REFUSED - {"RAPID"} and _switches_off(record)))


def effect(record: Record) -> tuple[str, Risk]:
    """What a record does that is not followed, and the risk of passing it over."""
    code = f"M{record.text.strip()}" if record.word == "AUXFUN" else _inserted(record) * (record.word == "INSERT")
    if _MACHINE_CODE.search(code):
        return UNKNOWN, Risk.PATH
    if _PAUSE.search(code):
        return PAUSES, Risk.WAIT
    does, risk = _UNFOLLOWED.get(record.word, (UNKNOWN, Risk.IN_JOB))
    is_off = record.word in ("SPINDL", "COOLNT", "AIR", "CUTCOM") and "OFF" in record.minor
    return does, Risk.NONE if is_off else risk


def _inserted(record: Record) -> str:
    """What an INSERT hands to the machine, without comments."""
    return re.sub(r"\([^)]*+\)?|;.*", "", record.text).strip(" \t/'\"")


def _switches_off(record: Record) -> bool:
    return bool({"OFF", "NOMORE", "ABSOL", "MILL"} & set(record.minor)) or record.minor == ["INIT"]


def records(text: TextFile) -> Iterator[Record]:
    """Without comments, and joined where a line ends in $. Numbers alone are one more GOTO.

    Creo and CATIA state their frames in comments. Those come as records too, so that a change is noticed.
    """
    parts: list[str] = []
    matrix: list[str] | None = None
    first = 0
    for number, line in text.lines():
        if "$$" in line:
            line = _CREO_FRAME.sub("", line)
            matrix = [] if line.startswith("$$*CATIA0") else matrix
            if matrix is not None and re.fullmatch(rf"\$\$(\s++{_NUMBER}){{4}}\s*+", line):
                matrix += line.split()[1:]
                if len(matrix) == 12:
                    yield Record(number, "CATIA0", ",".join(matrix))
                    matrix = None
            line = line.partition("$$")[0]
        if not (code := line.strip().upper()) or code.startswith("```"):
            continue
        first = first if parts else number
        parts.append(code.removesuffix("$"))
        if not code.endswith("$"):
            yield _record(first, "".join(parts))
            parts = []
    if parts:
        yield _record(first, "".join(parts) + "$")


def _record(line: int, code: str) -> Record:
    found = _MAJOR.match(code)
    return Record(line, found[1], found[2]) if found else Record(line, "GOTO", code)
