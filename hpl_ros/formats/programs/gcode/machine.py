"""Follow the lines of a G-code program, as a machine would."""

import math
import re

from hpl_ros.common.errors import HplError
from hpl_ros.formats import curves
from hpl_ros.formats.curves import Point
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.programs import setting_up
from hpl_ros.formats.programs.gcode import dialects, words
from hpl_ros.formats.programs.gcode.arcs import arc_of
from hpl_ros.formats.programs.gcode.dialects import GROUP_OF, GROUPS, MOTIONS, UNITS
from hpl_ros.formats.programs.gcode.firmware import Firmware
from hpl_ros.formats.programs.gcode.outputs import Outputs
from hpl_ros.formats.programs.gcode.units import Units
from hpl_ros.formats.programs.gcode.work import Work
from hpl_ros.formats.programs.setting_up import SettingUp, unknown
from hpl_ros.formats.programs.toolpath import Toolpath
from hpl_ros.formats.programs.unfollowed import PAUSES, UNKNOWN, Risk, Unfollowed
from hpl_ros.formats.source import Hints

Values = dict[str, float]

AXES = "XYZ"
NO_START = "begin with a rapid to where the tool stands, as in G90 G0 X0 Y0 Z5"
SHORTEST_DOT = 0.05  # [s] an extruder that pushes for less on the spot only makes up for its retraction
_MOTION, _DISTANCE, _ORIGIN = (GROUP_OF[code] for code in ("G0", "G90", "G54"))
_BESIDE_A_MOVE = set("NOFSTEHD")
_MOVE = re.compile(r"(N\d+ *)?(G0?[0-3][ A-Z]|[XYZ][-.\d])")  # how most lines begin
_OTHER_AXES = set("ABCUVW")
_AXIS_WORD = re.compile(r"[XYZ] *[-+.\d#\[]")


