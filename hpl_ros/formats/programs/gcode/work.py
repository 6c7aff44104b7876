"""What a G-code program does along its path: its feeds, and the state of all that may be its tool."""

import math
from array import array
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.programs.gcode.dialects import FEED_MODES, LEVELS, PENS, WORK
from hpl_ros.formats.programs.unfollowed import Risk, Unfollowed

NO_FEED = "a move with no feed in force has no set speed; give it F, or all of them --speed"
STEADY, MOVING = 1.0, 2.0  # the spindle's states besides off. A laser under M4 is on only while it moves
LARGEST_ANGLE = 180  # of a servo; a greater S of M300 is a pitch, or lets the servo go


class States(NamedTuple):
    """For each step of a path."""

    fed: Floats  # 0 for a rapid, and for a dwell after one
    across: Floats  # whether it moves in x or y
    feed: Floats  # [m/s] in force during a rapid
    extruding: Floats
    spindle: Floats
    rate: Floats  # the spindle's S; NaN before the first
    level: Floats  # the Q of analog output 0
    fan: Floats
    pen: Floats  # its servo's S; NaN before the first


class Extruder:
    """Its filament, in the program's unit.

    On Marlin the last of G90, G91, M82 and M83 says whether E is relative. On Klipper it is under G91 or M83.

    Attributes:
        disputed: The lines of the moves whose E the two read differently.
        idle: How many of those do not extrude.
    """

    def __init__(self, as_klipper: bool) -> None:
        self.disputed, self.idle = array("l"), 0
        self._as_klipper, self._at, self._drawn_back = as_klipper, 0.0, 0.0
        self._g91 = self._m83 = self._last = self._relative = self._is_disputed = False

    def take_codes(self, codes: set[str], values: Mapping[str, float]) -> None:
        """Take a line's G and M words."""
        if codes & {"G90", "G91"}:
            self._last = self._g91 = "G91" in codes
        if codes & {"M82", "M83"}:
            self._last = self._m83 = "M83" in codes
        self._is_disputed = self._last != (self._g91 or self._m83)
        self._relative = self._g91 or self._m83 if self._as_klipper else self._last
        if "G92" in codes:
            self._at = values.get("E", self._at)

    def push(self, values: Mapping[str, float], line: int) -> tuple[bool, float]:
        """Whether a line's E goes forwards, and by how much beyond what was drawn back."""
        way = values["E"] if self._relative else values["E"] - self._at
        self._at = self._at + way if self._relative else values["E"]
        if self._is_disputed and ("X" in values or "Y" in values):
            self.disputed.append(line)
            self.idle += way <= 0
        fresh = way - self._drawn_back
        self._drawn_back = 0.0 if fresh > 0 else -fresh
        return way > 0, fresh

    def rescale(self, ratio: float) -> None:
        """For a change of unit."""
        self._at, self._drawn_back = ratio * self._at, ratio * self._drawn_back


