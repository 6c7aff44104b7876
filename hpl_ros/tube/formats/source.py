"""What every reader is told, and what it gives."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.errors import HplError
from hpl_ros.tube.geometry import Tube

MAX_POINTS = 1_000_000  # of a tube; with the next, it bounds the memory that a file can take
MAX_BYTES = 200 * 10**6
HEAD_LINES = 200  # searched for a header, or for the first row
LARGEST_NUMBER = 1e12  # in any unit; its square is still far from overflow
PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "in": 1 / 0.0254}
BEYOND_ANY_ARM = 2.0  # [m] larger coordinates that name no unit are hardly metres
DRAWING = "z is zero throughout, as in a drawing, so the tube lies at plane_height"
_UNIT_WORDS = {r"met(er|re)s?": "m", r"centimet(er|re)s?": "cm", r"millimet(er|re)s?": "mm", r"inch(es)?": "in"}


@dataclass(frozen=True)
class Hints:
    """What the user says about a file, with the flags of `hpl tube`."""

    columns: tuple[int, ...] = ()  # of x, y and perhaps z, counted from 0; then those of an orientation
    unit: str = ""  # of the numbers that name none
    width: float | None = None  # [m]
    scale: float = 1.0
    orientation: str = ""  # its form


class Question(NamedTuple):
    """Something that a file leaves open."""

    reason: str
    flag: str  # that settles it, with the likeliest value


@dataclass
class Source:
    """The path in a file. While there are questions, it rests on their likeliest answers and must not be driven."""

    form: str  # such as "an RTDE recording"
    unit: str  # as the file or the user names it; blank if metres are assumed
    points: Vectors  # [m]
    width: Floats | None = None  # [m]
    is_tube_file: bool = False
    may_be_noisy: bool = True
    notices: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    channels: dict[str, Floats] = field(default_factory=dict)  # of a tube file; see `schema`
    attitudes: Floats | None = None  # for each point the tool's quaternion x, y, z, w, or its axis
    lines: Indices | None = None  # for each point its line in the file

    def tube(self, width: Floats) -> Tube:
        """Its points as a tube with these widths [m]; or HplError."""
        return Tube(
            np.ascontiguousarray(self.points), width, True, 0.0, self.channels, self.attitudes, self.lines
        ).checked()


def short_unit(text: str) -> str:
    """A unit as in PER_METRE, however it is spelled; other text in lower case."""
    text = text.strip().lower().strip("[]()")
    return next((short for word, short in _UNIT_WORDS.items() if re.fullmatch(word, text)), text)


def too_many_points() -> HplError:
    """The error for a path over the limit."""
    return HplError(f"more than the {MAX_POINTS:,} points that a tube may have; thin it out")
