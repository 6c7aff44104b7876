"""Follow the records of an APT file."""

import math
import re
from itertools import islice

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats import curves
from hpl_ros.formats.curves import Point
from hpl_ros.formats.faults import LineError, shown
from hpl_ros.formats.programs import setting_up
from hpl_ros.formats.programs.apt import words
from hpl_ros.formats.programs.apt.words import Record
from hpl_ros.formats.programs.setting_up import SettingUp, require_work, unknown
from hpl_ros.formats.programs.toolpath import Toolpath
from hpl_ros.formats.programs.unfollowed import Unfollowed
from hpl_ros.formats.source import DRAWING, PER_METRE, Hints, Question, Source, require_no_flags

FORM = "APT"
DOWN = (0.0, 0.0, -1.0)
TANGENT = 0.99  # the cosine from which an arc goes on in the direction of the move before it
FEED_UNITS = {"MMPM": "mm", "MMPR": "mm", "IPM": "in", "IPR": "in"}
_PER_TURN = {"MMPR", "IPR", "PERREV"}
_ARCS = {"GOFWD,CIRCLE,ON,LINE": 10, "GOFWD,CIRCLE,ON,INTOF,LINE": 11}  # with their counts of numbers


def read_apt(text: TextFile, hints: Hints) -> Source | None:
    """The tool's path, or None if this is no APT."""
    if not words.is_apt(text):
        return None
    require_no_flags(FORM, hints)
    unit, questions = _unit(text, hints)
    is_nx = any(record.word == "TOOL PATH" for record in islice(words.records(text), 100))
    cutter = _Cutter(unit, hints, clockwise=is_nx).follow(text)
    if not is_nx and cutter.cusps >= 3 and cutter.cusps > 10 * cutter.tangents:  # NX's circles, without its heading
        cutter = _Cutter(unit, hints, clockwise=True).follow(text)
        cutter.notices["its circles are taken as clockwise about their vectors, as only then are they tangent"] = None
    working = np.frombuffer(cutter.fed, bool)
    kept, lines, last_move, notices = cutter.setting_up.job(cutter.path.steps, working)
    cutter.unfollowed.judge(lines, last_move)
    if unread := cutter.unfollowed.unread(FORM, questions):
        return unread
    if len(kept) < 2:
        raise HplError("it has no move after its first GOTO, and so no path; export the whole operation")
    source, leaving = cutter.path.source(FORM, unit, hints, kept)
    source.power, source.is_square, source.questions = np.append(working[leaving[:-1]], 0.0), True, questions
    source.attitudes = source.attitudes if cutter.has_axes else None
    source.skipped = cutter.unfollowed.faults.skipped
    require_work(source, hints)
    notices += [DRAWING] * (not source.points[:, 2].any())
    source.notices = notices + [text for text in cutter.notices if not (hints.speed and "--speed" in text)]
    return source


def _unit(text: TextFile, hints: Hints) -> tuple[str, list[Question]]:
    """That of its UNITS; or else, as in NX's files, that of its feeds."""
    found: dict[str, set[str]] = {"UNIT": set(), "FEDRAT": set()}
    for block in text.blocks():
        for word, name in re.findall(r"^ *+(UNIT|FEDRAT)S? *+/[-+.\d, \t]*+([A-Z]++)", block.upper(), re.MULTILINE):
            names = FEED_UNITS if word == "FEDRAT" else words.UNITS
            found[word] |= {names[name]} if name in names else set()
    if len(found["UNIT"]) > 1:
        raise HplError("it changes its UNITS; export all of it in one unit")
    if found["UNIT"] and hints.unit not in ("", *found["UNIT"]):
        raise HplError(f"UNITS sets the unit to {min(found['UNIT'])}, not {hints.unit}; leave out --unit")
    is_catia = "CATIA" in next(text.blocks())[:1000]  # which writes MMPM beside lengths in inches too
    if unit := hints.unit or min(
        found["UNIT"] or (found["FEDRAT"] if len(found["FEDRAT"]) == 1 and not is_catia else {""})
    ):
        return unit, []
    return "mm", [Question("no UNITS gives its unit", "--unit mm")]


