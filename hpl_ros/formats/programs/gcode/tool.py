"""Which of a program's words work its tool, and in which steps. What does not reach the arm's tool is refused."""

from dataclasses import dataclass, field

import numpy as np

from hpl_ros.common.arrays import Floats, Mask
from hpl_ros.formats.faults import LineError
from hpl_ros.formats.programs.gcode import dialects
from hpl_ros.formats.programs.gcode.firmware import Firmware
from hpl_ros.formats.programs.gcode.work import MOVING, STEADY, States, Work
from hpl_ros.formats.programs.toolpath import DWELL, LINE, SPEED
from hpl_ros.formats.programs.unfollowed import Risk, Unfollowed
from hpl_ros.formats.source import Hints
from hpl_ros.tube import schema

EXTRUDER, PEN, SPINDLE, LASER = "an extruder", "a pen", "a spindle, laser or valve", "a laser"
_BESIDE_THE_TOOL = {  # what these do in a program whose tool is another
    **dict.fromkeys(("M3", "M4"), (f"switches {SPINDLE} beside the tool", Risk.PROCESS)),
    **dict.fromkeys(dialects.LEVELS, ("sets an analog output", Risk.PROCESS)),
    **dict.fromkeys(dialects.PENS, ("moves a servo", Risk.IN_JOB)),
    "M106": ("sets a fan", Risk.PROCESS),
}
_ON_RAPIDS = (
    "the tool stays on over this rapid, where a pen or a valve works but a laser is off; write it as G1 if it is work"
)


@dataclass
class Tool:
    """A program's.

    Attributes:
        kind: Blank if no word works it.
        words: Those that do, with their first lines.
        power: For each step how hard it works, in the program's own unit.
        losses: What is lost even if an output follows it: for each name to skip, a line and what happens there.
        flash: A line that switches it on for no time, or 0.
    """

    kind: str
    words: dict[str, int]
    power: Floats
    losses: dict[str, tuple[int, str]] = field(default_factory=dict)
    flash: int = 0
    notices: list[str] = field(default_factory=list)


def tool_of(work: Work, states: States, steps: Floats, jumps: Mask, firmware: Firmware) -> Tool:
    """It is the first that the program has of an extruder, a spindle, an analog output, a pen, and a laser on a fan's
    pin. Otherwise it works in all fed moves, as hard as any S says."""

    def words(*names: str) -> dict[str, int]:
        return {name: work.lines[name] for name in names if name in work.lines}

    greatest = np.nanmax(np.abs(states.rate), initial=0.0) or 1.0
    rates, levels = np.abs(np.nan_to_num(states.rate, nan=greatest)), words(*sorted(dialects.LEVELS))
    if states.extruding.any():
        return Tool(EXTRUDER, {"E": int(steps[states.extruding.argmax(), LINE])}, states.extruding)
    if (spindle := words("M3", "M4")) or levels:
        power = ((states.spindle > 0) * rates if spindle else 1.0) * (np.abs(states.level) if levels else 1.0)
        tool = _switched(Tool(SPINDLE, spindle | levels, np.asarray(power)), work, states, steps, jumps, firmware)
        tool.notices += ["analog output E0 is taken as the tool's power"] * bool(levels)
        return tool
    if not firmware.is_printer and (pens := words(*sorted(dialects.PENS))):
        tool = _pen(pens, work, states, steps, jumps)
        if tool.power.any() or tool.flash:
            return tool
    if not firmware.is_printer and states.fan.any():
        return _switched(Tool(LASER, words("M106"), states.fan), work, states, steps, jumps, firmware)
    if "S" in work.lines and (states.fed * rates).any():
        return Tool(LASER, words("S"), states.fed * rates)
    return Tool("", {}, states.fed)


def _switched(tool: Tool, work: Work, states: States, steps: Floats, jumps: Mask, firmware: Firmware) -> Tool:
    """A tool that words switch on and off works in fed moves and dwells, as a laser does; or else in its rapids."""
    rests, ways = steps[:, DWELL] > 0, np.diff(steps[:, :3], axis=0, prepend=0.0)
    moves = ~rests & ~jumps & (ways.any(axis=1) | (states.across > 0) | (steps[:, SPEED] > 0))
    is_on, is_fed, is_steady = tool.power > 0, states.fed > 0, states.spindle != MOVING
    fed, rapids = is_on & moves & is_fed, is_on & moves & ~is_fed & is_steady & (not work.is_laser)
    working = (is_fed & ~rests) | (rests & is_steady & (is_fed | (not work.is_laser)))
    if not fed.any():
        working |= rapids
    else:
        spells = np.cumsum(np.diff((states.spindle == STEADY) if states.spindle.any() else is_on, prepend=False))
        doubtful = rapids & (states.across > 0) & (ways[:, 2] == 0)
        for line in steps[doubtful & (firmware.is_reprap | ~np.isin(spells, spells[fed])), LINE][:1]:
            tool.losses["rapids"] = int(line), _ON_RAPIDS
    tool.power = tool.power * working
    tool.flash = _flash(work.flashes["spindle"], 0.0, is_on, jumps)
    return tool