class Work:
    """The modes that carry over from line to line, and their states in each step of a path.

    Attributes:
        lines: The first of each word that may work the tool.
        flashes: For the spindle and the pen, the steps before which it had a state for no time; that state; its line.
        pen: The last S of its servo.
        is_laser: Whether the program sets a mode in which a rapid is never on.
        lacks_feed: Whether a move has none.
    """

    def __init__(self, unfollowed: Unfollowed, as_klipper: bool, has_speed: bool) -> None:
        self.extruder = Extruder(as_klipper)
        self.lines: dict[str, int] = {}
        self.flashes: dict[str, list[tuple[int, float, int]]] = {"spindle": [], "pen": []}
        self.is_laser = self.lacks_feed = False
        self.pen = self._rate = math.nan
        self._unfollowed, self._has_speed, self._steps = unfollowed, has_speed, array("f")
        self._feed = self._spindle = self._level = self._next_level = self._fan = self._fresh = 0.0
        self._mode, self._override = "G94", 1.0
        self._extruding = self._fed = False
        self._servo: float | None = None
        self._since: dict[str, tuple[int, float, int]] = {}  # as in `flashes`, for the states in force

    def take_codes(self, codes: set[str], values: Mapping[str, float], line: int) -> None:
        """Take a line's G and M words, before its dwell and its move."""
        self.extruder.take_codes(codes, values)
        if (mode := min(codes & FEED_MODES, default=self._mode)) != self._mode:
            self._mode, self._feed = mode, 0.0  # its number meant something else
        if codes & {"M3", "M4"}:
            self._rate = values.get("S", values.get("O", self._rate))  # Marlin's O is the duty, up to 255
            self._spindle = STEADY if "M3" in codes else MOVING
            self._change("spindle", float(self._spindle == STEADY and self._rate != 0), line)
        elif codes & {"M5", "M6"}:  # a change of tool stops it
            self._spindle = 0.0
            self._change("spindle", 0.0, line)
        if "M220" in codes:
            self._override = values.get("S", 100 * self._override) / 100
        if codes & {"M106", "M107"}:
            self._fan = values.get("S", 255.0) * ("M106" in codes)
        for code in codes & WORK:
            if code in PENS:
                self._take_pen(code, values, line)
            elif code in LEVELS:
                self._take_level(code, values, line)
            elif code != "M106" or self._fan or self._unfollowed.skips(code):
                self.lines.setdefault(code, line)

    def _take_pen(self, code: str, values: Mapping[str, float], line: int) -> None:
        if "S" not in values or (code == "M300" and ("P" in values or values["S"] > LARGEST_ANGLE)):
            return  # a report or a beep
        self._servo = values.get("P", 0.0) if self._servo is None else self._servo
        if values.get("P", 0.0) != self._servo:
            return self._unfollowed.note(code, line, "moves a second servo, which may be a gripper", Risk.PATH)
        self.pen = values["S"]
        self.lines.setdefault(code, line)
        self._change("pen", self.pen, line)

    def _take_level(self, code: str, values: Mapping[str, float], line: int) -> None:
        if values.get("E") != 0 or "Q" not in values:
            return self._unfollowed.note(code, line, "sets an analog output other than E0, the power", Risk.PROCESS)
        self._next_level = values["Q"]
        self._level = self._next_level if code == "M68" else self._level
        if self._next_level:
            self.lines.setdefault(code, line)

    def _change(self, what: str, state: float, line: int) -> None:
        step, since = len(self._steps) // len(States._fields), self._since.get(what)
        if not since or since[1] != state:
            self.flashes[what] += [since] if since and since[0] == step else []
            self._since[what] = step, state, line

    def take_values(self, values: Mapping[str, float], line: int) -> None:
        """Take the F, S and E of a line, before its dwell and its move."""
        self._feed, self._extruding = values.get("F") or self._feed, False  # Marlin passes F0 over
        if "S" in values:
            self._rate = values["S"]
            self.lines.setdefault("S", line)
        if "E" in values:
            self._extruding, self._fresh = self.extruder.push(values, line)

    def rescale(self, ratio: float) -> None:
        """For a change of unit, over which the feed stays as fast as it was."""
        self._feed *= 1.0 if self._mode == "G93" else ratio
        self.extruder.rescale(ratio)

    @property
    def extruding_seconds(self) -> float:
        """For how long the line's E lays new material, if it is all that moves."""
        per_minute = self._feed * self._override
        return 60 * self._fresh / per_minute if self._extruding and per_minute > 0 else 0.0

    def move(self, length: float, per_metre: float, rapid: bool, across: bool) -> float:
        """Add a move of this length [m], which may go `across` x or y, before the path does. Gives its speed [m/s]."""
        self._level, self._fed = self._next_level, self._extruding or not rapid
        per_feed = 1.0 if self._mode == "G94" else length * per_metre if self._mode == "G93" else self._rate
        speed = self._feed * per_feed * self._override / (60 * per_metre)
        if not speed or math.isnan(speed):
            if self._fed and length and self._feed and not self._has_speed:
                raise LineError("feed", "its feed comes to nothing, for want of an S; give one above zero, or --speed")
            speed, self.lacks_feed = 0.0, self.lacks_feed or bool(self._fed and length)
        self._add(across, 0.0 if self._fed else speed, self._extruding)
        return speed if self._fed else 0.0

    def rest(self, extruding: bool = False) -> None:
        """Add a step that goes nowhere."""
        self._add(False, 0.0, extruding)

    def arrive(self) -> None:
        """Add a step that only tells where the tool stands."""
        self._fed = False
        self.rest()

    def _add(self, across: bool, feed: float, extruding: bool) -> None:
        self._steps.extend(
            (self._fed, across, feed, extruding, self._spindle, self._rate, self._level, self._fan, self.pen)
        )

    def states(self) -> States:
        """Those of the steps so far."""
        return States(*np.array(self._steps, float).reshape(-1, len(States._fields)).T)
