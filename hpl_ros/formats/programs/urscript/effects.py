"""What a block could do, whichever way it goes."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from hpl_ros.formats.programs.urscript import poses, vocabulary
from hpl_ros.formats.programs.urscript.motion import QUERIES
from hpl_ros.formats.programs.urscript.syntax import DEFINITIONS, Statement

JUMPS = {"return", "halt", "break", "continue"}
ASSIGNMENT = re.compile(r"(?:(global|local)\s++)?(\w++)\s*+(?:\[([^=]*)\])?\s*+=(?!=)\s*+(.*)")
_CALL = re.compile(r"(?=[A-Za-z_])\b(?!(?:not|and|x?or)\b)([A-Za-z_]\w*+(?:\.\w++)?)\s*+\(")
_BLOCKING = re.compile(r"blocking\s*+=\s*+(?!False\b)|^(?!.*blocking\s*+=)(?:[^,]*+,){4}\s*+(?!False\b)")


@dataclass
class Effects:
    """Of a block, with all the functions that it calls.

    Attributes:
        calls: Those functions, and the robot's.
        actions: Those of the robot's that are not harmless, and the functions to skip; also `halt`, `pause`, `join`.
        kinds: Of its own statements.
        own: The variables that its own statements set.
        assigned: All that are set, unless they are declared local.
        declared: Those that are declared global.
    """

    calls: set[str] = field(default_factory=set)
    actions: set[str] = field(default_factory=set)
    kinds: set[str] = field(default_factory=set)
    own: set[str] = field(default_factory=set)
    assigned: set[str] = field(default_factory=set)
    declared: set[str] = field(default_factory=set)
    loops: bool = False
    moves: bool = False

    def take_in(self, other: "Effects") -> None:
        """Add those of a block inside this one, or of a function that it calls."""
        self.calls |= other.calls
        self.actions |= other.actions
        self.assigned |= other.assigned
        self.declared |= other.declared
        self.loops |= other.loops


class Survey:
    """Finds effects, given a program's functions and threads by their names, and those to skip in lower case."""

    def __init__(self, definitions: Mapping[str, Statement], skip: Collection[str] = ()) -> None:
        self._definitions, self._skip = definitions, skip
        self._own: dict[int, Effects] = {}
        self._whole: dict[int, Effects] = {}

    def effects(self, block: Sequence[Statement]) -> Effects:
        """Those of a block of that program."""
        if id(block) not in self._whole:
            own = self._shallow(block)
            found, waiting = Effects(kinds=own.kinds, own=own.own), [block]
            while waiting:
                part = self._shallow(waiting.pop())
                for name in part.calls - found.calls:
                    if name in self._definitions and name.lower() not in self._skip:
                        waiting.append(self._definitions[name].body)
                    elif name in self._definitions or not _is_passive(name):
                        found.actions.add(name)
                found.take_in(part)
            found.moves = any(map(vocabulary.MOVING.fullmatch, found.actions))
            self._whole[id(block)] = found
        return self._whole[id(block)]

    def _shallow(self, block: Sequence[Statement]) -> Effects:
        if id(block) not in self._own:
            found = self._own[id(block)] = Effects()
            for _, kind, text, body in block:
                if kind in DEFINITIONS:
                    continue
                found.kinds.add(kind)
                found.calls.update(calls := _CALL.findall(text))
                if kind in ("halt", "pause", "join") or ("popup" in calls and _BLOCKING.search(text[:1000])):
                    found.actions.add(kind or "popup")
                if not kind and (assignment := ASSIGNMENT.match(text)):
                    found.own.add(assignment[2])
                    found.assigned.update([assignment[2]] * (assignment[1] != "local"))
                    found.declared.update([assignment[2]] * (assignment[1] == "global"))
                if body:
                    found.take_in(inner := self._shallow(body))
                    found.own |= inner.own
                    found.kinds |= inner.kinds - ({"break", "continue"} if kind == "while" else set())
                found.loops |= kind == "while"
        return self._own[id(block)]


def _is_passive(name: str) -> bool:
    return name in poses.FUNCTIONS or name in QUERIES or name == "popup" or vocabulary.is_harmless(name)
