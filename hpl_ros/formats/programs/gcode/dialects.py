"""What the G and M words mean: to RS274/NGC and the mills and lasers that follow it, and to printers."""

import re

from hpl_ros.formats.programs.unfollowed import PAUSES, Risk


def _codes(letter: str, numbers: str) -> set[str]:
    """From numbers and ranges, such as `7 9.1 12-15`."""
    spans = [span.split("-") for span in numbers.split()]
    return {f"{letter}{n}" for span in spans for n in (range(int(span[0]), int(span[1]) + 1) if span[1:] else span)}


MOTIONS = _codes("G", "0-3")
PLANES = {"G17": (0, 1, 2), "G18": (2, 0, 1), "G19": (1, 2, 0)}  # the two axes of an arc, then that of a helix
UNITS = {"G20": "in", "G21": "mm", "G70": "in", "G71": "mm"}
ORIGINS = _codes("G", "54-59 59.1 59.2 59.3")
FEED_MODES = _codes("G", "93-95")  # moves in a minute, length in a minute, and length in a turn of the spindle
GROUPS = [MOTIONS, set(PLANES), set(UNITS), {"G90", "G91"}, {"G90.1", "G91.1"}, ORIGINS, FEED_MODES]
GROUP_OF = {code: index for index, group in enumerate(GROUPS) for code in group}

BY_AXIS = _codes("G", "28 28.2 30 31 38.2 38.3 38.4 38.5 53")  # after these, the axes that they name are not known
HOMING = BY_AXIS | _codes("G", "27 29 32")
PRINTER_HOMING = _codes("G", "34 35 80")  # Prusa's G80 probes the bed
FRAMES = _codes("G", "10 54.1 92.1 92.2 92.3")  # they set the workpiece's frame to something that the file may not tell
LENGTHS = _codes("G", "43 43.1 43.4 44 49")  # of the tool
ENDS = {"M2", "M30"}
SWITCHES = {"M62": 1.0, "M63": 0.0, "M64": 1.0, "M65": 0.0}  # the first two wait for the next move
LEVELS = {"M67", "M68"}  # of an analog output; the first waits for the next move
PENS = {"M280", "M300"}  # in a plotter they set the servo that lifts the pen
WORK = _codes("M", "3-5 82 83 106 107 220") | PENS | LEVELS | set(SWITCHES)

# These change neither motion nor process. Blending; the storing of a home; the cancelling of what is refused anyway.
HARMLESS = _codes("G", "9 61 61.1 64 187  28.1 30.1  15 40 50 50.1 67 69 80 97-99")
# Motors on and off; the operator's overrides; reports and line numbers; labels of objects; checks of the model.
HARMLESS |= _codes(
    "M", "17 18 84  48-51  31 73 75-78 105 110 114 115 155  486 624 625  862.1 862.2 862.3 862.4 862.5 862.6"
)
HARMLESS |= {"M400", "M622.1", "M623"}  # the end of the moves so far, and the bounds of an optional step
HARMLESS_MACROS = re.compile(r"EXCLUDE_OBJECT_(DEFINE|START|END)|RESPOND|SET_(PRINT_STATS_INFO|DISPLAY_TEXT)")

_PROCESS = {
    "switches coolant or air": _codes("M", "7 8 88"),
    "sets a heater": _codes("M", "104 108 140-142 302") | {"SET_HEATER_TEMPERATURE"},
    "waits for heat": _codes("M", "109 116 190 191") | {"TEMPERATURE_WAIT"},
    "sets a fan": {"SET_FAN_SPEED"},
    "sets the flow": _codes("M", "200 221 572 900") | {"SET_PRESSURE_ADVANCE"},
    "sets limits of speed or acceleration": _codes("M", "201 201.2 203-205 566") | {"SET_VELOCITY_LIMIT"},
    "lets an input set the feed": _codes("M", "52 53"),
    "tunes the motors": _codes("M", "74 85 569 593 906 907") | {"SET_INPUT_SHAPER", "SET_TMC_CURRENT"},
    "switches a lamp or the power": _codes("M", "80 81 150 355") | {"SET_LED"},
    "works a camera or a sensor": _codes("M", "412 971 973 976 981 991 1002-1004 1007") | {"TIMELAPSE_TAKE_FRAME"},
}
# For each word that is known but not followed, what it does.
UNFOLLOWED = {word: (does, Risk.PROCESS) for does, words in _PROCESS.items() for word in words}
UNFOLLOWED |= dict.fromkeys(_codes("M", "0 1 25 60 125 226 291 600 601") | {"PAUSE"}, (PAUSES, Risk.WAIT))
UNFOLLOWED |= dict.fromkeys(_codes("M", "66 577 583"), ("waits for an input", Risk.WAIT))
UNFOLLOWED |= dict.fromkeys(("M42", "SET_PIN"), ("sets a pin, which may work the tool", Risk.IN_JOB))
UNFOLLOWED |= dict.fromkeys(("G41", "G42"), ("may move the tool aside by its radius, which is not known", Risk.PATH))
# These switch off what those do, and so change nothing once those are skipped.
OFF = {"M9": ("M7", "M8"), "M89": ("M88",), "M107": ("M106",)}
# Without these the path is not known: subprograms, repeats, splines, polar numbers, scales, mirrors, turns and cycles.
REFUSED = _codes("M", "21-24 32 47 97-99 198 579 605 808 810-819") | _codes("G", "5 5.1 16 51 68 73 74 76 81-89")
# On a line that begins with one of these, the other words are not its own.
BESIDE_MOVES = _codes("M", "0-9 30 48 49 62-68")
WITH_AXES = re.compile(r"M(1[78]|84|92|[2-9]\d\d|\d{4}).*")  # a printer's firmware gives these X, Y and Z of their own
KNOWN = {*GROUP_OF, *LENGTHS, *ENDS, *WORK, *HARMLESS, "G4", "G92", "M6"}
OWN = {"G50.1": "XYZ", "M66": "EL", "M67": "EQ", "M68": "EQ"}  # the letters that are theirs, besides P and Q

REPORTS = re.compile(r"\$[$#GINX]?|\?")  # grbl's queries, and its unlocking
SPINDLE_NUMBER = re.compile(r"(?<= )\$(0|-1)(?![\d.=])")  # LinuxCNC's first spindle, or all
LASER_MODE = re.compile(
    r"^\$32 *= *1$|(?<=M[345]) *I(?! *[-+.\d])|(?<=M0[345]) *I(?! *[-+.\d])"
)  # grbl's, and Marlin's
LAYER = re.compile(r"; ?(LAYER:-?\d|(BEFORE_)?LAYER_CHANGE\s*$|CHANGE_LAYER|layer 1, Z)")  # the first ends the priming


def leaves_axes(code: str) -> bool:
    """Whether X, Y and Z beside this word are known to be a move, or its own. A lathe's G50 gives new numbers."""
    return code[0] == "M" or code in UNFOLLOWED or (code in KNOWN and code not in ("G28.1", "G30.1", "G50"))
