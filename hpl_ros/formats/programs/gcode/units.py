"""The unit in which a G-code program's lengths are."""

from hpl_ros.common.errors import HplError
from hpl_ros.formats.programs.gcode.dialects import UNITS
from hpl_ros.formats.source import PER_METRE, Question


class Units:
    """Some machines know only G20 and G21, and others only G70 and G71. So neither pair overrides the other.

    Args:
        given: By the user, or blank.
        usual: For such a program, or blank.

    Attributes:
        used: Those in which it has moved, in order.
    """

    def __init__(self, given: str, usual: str) -> None:
        self.used: dict[str, None] = {}
        self.questions: list[Question] = []
        self._given, self._unit = given, given or usual
        self._codes: dict[str, str] = {}  # the last of each pair since the last move

    def take(self, code: str) -> float:
        """One of those words. Gives the number of new units in the one that was in force, or 1."""
        before = UNITS[self._codes[code[1]]] if code[1] in self._codes else self._unit * bool(self.used)
        self._codes[code[1]] = code
        return PER_METRE[UNITS[code]] / PER_METRE[before] if before and len(self._codes) == 1 else 1.0

    def per_metre(self, line: int) -> float:
        """For the lengths in this line."""
        if self._codes:
            self._settle(line)
        if not self._unit:
            self.questions.append(Question(f"no G20 or G21 gives its unit before line {line}", "--unit mm"))
            self._unit = "mm"
        self.used[self._unit] = None
        return PER_METRE[self._unit]

    def _settle(self, line: int) -> None:
        codes, self._codes = sorted(self._codes.values()), {}
        stated = {UNITS[code] for code in codes}
        self._unit = self._given if self._given in stated else UNITS[codes[0]]
        if len(stated) > 1 and not self._given:
            self.questions.append(Question(f"{' and '.join(codes)} disagree before line {line}", "--unit UNIT"))
        elif self._given not in ("", *stated) and not self.used:
            self.used[self._unit] = None
            raise HplError(f"{codes[0]} has set the unit to {self._unit}, not {self._given}; leave out --unit")
