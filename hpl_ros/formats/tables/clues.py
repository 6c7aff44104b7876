"""What the numbers of a table without a header look like. It only ever leads to a question."""

import math
import re

import numpy as np

from hpl_ros.common.arrays import Floats, norm
from hpl_ros.formats.source import BEYOND_ANY_ARM, Question
from hpl_ros.formats.tables.orientations import LONGEST_ANGLE

EPOCH = 1e5  # a number that rises from above this is no length: it would be 100 m in millimetres
BEYOND_REACH = 1.4  # [m] from the base; three numbers that are further are no tool's place, and may be angles
UNKNOWN = "--columns I,J,K"
_OTHER = re.compile(
    r"\b(r[xyz]|q|j|joint|[fvmw] ?[xyz]|force|torque|vel\w*|acc\w*|current|angle|roll|pitch|yaw|quat\w*)\b"
)


def listed(places: list[int]) -> str:
    """As --columns takes them."""
    return ",".join(str(place + 1) for place in places)


class Clues:
    """Args:
    places: The columns that hold numbers.
    table: Those numbers, in the first rows.
    names: For every column the words of its name, if there is a header.

    Attributes:
        rest: The places after any count or time stamp.
    """

    def __init__(self, places: list[int], table: Floats, names: list[str]) -> None:
        self._columns, self._names = dict(zip(places, table.T, strict=True)), names
        self.rest = places
        if len(places) > 4 and not (table[:, :2] % 1).any() and (np.diff(table[:, :2] @ [1e9, 1]) >= 0).all():
            self.rest = places[2 * bool(table[:, 1].max() > EPOCH) :]  # seconds and nanoseconds
        while len(self.rest) > 2 and self._rises(self.rest[0]) and self._columns[self.rest[0]][0] > EPOCH:
            self.rest = self.rest[1:]
        whole = len(places) in (2, 3, 6) or (len(places) == 7 and self._is_unit(places[3:]))
        self.rest = self.rest[self.rest == places and not whole and self._rises(places[0]) :]

    def position(self) -> list[int]:
        """The likeliest columns of x, y and z; none if nothing speaks for any."""
        rest = self.rest
        if len(rest) >= 7 and (self._is_unit(rest[3:7]) or self._is_unit(rest[:4])):
            likely = rest[:3] if self._is_unit(rest[3:7]) else rest[4:7]
        else:
            likely = [] if len(rest) > 7 or self.joint_unit() or (len(rest) == 4 and self._is_unit(rest)) else rest[:3]
        for place, axis in zip(likely, "xyz", strict=False) if self._names else ():
            if _OTHER.search(self._names[place]) or set(self._names[place].split()) & set("xyz".replace(axis, "")):
                return []
        return likely

    def joint_unit(self) -> str:
        """If the first six columns look like a UR's joints rather than a pose, their unit; else a blank."""
        if len(self.rest) < 6 or self._is_unit(self.rest[3:7]) or self._is_unit(self.rest[:4]):
            return ""
        rows = self._rows(self.rest[:6])
        unit, turn = ("rad", math.tau) if np.abs(rows).max() <= LONGEST_ANGLE else ("deg", 360.0)
        raised = (rows[:, 1] > -0.6 * turn).all() and (rows[:, 1] < 0.05 * turn).all()  # the shoulder's lift
        if unit == "rad":
            return unit * bool(norm(rows[:, :3]).max() > BEYOND_REACH and (raised or len(self.rest) == 6))
        within = (np.abs(rows) <= [360, 360, 170, 360, 360, 360]).all() and np.abs(rows[:, 3:]).max() > LONGEST_ANGLE
        return unit * bool(within and raised and np.median(rows[:, 1]) < -20)

    def question(self, reason: str) -> Question:
        """For a table that no flag explains."""
        position, rest = self.position(), self.rest
        if unit := self.joint_unit():
            other = f"; if they are a position and more, give {UNKNOWN} instead"
            flag = f"--joints {unit}" + f" --columns {listed(rest[:6])}" * (len(rest) > 6)
            return Question(f"{reason}, and columns {listed(rest[:6])} look like joint angles{other}", flag)
        if (
            position
            and len(turn := [place for place in rest[:7] if place not in position]) == 4
            and self._is_unit(turn)
        ):
            reason += (
                f"; to follow its quaternion too, give --columns {listed(position + turn)} "
                "with --orientation quat-xyzw if w is last, or quat-wxyz if it is first"
            )
        elif len(rest) >= 6:
            if position and len(rest) == 6:
                reason += f"; if they are a UR's pose, give --columns {listed(rest)} --orientation rotvec"
            reason += "; if they are joint angles, give --joints instead" + ", with six --columns" * (len(rest) > 6)
        return Question(reason, f"--columns {listed(position)}" if position else UNKNOWN)

    def objection(self, chosen: list[int], has_unit: bool) -> str:
        """Why the user's columns are hardly a position, with the fix; or a blank."""
        if not set(chosen) <= self._columns.keys():
            return ""
        sizes = np.abs(self._rows(chosen)).max(axis=0)
        for place, size in zip(chosen, sizes, strict=True):
            towers = size > max(BEYOND_ANY_ARM, 8 * np.sort(sizes)[-2]) and place not in self.rest and not has_unit
            if self._rises(place) and (towers or self._columns[place][0] > EPOCH):
                reason, fix = self.question(f"column {place + 1} only rises, to {size:.10g}, so it is a time")
                return f"{reason}. Give `{fix}`"
        if chosen == self.rest[:3] and not has_unit and self.joint_unit():
            return (
                f"columns {listed(self.rest[:6])} look like joint angles; give `{self.question('').flag}` in place of "
                "these --columns, or --unit if they are lengths"
            )
        return ""

    def _rows(self, places: list[int]) -> Floats:
        return np.column_stack([self._columns[place] for place in places])

    def _rises(self, place: int) -> bool:
        values = self._columns[place]
        return bool(values[0] >= 0 and (np.diff(values) >= 0).all() and (values[-1] > values[0] or values[0] > EPOCH))

    def _is_unit(self, places: list[int]) -> bool:
        return len(places) == 4 and bool(np.allclose(norm(self._rows(places)), 1, atol=0.01))
