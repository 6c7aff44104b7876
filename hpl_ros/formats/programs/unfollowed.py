"""The words of a machine's program that an arm cannot follow. Each is refused, unless `--skip` names it."""

import re
import shlex
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from enum import Enum, auto

from hpl_ros.formats.faults import Faults, RefusalError
from hpl_ros.formats.source import Hints, Question, Source

PAUSES = "waits for a person"
UNKNOWN = "may move the tool, and is not followed"


class Risk(Enum):
    """What comes of passing a word over."""

    NONE = auto()  # nothing, so it is not refused; but it may be named
    PROCESS = auto()  # the process lacks it, but the path is right
    WAIT = auto()  # the arm goes on too soon, if anything follows
    IN_JOB = auto()  # within the job, the path may be wrong
    PATH = auto()  # wherever it stands, the path may be wrong


class Unfollowed:
    """Those that a program has. They are judged at its end, since it matters where they lie."""

    def __init__(self, hints: Hints) -> None:
        self.faults = Faults(hints.skip)
        self._hints = hints
        self._spelt = {re.sub(r"^([GM])0+(?=\d)", r"\1", name.upper()): name for name in hints.skip}  # M08 is M8
        self._lines: dict[tuple[str, str, Risk], array[int]] = {}
        self._refused: dict[str, None] = {}

    def skips(self, name: str) -> bool:
        """Whether the user has named it."""
        return name.upper() in self._spelt

    def stands(self, name: str) -> bool:
        """Whether it was met, and is not to be skipped."""
        return any(name == each and risk != Risk.NONE for each, _, risk in self._lines) and not self.skips(name)

    def note(self, name: str, line: int, does: str, risk: Risk) -> None:
        """A word, by the name that `--skip` takes; and what it does."""
        self._lines.setdefault((name, does, risk), array("l")).append(line)

    def judge(self, job: tuple[float, float], last: float) -> None:
        """Add them to the faults, for a job between these lines, in a program whose `last` move or switch is this."""
        for (name, does, risk), lines in self._lines.items():
            within = lines[bisect_right(lines, job[0]) : bisect_left(lines, job[1])] if risk == Risk.IN_JOB else ()
            if self.skips(name) or not (risk == Risk.NONE or (risk == Risk.WAIT and lines[0] >= last)):
                is_safe = risk in (Risk.PROCESS, Risk.IN_JOB) and not within
                self.refuse(name, (within or lines)[0], f"{name} {does}", is_safe)

    def refuse(self, name: str, line: int, text: str, is_safe: bool = True) -> None:
        """Add one to the faults at once."""
        text = f"{text}; --skip {shlex.quote(name)} goes on without that"
        self.faults.unfollowed(line, self._spelt.get(name.upper(), name), text, is_safe=is_safe)
        self._refused |= {name: None} if is_safe and not self.skips(name) else {}

    def flags(self, *names: str) -> str:
        """The flag that skips these, with all that is skipped already or is safe to skip."""
        skipped = [*self._hints.skip, *self._refused, *names]
        return shlex.join(["--skip", *dict.fromkeys(skipped)]) if skipped else ""

    def unread(self, form: str, questions: Sequence[Question]) -> Source | None:
        """Raise the faults, if there are any. If flags settle them and others are needed too, ask for all at once."""
        try:
            self.faults.refuse()
        except RefusalError as error:
            if not (error.skippable and (questions or self._hints.width is None)):
                raise
            return Source.unread(form, Question(str(error).rstrip("."), self.flags()), *questions)
        return None
