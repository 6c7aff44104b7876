"""From a file of G-code to its job."""

import re
from bisect import bisect_right
from itertools import islice

import numpy as np

from hpl_ros.common.arrays import Indices, Mask
from hpl_ros.common.errors import HplError
from hpl_ros.common.text import TextFile
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.programs.gcode import dialects, words
from hpl_ros.formats.programs.gcode.firmware import Firmware
from hpl_ros.formats.programs.gcode.machine import NO_START, Machine
from hpl_ros.formats.programs.gcode.tool import (
    EXTRUDER,
    PEN,
    SPINDLE,
    Tool,
    refuse_others,
    require_followed,
    tool_of,
)
from hpl_ros.formats.programs.gcode.work import MOVING, NO_FEED, States
from hpl_ros.formats.programs.setting_up import Job, require_work
from hpl_ros.formats.programs.toolpath import DWELL, LINE, Toolpath
from hpl_ros.formats.source import DRAWING, HEAD_LINES, Hints, Source, require_no_flags
from hpl_ros.tube import process, schema

FORM = "G-code"
LONGEST_HEAD = 20 * HEAD_LINES  # [lines] without comments, before the first move; a printer's set-up takes hundreds
MOST_IDLE = (
    0.4  # the share of moves with an E that do not extrude; it is half or more if relative E is read as absolute
)
_AXIS = re.compile(r"(?<![A-Z])[XYZ]\s*+[-+.\d#\[]")


def read_gcode(text: TextFile, hints: Hints) -> Source | None:
    """The tool's path, or None if this is no G-code."""
    if not _is_gcode(text):
        return None
    require_no_flags(FORM, hints)
    firmware = Firmware(text)
    machine = Machine(hints, firmware)
    first_layer, extruder = _follow(text, machine), machine.work.extruder
    if extruder.disputed and (firmware.is_klipper or extruder.idle > MOST_IDLE * len(extruder.disputed)):
        machine = Machine(hints, firmware, as_klipper=True)
        machine.notices[f"from line {extruder.disputed[0]}, E is taken as relative: so on Klipper, not on Marlin"] = (
            None
        )
        _follow(text, machine)
    return _source(machine, hints, first_layer)


def _follow(text: TextFile, machine: Machine) -> int:
    """Gives the line at which a slicer marks the first layer, or 0."""
    first_layer = 0
    for number, line in text.lines():
        if not (code := words.code_of(line)):
            if line.strip() == "%" and len(machine.path):
                machine.end = machine.end or number
            elif not first_layer and dialects.LAYER.match(line):
                first_layer = number
        elif machine.end:
            machine.notices[f"the program ends at line {machine.end}, and what follows is not read"] = None
            break
        else:
            try:
                machine.execute(code, number)
            except HplError as error:
                machine.unfollowed.faults.add(number, error)
    return first_layer


def _is_gcode(text: TextFile) -> bool:
    """Whether it soon has a line of plain words with a G, and one with an axis."""
    has_code = has_axis = False
    codes = filter(None, (words.code_of(line[:1000]) for _, line in text.lines()))
    for index, code in enumerate(islice(codes, LONGEST_HEAD)):
        has_code = has_code or ("G" in code and words.is_plain(code))
        has_axis = has_axis or bool(_AXIS.search(code))
        if (has_code and has_axis) or (index > HEAD_LINES and not (has_code or code[0].isalpha())):
            break
    return has_code and has_axis