class Machine:
    """The modes that carry over from line to line, and the path so far.

    An axis that is not known, at first and after homing, counts from zero. The line that gives it is then a jump.

    Attributes:
        unknown_axes: For the first step of each section, those that are not known in it.
        blind: Steps that give x or y while the other is not known.
        shifts: Steps from which G92 shifts the program's numbers, and by how much [m].
        end: The line that ends the program.
    """

    def __init__(self, hints: Hints, firmware: Firmware, as_klipper: bool = False) -> None:
        self.path, self.unfollowed, self.firmware = Toolpath(), Unfollowed(hints), firmware
        self.setting_up, self.outputs = SettingUp(self.unfollowed), Outputs(self.path, self.unfollowed)
        self.work = Work(self.unfollowed, as_klipper, has_speed=bool(hints.speed))
        self.units = Units(hints.unit, "mm" * firmware.is_printer)
        self.notices: dict[str, None] = {}
        self.unknown_axes: dict[int, str] = {}
        self.blind: list[int] = []
        self.shifts: list[tuple[int, Point]] = [(0, (0.0, 0.0, 0.0))]
        self.end = 0
        self._is_printer = firmware.is_printer
        self._modes = {GROUP_OF[code]: code for code in ("G17", "G90", "G91.1", "G54")}
        self._parameters = words.Parameters()
        self._at, self._unknown, self._never_known, self._jumped = [0.0, 0.0, 0.0], set(AXES), set(AXES), True
        self._chosen: dict[str, object] = {"length": None} | ({"tool": 0} if self._is_printer else {})
        self._skipped = 0  # how many optional blocks this is inside

    def execute(self, code: str, line: int) -> None:
        """Follow a line without comments: its modes, feed and switches, then its dwell, then its move."""
        if self._skipped or not _MOVE.match(code):
            code = self._take_commands(code, line)
        if "#" in code or "[" in code:
            code = self._parameters.resolved(code)
        codes, values = words.parse(code, self._is_printer)
        times = None
        if len(codes) == 1 and codes <= MOTIONS:
            (self._modes[_MOTION],) = codes
        elif codes:
            values, times = self._take_codes(codes, values, line)
        if "T" in values:
            self._chosen["next"] = values["T"]
        if "M6" in codes or ("T" in values and self._is_printer):
            self._choose("tool", self._chosen.get("next", line), "M6" if "M6" in codes else f"T{values['T']:g}", line)
        self.work.take_values(values, line)
        if times:
            self._dwell(times, line)
        if not values.keys() <= _BESIDE_A_MOVE:
            self._move(values, line)
        elif "E" in values and self.work.extruding_seconds >= SHORTEST_DOT:
            self._rest(self.work.extruding_seconds, line, extruding=True)

    def _take_commands(self, code: str, line: int) -> str:
        """Take a line that is one command, with arguments of its own or none that are numbers. Gives what is left."""
        if dialects.LASER_MODE.search(code):
            code, self.work.is_laser = dialects.LASER_MODE.sub("", code), True
        command, rest = words.command_of(code)
        if self._is_printer and command in ("M622", "M623"):  # Bambu Lab's optional steps; J0 is their alternative
            opens = bool(self._skipped) or "J0" not in rest
            self._skipped = self._skipped + opens if command == "M622" else max(self._skipped - 1, 0)
            self.unfollowed.note("M622", line, "begins an optional step, up to M623", Risk.PROCESS)
        elif self._skipped or dialects.REPORTS.fullmatch(code):
            pass
        elif command in dialects.REFUSED:
            raise unknown(command)
        elif self._is_printer and command in ("G10", "G11") and not re.search("[LXYZ]", rest):
            if "P" in rest:  # without it, the firmware retracts, as an E would
                self.unfollowed.note(command, line, *dialects.UNFOLLOWED["M104"])
        elif code.startswith("$H") or (command and self._homes(command) and not words.is_plain(code)):
            self._home(command or "$H", rest, line)
        elif not command and (macro := re.match(r"[A-Z_]{2}\w*" if self._is_printer else r"\$\d+(?= *=)", code)):
            if not dialects.HARMLESS_MACROS.fullmatch(macro[0]):
                self._pass(macro[0][:40], line)
        elif command == "M400" and rest.strip():  # Bambu Lab's pause, and its dwell
            if "U" in rest:
                self.unfollowed.note(command, line, PAUSES, Risk.WAIT)
            else:
                self._dwell(words.parse(rest.strip(), True).values, line)
        elif command[:1] == "M" and self._takes_its_line(command, rest):
            values = words.parse(self._parameters.resolved(code), True).values if command in dialects.WORK else {}
            self._take_codes({command}, values, line)
        elif self._is_printer and command[:1] == "G" and command not in dialects.KNOWN and not self._homes(command):
            self._pass(command, line)
        else:
            return dialects.SPINDLE_NUMBER.sub("", code).strip()
        return ""

    def _takes_its_line(self, command: str, rest: str) -> bool:
        """Whether the rest after an M word is its own. In a printer it always is."""
        if self._is_printer or re.search(r"(?<![A-Z])[GM]\d", rest):
            return self._is_printer
        if _AXIS_WORD.search(rest):
            return bool(dialects.WITH_AXES.fullmatch(command))
        return command not in dialects.BESIDE_MOVES or (command in ("M0", "M1") and not words.is_plain(rest.strip()))

    def _pass(self, word: str, line: int, risk: Risk = Risk.IN_JOB) -> None:
        """Take a word that is not followed. If it is not even known, that is the risk."""
        if word in dialects.OFF:
            self.work.lines.setdefault(word, line)
        else:
            self.unfollowed.note(word, line, *dialects.UNFOLLOWED.get(word, (UNKNOWN, risk)))

    def _homes(self, code: str) -> bool:
        return code in dialects.HOMING or (self._is_printer and code in dialects.PRINTER_HOMING)

    def _take_codes(self, codes: set[str], values: Values, line: int) -> tuple[Values, Values]:
        """Gives the values that they do not take, and those that are times of a dwell."""
        own, has_axes = "", not values.keys().isdisjoint(AXES)
        if "G10" in codes and values.get("L") == 20 and values.get("P") in (0, int(self._modes[_ORIGIN][1:3]) - 53):
            codes, own = codes - {"G10"} | {"G92"}, "LP"  # for the frame in force, it does the same
        if "G52" in codes and not any(values.get(axis) for axis in AXES):
            codes, own = codes - {"G52"}, AXES  # it only cancels a shift
        for code in sorted(codes):
            if code in GROUP_OF:
                self._set_mode(code, codes, "F" in values, line)
            elif self._homes(code):
                self._home(code, "".join(values), line)
                own += "XYZABCUVWIJKPQRLH"
            elif code in dialects.FRAMES:
                self._home(code, "", line, setting_up.NEW_FRAME)
                own += "XYZABCUVWIJPQL" + "R" * (not values.get("R"))  # an R would turn the frame
            elif code in dialects.LENGTHS:
                length = None if code == "G49" else (values.get("H"), values.get("Z") if code == "G43.1" else 0.0)
                self._choose("length", length, code, line)
                own += "Z" * (code == "G43.1")
            elif code in dialects.SWITCHES:
                self.outputs.take(code, values.get("P"), line)
            elif code in dialects.REFUSED or (has_axes and not dialects.leaves_axes(code)):
                raise unknown(code)
            elif code not in dialects.KNOWN:
                self._pass(code, line, Risk.PATH if code[0] == "G" else Risk.IN_JOB)
            own += dialects.OWN.get(code, "")
            if code[0] == "M" or code in dialects.HARMLESS or code not in dialects.KNOWN:
                own += "PQ" * (not values.keys() & set("XYZIJKR") or self._modes.get(_MOTION) not in ("G2", "G3"))
        self.work.take_codes(codes, values, line)
        if "G80" in codes and not (codes & MOTIONS or self._is_printer):
            self._modes.pop(_MOTION, None)
        if "G92" in codes:
            self._rename(values, line)
            own += "XYZE"
        letters = ("P" if codes & MOTIONS else "PXU" if values.keys() & set("PXU") else "S") * ("G4" in codes)
        if codes & dialects.ENDS:
            self.end = line
        left = {letter: value for letter, value in values.items() if letter not in own + letters}
        return left, {letter: values[letter] for letter in letters if letter in values}

    def _set_mode(self, code: str, codes: set[str], has_feed: bool, line: int) -> None:
        if len(rivals := codes & GROUPS[GROUP_OF[code]]) > 1 and len({UNITS.get(each, each) for each in rivals}) > 1:
            raise LineError("rivals", f"{' and '.join(sorted(rivals))} contradict each other; give each its own line")
        if code in dialects.ORIGINS and code != self._modes[_ORIGIN] and len(self.path):
            self._home(code, "", line, setting_up.NEW_FRAME)
        self._modes[GROUP_OF[code]] = code
        if code in UNITS and (ratio := self.units.take(code)) != 1:
            self.work.rescale(ratio)
            if has_feed and self.firmware.is_linuxcnc:
                raise LineError("F", f"LinuxCNC reads this F in the unit before {code}; give {code} a line of its own")

    def _dwell(self, times: Values, line: int) -> None:
        if len(times) != 1 or (seconds := min(times.values())) < 0:
            raise LineError("G4", "a dwell takes one time, which is not negative; give its seconds, as in G4 P0.5")
        if "P" in times and seconds and self.firmware.is_in_milliseconds(seconds):
            self.notices["the P of G4 is taken as milliseconds; for seconds, write S in its place"] = None
            seconds /= 1000
        if seconds:
            self._rest(seconds, line)

    def _rest(self, seconds: float, line: int, extruding: bool = False) -> None:
        if self._jumped:
            self.work.arrive()
            self._jump((self._at[0], self._at[1], self._at[2]), line)
        self.work.rest(extruding)
        self.path.dwell(seconds, line)

    def _choose(self, what: str, choice: object, word: str, line: int) -> None:
        """Take a tool or its length. It is harmless to choose the same again."""
        if self._chosen.get(what, self) != choice:
            self.setting_up.note(word, line, setting_up.TOOL_CHANGE, told=bool(len(self.path)))
        self._chosen[what] = choice

    def _home(self, word: str, letters: str, line: int, why: str = setting_up.HOMING) -> None:
        self.setting_up.note(word, line, why)
        named = set(letters) & set(AXES) if word in dialects.BY_AXIS else set()
        self._unknown |= named or set(AXES)
        self._at = [0.0 if axis in self._unknown else at for axis, at in zip(AXES, self._at, strict=True)]
        self._jumped = True

    def _rename(self, values: Values, line: int) -> None:
        """G92 gives the place at which the tool stands other numbers."""
        if not values.keys() - {"N"}:
            self.unfollowed.note("G92", line, "names no axis, so only some machines zero all; name them", Risk.PATH)
        if not values.keys() & set(AXES):
            return
        shift, per_metre = list(self.shifts[-1][1]), self.units.per_metre(line)
        for index, axis in enumerate(AXES):
            if axis in values:
                shift[index] = self._at[index] - values[axis] / per_metre
        self._unknown -= values.keys()
        self._never_known -= values.keys()
        self.shifts.append((len(self.path), (shift[0], shift[1], shift[2])))
        if not self._jumped:
            self._mark(next(reversed(self.unknown_axes)))

    def _move(self, values: Values, line: int) -> None:
        motion, relative = self._modes.get(_MOTION), self._modes[_DISTANCE] == "G91"
        is_arc = motion in ("G2", "G3")
        for letter in values.keys() - _BESIDE_A_MOVE - set("XYZIJKRP" if is_arc else AXES):
            if letter not in _OTHER_AXES or values[letter]:
                raise LineError(letter, str(unknown(f"{letter}{values[letter]:g}")))
        if values.keys().isdisjoint("XYZIJKR"):
            return
        if not motion:
            self._modes[_MOTION] = "G1"  # to read on
            raise HplError("no G0, G1, G2 or G3 is in force for this move; add one")
        if self.outputs.waiting:
            self.outputs.move()
        per_metre, start = self.units.per_metre(line), (self._at[0], self._at[1], self._at[2])
        for index, (axis, shift) in enumerate(zip(AXES, self.shifts[-1][1], strict=True)):
            if axis in values:
                self._at[index] = values[axis] / per_metre + (start[index] if relative else shift)
        end = self._at[0], self._at[1], self._at[2]
        if self._unknown and not relative and (given := self._unknown & values.keys()):
            return self._locate(given, end, motion == "G0", is_arc, line)
        if self._jumped:
            self.work.arrive()
            self._jump(start, line)
        if is_arc and self._unknown and not relative and self._unknown & {"X", "Y"}:
            raise LineError("start", f"the arc starts at a place that is not known; {NO_START}")
        if not is_arc:
            speed = self.work.move(math.dist(start, end), per_metre, motion == "G0", start[:2] != end[:2])
            return self.path.add(end, line, speed)
        if "P" in values and start[:2] != end[:2] and self.firmware.is_reprap:
            raise LineError("P", "printers' firmwares count an arc's P differently; write each turn as an arc")
        centre, normal, sweep = arc_of(start, end, self.shifts[-1][1], values, per_metre, self._modes.values())
        radius = math.hypot(*curves.cross(normal, curves.minus(start, centre)))
        length = math.hypot(sweep * radius, curves.inner(normal, curves.minus(end, start)))
        self.path.add(end, line, self.work.move(length, per_metre, False, True))
        self.path.bend(centre, normal, sweep)

    def _locate(self, given: set[str], end: Point, rapid: bool, is_arc: bool, line: int) -> None:
        """Take a move that gives axes which were not known."""
        for axis in sorted(given & self._never_known):
            why = f"is first given here, after the job has begun; {NO_START}"
            self.setting_up.note(axis, line, why, told=False)
        self._unknown -= given
        self._never_known -= given
        if is_arc or (given & {"X", "Y"} and self._unknown & {"X", "Y"}):
            self.blind.append(len(self.path))
        self.work.move(0.0, 1.0, rapid, across=given != {"Z"})
        self._jump(end, line)

    def _jump(self, end: Point, line: int) -> None:
        self._mark(len(self.path))
        self.path.add(end, line)
        self._jumped = False

    def _mark(self, step: int) -> None:
        """Say what is known of the section that begins with this step."""
        self.setting_up.jump(step, located=not self._unknown)
        self.unknown_axes[step] = "".join(sorted(self._unknown))
