"""What every reader is told, and what it gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Mask, Vectors
from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import NO_NEEDS, Needs
from hpl_ros.formats.faults import LimitError
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.process import any_on

MAX_POINTS = 1_000_000  # of a tube; with the next, it bounds the memory that a file can take
MAX_BYTES = 200 * 10**6
MAX_DEPTH = 50  # of blocks, groups or calls inside each other
HEAD_LINES = 200  # searched for a header, or for the first row
LARGEST_NUMBER = 1e12  # in any unit; its square is still far from overflow
PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "in": 1 / 0.0254}
BEYOND_ANY_ARM = 2.0  # [m] larger coordinates that name no unit are hardly metres
SAGITTA = 1e-5  # [m] by which a chord may leave its curve
DRAWING = "z is zero throughout, as in a drawing, so the tube lies at plane_height"
NONE = "none"  # as a hint: the orientation, or the set speed, is left out
_UNIT_WORDS = {r"met(er|re)s?": "m", r"centimet(er|re)s?": "cm", r"millimet(er|re)s?": "mm", r"inch(es)?": "in"}


class Poser(Protocol):
    """The arm with a tool, for files that give joint angles. A pose is a row of x, y, z and a quaternion x, y, z, w."""

    name: str
    tcp: tuple[float, ...]
    home: tuple[float, ...]
    reach: float  # [m]
    joint_speeds: tuple[float, ...]  # [rad/s]

    def others(self) -> Sequence["Poser"]:
        """The other arms that there are, with the same tool."""

    def with_tool(self, tcp: Sequence[float]) -> "Poser":
        """The same arm with the pendant's six numbers of another tool."""

    def poses(self, joints: Floats) -> Floats:
        """For rows of joint angles."""

    def joints(self, poses: Floats, near: Sequence[float]) -> tuple[float, ...] | None:
        """The angles at the last of some poses, turning on from these on their branch; None if it is out of reach."""

    def nearest(self, pose: Sequence[float], near: Sequence[float]) -> tuple[float, ...] | None:
        """The angles for one pose: on the branch of these, unless another is plainly nearer or alone in reach."""


@dataclass(frozen=True)
class Hints:
    """What the user says about a file, with the flags of `hpl tube`."""

    columns: tuple[int, ...] = ()  # of x, y and perhaps z, counted from 0; then those of an orientation
    unit: str = ""  # of the numbers that name none
    width: float | None = None  # [m]
    scale: float = 1.0
    orientation: str = ""  # its form
    speed: float | str | None = None  # [m/s] of the working moves, or NONE
    output: str = ""  # that is on during those
    joints: str = ""  # the unit of joint angles, if those are to be read
    frame: str = ""
    has_origin: bool = False
    lift: float | None = None  # [m] between strokes
    topic: str = ""
    skip: tuple[str, ...] = ()  # statements to pass over, which would be refused
    fastest: bool = False  # whether to lift the speeds wherever the tool does not work
    stated: Needs = NO_NEEDS  # by the user's parameters
    acceleration: float = 1.0  # [m/s^2] the tip's limit, with which the job will be driven
    arm: Poser | None = None  # without it, a reader that needs one only tells the file's form


class Column(NamedTuple):
    """Where a quantity stands in a row."""

    place: int  # counted from 0
    unit: str = ""


class Question(NamedTuple):
    """Something that a file leaves open."""

    reason: str
    flag: str  # that settles it, with the likeliest value; or in capitals, if none is likely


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
    channels: dict[str, Floats] = field(default_factory=dict)  # see `schema`
    attitudes: Floats | None = None  # for each point the tool's quaternion x, y, z, w, or its axis
    lines: Indices | None = None  # for each point its line in the file
    power: Floats | None = None  # for each point, how hard the tool works from there on, up to 1; if the file tells
    frame: str = ""  # as the file names it
    is_square: bool = False  # whether the tool stands square to the xy plane, unless the file turns it
    has_pen: bool = False  # whether the tool must be lifted between strokes, though the file does not say how far
    is_lifted_drawing: bool = False  # whether z is zero but for such lifts
    needs: Needs = NO_NEEDS  # what the file itself says of them
    is_taught: bool = False  # whether it was made on an arm, in its base frame, so that it belongs where it is
    skipped: tuple[str, ...] = ()  # those of the hints' `skip` that it has
    seconds: float | None = None  # that its own speeds imply

    @classmethod
    def unread(cls, form: str, *questions: Question) -> "Source":
        """Of a file whose path cannot be found yet."""
        return cls(form, "m", np.zeros((0, 3)), questions=list(questions))

    @property
    def working(self) -> Mask:
        """For each point, whether a working move leaves it.

        Unless the file tells those, they are those with a process output on; or else with a set speed; or else all.
        """
        if self.power is not None:
            return self.power > 0
        everywhere = np.ones(len(self.points), bool)
        held = self.needs.held_outputs or self.needs.proposed_held_outputs or ()
        kinds = any_on(self.channels, len(everywhere), held), self.channels.get(schema.SPEED, ~everywhere) > 0
        return next((rows for rows in kinds if rows[:-1].any()), everywhere)

    def take(self, rows: Indices) -> "Source":
        """Through some of its points."""
        arrays = {name: getattr(self, name) for name in ("points", "width", "attitudes", "lines", "power")}
        taken = {name: values[rows] for name, values in arrays.items() if values is not None}
        return replace(self, channels={name: values[rows] for name, values in self.channels.items()}, **taken)

    def tube(self, width: Floats) -> Tube:
        """Its points as a tube with these widths [m]; or HplError."""
        points = np.ascontiguousarray(self.points)
        return Tube(points, width, True, 0.0, self.channels, self.attitudes, self.lines, self.needs).checked()


def short_unit(text: str) -> str:
    """A unit as in PER_METRE, however it is spelled; other text in lower case."""
    text = text.strip().lower().strip("[]()")
    return next((short for word, short in _UNIT_WORDS.items() if re.fullmatch(word, text)), text)


def too_many_points() -> LimitError:
    """The error for a path over the limit."""
    return LimitError(f"more than the {MAX_POINTS:,} points that a tube may have; thin it out")


def too_deep(what: str) -> LimitError:
    """The error for nesting over the limit."""
    return LimitError(f"{what} are nested more than {MAX_DEPTH} deep, or in a circle; flatten them")


def require_no_flags(form: str, hints: Hints, *names: str) -> None:
    """Refuse those flags that say how to read a table, and any others that mean nothing for this form."""
    given = {name: getattr(hints, name) for name in ("columns", "joints", *names)}
    for name, value in (given | {"orientation": hints.orientation not in ("", NONE)}).items():
        if value:
            raise HplError(f"it is {form}, for which --{name} means nothing; leave that out")