def _source(machine: Machine, hints: Hints, first_layer: int) -> Source:
    steps, states = machine.path.steps, machine.work.states()
    jumps, inside = np.zeros((2, len(steps)), bool)
    jumps[list(machine.unknown_axes)] = True
    tool = tool_of(machine.work, states, steps, jumps, machine.firmware)
    working = (tool.power if tool.power.any() else states.fed) > 0
    working = _past_priming(machine, working, first_layer) if tool.kind == EXTRUDER else working
    job = machine.setting_up.job(steps, working)
    inside[job.kept.start + 1 : job.kept.stop] = True
    rests = (steps[:, DWELL] > 0) & ~inside & (states.extruding == 0)  # round the job, but for its priming
    has_pen = tool.kind == PEN and len(np.unique(steps[inside & (tool.power > 0), 2])) <= 1
    machine.outputs.finish(np.flatnonzero(inside | rests))
    _judge(machine, tool, job, working, inside, states)
    is_lifted = tool.kind != EXTRUDER and bool(has_pen if hints.lift is None else hints.lift)
    require_followed(tool, machine.work, steps, machine.unfollowed, hints, is_lifted)
    if unread := machine.unfollowed.unread(FORM, machine.units.questions):
        return unread
    if len(job.kept) < 2:
        raise HplError(f"no move starts from a known position; {NO_START}")
    source, leaving = _path(machine.path, " and ".join(machine.units.used), hints, job.kept, inside, rests)
    shift = bisect_right(machine.shifts, int(working.argmax()), key=lambda each: each[0]) - 1
    source.points -= machine.shifts[shift][1]  # into the numbers with which the job begins
    power, feeds = (np.append((values * inside)[leaving[:-1]], 0.0) for values in (tool.power, states.feed))
    if feeds.any() and machine.firmware.is_reprap:  # whose G0 goes at the feed
        source.channels[schema.TOP_SPEED] = feeds * (feeds < process.FASTEST)
    source.power, source.is_square, source.has_pen = power / (power.max() or 1.0), True, has_pen
    source.questions, source.skipped = machine.units.questions, machine.unfollowed.faults.skipped
    require_work(source, hints)
    source.notices = [*job.notices, *tool.notices, *_notices(machine, source, hints, job.kept), *machine.notices]
    if hints.output in schema.ANALOG and tool.kind not in ("", EXTRUDER, PEN):
        source.notices.append(f"{hints.output} is at the top of its range for the greatest power, {power.max():g}")
        if tool.kind == SPINDLE and (states.spindle == MOVING).any():
            source.notices.append("under M4 a laser's power follows its speed; for that, set flow_follows_speed")
    return source


def _past_priming(machine: Machine, working: Mask, first_layer: int) -> Mask:
    """A printer extrudes before its job too, and may home after that. Its slicer marks the first layer, or it is not
    yet located."""
    located = [step for step, axes in machine.unknown_axes.items() if not axes]
    job = working & (machine.path.steps[:, LINE] > first_layer) & (np.arange(len(working)) >= min(located, default=0))
    return job if job.any() else working


def _judge(machine: Machine, tool: Tool, job: Job, working: Mask, inside: Mask, states: States) -> None:
    """Add to the faults all that depends on where the job lies."""
    steps, unfollowed = machine.path.steps, machine.unfollowed
    for step in [step for step in machine.blind if working[step] and step <= job.kept.start][:1]:
        fault = LineError("start", f"it works from a place that is not known; {NO_START}")
        unfollowed.faults.add(int(steps[step, LINE]), fault)
    refuse_others(tool, machine.work, unfollowed)
    unfollowed.judge(job.lines, max(job.last_move, machine.outputs.last_line))
    cut_off = (tool.power > 0) & ~inside & ((states.across > 0) | (tool.kind == EXTRUDER))
    for line in steps[cut_off & (steps[:, LINE] <= job.lines[0] if tool.kind != EXTRUDER else True), LINE][:1]:
        if tool.kind == EXTRUDER:
            tool.losses["priming"] = int(line), "it extrudes outside the job, at a place that the file does not give"
        elif tool.kind:
            tool.losses["approach"] = int(line), f"the tool is on before its place is known; {NO_START}"


def _path(path: Toolpath, unit: str, hints: Hints, kept: range, inside: Mask, rests: Mask) -> tuple[Source, Indices]:
    """As `Toolpath.source`. The `rests` round the job, and what is switched for them, are kept at its two ends."""
    if not rests.any():
        return path.source(FORM, unit, hints, kept)
    source, leaving = path.source(FORM, unit, hints, range(len(path)))
    first, last = np.flatnonzero(inside[leaving[:-1]])[[0, -1]]
    source.points[:first], source.points[last + 1 :] = source.points[first], source.points[last + 1]
    source.seconds = None
    rows = np.flatnonzero(np.append((inside | rests)[leaving[:-1]], True))
    return source.take(rows), leaving[rows]


def _notices(machine: Machine, source: Source, hints: Hints, kept: range) -> list[str]:
    is_level, notices = not np.ptp(source.points[:, 2]), []
    if (axes := machine.unknown_axes[kept.start].replace("Z", "" if is_level else "Z")) != "":
        notices.append(f"it moves only relative to its start in {', '.join(axes)}, which is taken as zero")
    if not source.points[:, 2].any():
        notices.append(DRAWING)
    if is_level and not source.has_pen and hints.lift is None and np.diff(source.working[:-1]).sum() > 1:
        notices.append("the tool is not lifted between its strokes; for a pen, add --lift 0.005")
    return notices + [NO_FEED] * (machine.work.lacks_feed and not hints.speed)