class _Cutter:
    """The modes that carry over from record to record, and the path so far.

    Attributes:
        fed: For each step, whether it is no rapid.
        tangents: How many circles go on in the direction of the move before.
        cusps: How many go straight back.
    """

    def __init__(self, unit: str, hints: Hints, clockwise: bool) -> None:
        self.path, self.unfollowed, self.fed = Toolpath(3), Unfollowed(hints), bytearray()
        self.setting_up, self._has_speed = SettingUp(self.unfollowed), bool(hints.speed)
        self.notices: dict[str, None] = {}
        self.has_axes, self.tangents, self.cusps = False, 0, 0
        self._unit, self._metres, self._sense = unit, 1 / PER_METRE[unit], -1.0 if clockwise else 1.0
        self._at: Point | None = None
        self._came: Point = (0.0, 0.0, 0.0)  # the last move, if it was straight
        self._axis, self._feed, self._per_turn, self._turns, self._rapid = DOWN, 0.0, False, 0.0, False
        self._circle: tuple[Point, Point, int] | None = None  # the centre, axis and turns of the next move
        self._heading: Point | None = None
        self._chosen: dict[str, object] = {}  # the tool, and the frame
        self._delay = 0.0  # [s] before the place is known; the tool rests for that long at the next one

    def follow(self, text: TextFile) -> "_Cutter":
        """All the records."""
        records = words.records(text)
        for record in records:
            if record.word == "FINI":
                for later in islice(records, 1):
                    self.notices[f"the program ends at FINI, and what follows from line {later.line} is not read"] = (
                        None
                    )
                break
            try:
                self._take(record)
            except HplError as error:
                self.unfollowed.faults.add(record.line, error)
        return self

    def _take(self, record: Record) -> None:
        word, line = record.word, record.line
        if word in ("GOTO", "FROM", "GODLTA"):
            self._go(record)
        elif word in ("CIRCLE", "MOVARC"):
            numbers = record.numbers(*range(6, 14))
            turns = numbers[-1] if "TIMES" in record.minor else 1.0
            if turns < 1 or not turns.is_integer() or numbers[-1] > 360.001 * ("ANGLE" in record.minor or math.inf):
                raise LineError("TIMES", "it has no whole number of turns; write them as TIMES,n")
            self._circle = self._point(numbers), _direction(numbers[3:6], self._sense), int(turns)
        elif word == "INDIRV":
            self._heading = _direction(record.numbers(3), 1.0)
        elif word in ("TLON", "GOFWD"):
            self._go_along(record)
        elif word == "TLAXIS":
            self._turn(record.numbers(3))
        elif word == "RAPID" and not record.text.strip():
            self._rapid = True
        elif word == "FEDRAT":
            self._set_feed(record)
        elif word == "DELAY":
            self._dwell(record)
        elif word in words.CHOICES and not (word == "LOAD" and "TOOL" not in record.minor):
            self._choose(record)
        elif word in words.HOMING:
            self.setting_up.note(word, line, setting_up.HOMING)
            self._at = None
        elif not words.is_harmless(record):
            if word in words.REFUSED or word.startswith("CYCLE"):
                raise unknown(word)
            self.unfollowed.note(word, line, *words.effect(record))
            if word == "SPINDL" and (numbers := record.numbers()):  # a surface speed does not tell the turns
                self._turns = numbers[0] * {"SFM", "SMM"}.isdisjoint(record.minor)

    def _point(self, numbers: list[float]) -> Point:
        return numbers[0] * self._metres, numbers[1] * self._metres, numbers[2] * self._metres

    def _turn(self, vector: list[float]) -> None:
        self._axis = _direction(vector, -1.0)  # the file's points out of the work
        self.has_axes = True

    def _go(self, record: Record) -> None:
        numbers = record.numbers(*{"GODLTA": (1, 3)}.get(record.word, (3, 6)), plain=True)
        if record.word == "GODLTA":
            if self._at is None:
                raise LineError("start", "GODLTA starts at a place that is not known; put a GOTO before it")
            step = self._point(numbers) if numbers[1:] else curves.times(-numbers[0] * self._metres, self._axis)
            return self._move(curves.minus(self._at, curves.times(-1.0, step)), record.line)
        if numbers[3:]:
            self._turn(numbers[3:])
        if record.word == "FROM" and self._at != self._point(
            numbers
        ):  # where the machine waits, and no part of the job
            self.setting_up.note("FROM", record.line, setting_up.HOMING)
            self._at = None
        elif record.word == "GOTO":
            self._move(self._point(numbers), record.line)

    def _go_along(self, record: Record) -> None:
        """CATIA's and Creo's arc: about a centre, in the direction of INDIRV, to a line from that centre."""
        if not (form := ",".join([record.word, *record.minor]).removeprefix("TLON").lstrip(",")):
            return  # the tool's centre is on the curves to come, as it is taken to be anyway
        numbers, heading, self._heading = record.numbers(), self._heading, None
        if len(numbers) != _ARCS.get(form) or not (heading and self._at):
            raise unknown(f"this {shown(form)}")
        centre, end = self._point(numbers), self._point(numbers[-3:])
        self._circle = centre, _direction(curves.cross(_direction(curves.minus(self._at, centre)), heading)), 1
        self._move(end, record.line)

    def _move(self, end: Point, line: int) -> None:
        start, circle, rapid = self._at, self._circle, self._rapid
        self._at, self._circle, self._rapid = end, None, False
        if start is None:
            self.setting_up.jump(len(self.path))
        speed = 0.0 if rapid else self._feed * (self._turns if self._per_turn else 1.0)
        if start and not (rapid or speed):
            if self._feed and not self._has_speed:
                raise LineError("feed", "its feed is for each turn, but no SPINDL gives the RPM; add one, or --speed")
            self.notices["a move with no feed in force has no set speed; give it FEDRAT, or all of them --speed"] = None
        self.path.add(end, line, speed, self._axis)
        self.fed.append(not rapid)
        if circle and start:
            self.path.bend(circle[0], circle[1], curves.sweep_of(start, end, *circle))
            way = curves.cross(circle[1], curves.minus(start, circle[0]))
            along, least = curves.inner(way, self._came), TANGENT * math.hypot(*way) * math.hypot(*self._came)
            self.tangents, self.cusps = self.tangents + (along > least), self.cusps + (along < -least)
        elif circle:
            raise LineError("start", "the circle starts at a place that is not known; put a GOTO before it")
        self._came = curves.minus(end, end if circle else start or end)
        if self._delay:
            self.path.dwell(self._delay, line)
            self.fed.append(False)
            self._delay = 0.0

    def _set_feed(self, record: Record) -> None:
        if len(record.minor) > 1 or not set(record.minor) <= {*FEED_UNITS, "PERMIN", "PERREV"}:
            raise LineError("FEDRAT", "this FEDRAT is not followed; give it in MMPM, IPM, MMPR or IPR")
        for kind in record.minor:
            self._chosen["feed"], self._per_turn = FEED_UNITS.get(kind, self._unit), kind in _PER_TURN
        self._feed = record.numbers(1)[0] / (60 * PER_METRE[str(self._chosen.get("feed", self._unit))])

    def _dwell(self, record: Record) -> None:
        (amount,) = record.numbers(1)
        if amount < 0 or (record.minor and not (record.minor == ["REV"] and self._turns)):
            raise LineError("DELAY", "this DELAY is not followed; give its seconds, as in DELAY/0.5")
        seconds = amount * (60 / self._turns if record.minor else 1.0)
        if not self._at:
            self._delay += seconds
        elif seconds:
            self.path.dwell(seconds, record.line)
            self.fed.append(self.fed[-1])

    def _choose(self, record: Record) -> None:
        """Take a tool or a frame. It is harmless to choose the same again."""
        why = words.CHOICES[record.word]
        choice = record.numbers()[:1] if why == setting_up.TOOL_CHANGE else record.numbers()
        if record.word == "TOOL PATH":
            choice = record.text.partition(",TOOL,")[2].split(",")[:1]  # type: ignore[assignment]
        if self._chosen.setdefault(record.word, choice) != choice:
            self.setting_up.note(record.word, record.line, why)
            is_skipped = why == setting_up.TOOL_CHANGE and self.unfollowed.skips(record.word)
            self._chosen[record.word], self._at = choice, self._at if is_skipped else None


def _direction(vector: "list[float] | Point", sign: float = 1.0) -> Point:
    if (size := math.hypot(*vector)) < 1e-9:
        raise LineError("vector", "a vector has no length; mend it")
    return vector[0] * sign / size, vector[1] * sign / size, vector[2] * sign / size
