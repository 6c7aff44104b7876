"""Tell a machine's job from the homing and set-up round it.

The job runs from the first line that works to the last. Homing, and the choice of a tool or a frame, tell a machine
where the job lies and what does it. The user gives the arm both, and its move to the start replaces the machine's. So
those lines are passed over before and after the job, and refused within it.
"""

from array import array
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Mask
from hpl_ros.common.errors import HplError
from hpl_ros.formats.faults import MOST_KINDS, LineError, listed
from hpl_ros.formats.programs.toolpath import DWELL, LINE, SPEED
from hpl_ros.formats.programs.unfollowed import UNKNOWN, Risk, Unfollowed
from hpl_ros.formats.source import Hints, Source
from hpl_ros.tube import schema

HOMING = "homes or probes in the middle of the job, to a place that the file does not give; split the job there"
TOOL_CHANGE = "changes the tool or its offset in the middle of the job; export each tool's work as a file of its own"
NEW_FRAME = "changes the workpiece's frame in the middle of the job; export each frame's work as a file of its own"


def unknown(word: str) -> LineError:
    """The fault of a word without which the path is not known, so that it cannot be skipped."""
    return LineError(word, f"{word} {UNKNOWN}; delete it if it does not, or export the path as plain lines and arcs")


def require_work(source: Source, hints: Hints) -> None:
    """Refuse an `--output` that would be on neither along the path nor in a dwell."""
    lasts = np.diff(source.points, axis=0).any(axis=1) | (source.channels.get(schema.DWELL, np.zeros(2))[:-1] > 0)
    if hints.output and not (source.working[:-1] & lasts).any():
        raise HplError(
            f"it has no working move, so {hints.output} would never be on; "
            "give its work a feed and a power above zero, or leave out --output"
        )


class Job(NamedTuple):
    """Where it lies in a program."""

    kept: range  # the steps of its section
    lines: tuple[float, float]  # of its first and last work
    last_move: float  # the line of the section's
    notices: list[str]


class SettingUp:
    """The lines that must lie outside the job, and the sections into which jumps part the steps."""

    def __init__(self, unfollowed: Unfollowed) -> None:
        self._unfollowed = unfollowed
        self._lines: dict[tuple[str, str, bool], array[int]] = {}
        self._located: dict[int, bool] = {}  # for the first step of each section

    def note(self, word: str, line: int, why: str, told: bool = True) -> None:
        """Such a line. Unless it is to be `told`, it gets no notice."""
        if why == TOOL_CHANGE and self._unfollowed.skips(word):
            return self._unfollowed.note(word, line, why, Risk.NONE)
        if len(self._lines) > 10 * MOST_KINDS and (word, why, told) not in self._lines:
            word = "a further kind of word"
        self._lines.setdefault((word, why, told), array("l")).append(line)

    def jump(self, step: int, located: bool = True) -> None:
        """Begin a section, with a step that is no move. It is `located` if all three axes are known."""
        self._located[step] = located

    def job(self, steps: Floats, working: Mask) -> Job:
        """Find it. Any line within it is added to the faults."""
        if not (starts := list(self._located)):
            return Job(range(0), (0, 0), np.inf, [])
        sections = np.searchsorted(starts, np.arange(len(steps)), "right") - 1
        located, ways = np.array(list(self._located.values())), np.diff(steps[:, :3], axis=0, prepend=0.0)
        working, rests = working & (np.diff(sections, prepend=-1) == 0), steps[:, DWELL] > 0
        arcs = ~ways.any(axis=1) & (steps[:, SPEED] > 0) & located[sections]  # a full circle ends where it starts
        counts = ways[:, :2].any(axis=1) | (ways[:, 2] < 0) | arcs | (rests & located[sections])
        work = np.flatnonzero(working & counts if (working & counts).any() else working)
        sizes = np.bincount(sections)
        section = sections[work[-1]] if len(work) else np.lexsort((sizes, located, sizes > 1))[-1]
        kept = range(starts[section], starts[section] + int(sizes[section]))
        first, last = steps[work[[0, -1]] if len(work) else [kept[0], kept[-1]], LINE]
        notices = self._round(first, last)
        if kept.start:
            notices.append(f"the path starts at line {steps[kept.start, LINE]:.0f}, where the position is first known")
        for line in np.setdiff1d(steps[kept.stop :, LINE], steps[rests, LINE])[:1]:
            notices.append(
                f"the last lift or move, from line {line:.0f} on, is left out: the file does not tell where it starts"
            )
        moves = steps[kept.start : kept.stop, LINE][~rests[kept.start : kept.stop] | working[kept.start : kept.stop]]
        return Job(kept, (first, last), moves[-1], notices)

    def _round(self, first: float, last: float) -> list[str]:
        """Notices of the lines round these. Those between them are faults."""
        around: dict[str, list[str]] = {"before": [], "after": []}
        for (word, why, told), lines in self._lines.items():
            if (within := bisect_right(lines, first)) < len(lines) and lines[within] <= last:
                if why == TOOL_CHANGE:
                    self._unfollowed.refuse(word, lines[within], f"{word} {why}", is_safe=False)
                else:
                    self._unfollowed.faults.add(lines[within], LineError(word, f"{word} {why}"))
            around["before"] += [f"{word} (line {lines[0]})"] * (told and within > 0)
            around["after"] += [f"{word} (line {line})" for line in lines[within : within + told]]
        return [
            f"homing and set-up {when} the job are not followed: {listed(words)}"
            for when, words in around.items()
            if words
        ]