def _pen(words: dict[str, int], work: Work, states: States, steps: Floats, jumps: Mask) -> Tool:
    """It is up for its first move, if that leads to the start, or is a rapid before fed moves; or else at the end."""
    moves = np.flatnonzero((states.across > 0) & np.isfinite(states.pen))
    fed = states.fed[moves] > 0
    travels = len(moves) and (jumps[moves[0]] or (not fed[0] and fed.any()))
    up = float(states.pen[moves[0]] if travels else np.float32(work.pen))
    down = np.isfinite(states.pen) & (states.pen != up)
    tool = Tool(PEN, words, down * 1.0, flash=_flash(work.flashes["pen"], up, down, jumps))
    tool.notices.append(f"the pen is taken to be up at S{up:g}, and down at any other S of {' or '.join(words)}")
    drawn = np.flatnonzero(down & (states.across > 0))
    for line in steps[drawn[states.pen[drawn] != states.pen[drawn[:1]]], LINE][:1]:
        tool.losses["S"] = int(line), "the pen moves under a third S, which is taken as down too"
    return tool


def _flash(flashes: list[tuple[int, float, int]], off: float, is_on: Mask, jumps: Mask) -> int:
    """The first line that switches the tool on and off between two steps in which it is off."""
    is_on, jumps = np.append(is_on, False), np.append(jumps, False)
    dots = (line for step, state, line in flashes if np.float32(state) != off and step and not jumps[step])
    steps = {line: step for step, _, line in flashes}
    return next((line for line in dots if not is_on[steps[line] - 1 : steps[line] + 1].any()), 0)


def refuse_others(tool: Tool, work: Work, unfollowed: Unfollowed) -> None:
    """Note the words that would work a tool, had the program no other; and those that only switch something off."""
    for word, line in work.lines.items():
        if word in _BESIDE_THE_TOOL and word not in tool.words:
            unfollowed.note(word, line, *_BESIDE_THE_TOOL[word])
    for word, others in dialects.OFF.items():
        if word in work.lines and not tool.words.keys() & others:
            risk = Risk.PROCESS if any(map(unfollowed.stands, others)) else Risk.NONE
            unfollowed.note(word, work.lines[word], f"switches off what {' or '.join(others)} switches on", risk)


def require_followed(
    tool: Tool, work: Work, steps: Floats, unfollowed: Unfollowed, hints: Hints, is_lifted: bool
) -> None:
    """Refuse a tool that neither an output nor a lift follows, and what one of those would lose."""
    losses, on = dict(tool.losses), np.flatnonzero((tool.power > 0) & ((steps[:, DWELL] == 0) | bool(hints.output)))
    varied = steps[on[tool.power[on] != tool.power[on[:1]]], LINE][:1]
    if hints.output or is_lifted:
        if len(varied) and hints.output not in schema.ANALOG:
            text = f"the power changes, but {hints.output or 'a lift'} is only on or off, while --output ao0 follows S"
            losses["S"] = int(varied[0]), text
        for name, (line, text) in losses.items():
            unfollowed.refuse(name, line, text)
        if tool.flash:
            text = "the tool goes on and off here in no time; give its dot a dwell, as in G4 P0.1"
            unfollowed.faults.add(tool.flash, LineError("dot", text))
        return
    is_graded = len(np.unique(tool.power[tool.power > 0])) > 1
    flags = f"--output {'ao0' if is_graded else 'do0'} {unfollowed.flags(*losses)}".strip()
    lift = ", or --lift 0.005 if it is a pen" * (
        tool.kind == SPINDLE and not np.ptp(steps[1:, 2] if len(steps) > 1 else 0)
    )
    for word, line in tool.words.items():
        unfollowed.refuse(word, line, f"{word} works {tool.kind}, but no output does; for one, add `{flags}`{lift}")
    for word in {"M5", "M107"} & work.lines.keys():
        if unfollowed.skips(word):
            unfollowed.refuse(word, work.lines[word], "")
