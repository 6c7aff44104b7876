"""The digital outputs that a G-code program switches itself, with M62 to M65."""

import math
from itertools import pairwise

import numpy as np

from hpl_ros.common.arrays import Indices
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.programs.gcode.dialects import SWITCHES
from hpl_ros.formats.programs.toolpath import Toolpath
from hpl_ros.formats.programs.unfollowed import Risk, Unfollowed
from hpl_ros.tube import schema


class Outputs:
    """They go into the path.

    Attributes:
        waiting: The values and lines of those that switch with the next move.
        last_line: That switches one.
    """

    def __init__(self, path: Toolpath, unfollowed: Unfollowed) -> None:
        self.waiting: dict[str, tuple[float, int]] = {}
        self.last_line = 0
        self._path, self._unfollowed = path, unfollowed
        self._changes: dict[str, list[tuple[int, int]]] = {}  # steps and lines; the first is to on

    def take(self, code: str, number: float | None, line: int) -> None:
        """One of those words, with its P."""
        name = f"do{math.nan if number is None else number:g}"
        if name not in schema.DIGITAL:
            self._unfollowed.note(code, line, "names no output of the robot; give P0 to P7, for do0 to do7", Risk.PATH)
        elif code in ("M62", "M63"):
            self.waiting[name] = SWITCHES[code], line
        else:
            self._switch(name, SWITCHES[code], line)

    def move(self) -> None:
        """Switch those that wait."""
        while self.waiting:
            name, (value, line) = self.waiting.popitem()
            self._switch(name, value, line)

    def finish(self, shown: Indices) -> None:
        """Refuse what a tube would lose, which has only these steps and the end.

        LinuxCNC drops a switch that waits for a move in vain. Its author meant it, so it is kept if it is to off.
        """
        for name, (value, line) in self.waiting.items():
            if value > len(self._changes.get(name, ())) % 2:
                text = f"M62 switches {name} with the next move, but none follows; write M64, or delete it"
                self._unfollowed.faults.add(line, LineError("M62", text))
        self.move()
        for name, changes in self._changes.items():
            places = np.searchsorted(shown, [step for step, _ in changes])
            for (_, line), (one, other) in zip(changes, pairwise(places), strict=False):
                if one == other:
                    text = f"{name} switches back before any move of the job or any dwell; give its pulse a G4"
                    self._unfollowed.faults.add(line, LineError("pulse", text))

    def _switch(self, name: str, value: float, line: int) -> None:
        self._path.switch(name, value)
        changes = self._changes.setdefault(name, [])
        if value != len(changes) % 2:
            changes.append((len(self._path), line))
        self.last_line = max(self.last_line, line)
