"""The columns of a table that give set speeds, dwells and outputs; and the notice for those that are not followed."""

import re
from collections.abc import Collection

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.errors import HplError
from hpl_ros.common.outputs import ALL_OUTPUTS
from hpl_ros.formats.faults import listed
from hpl_ros.formats.source import NONE, PER_METRE, Column, Hints, short_unit
from hpl_ros.tube import process, schema

RATED_SPEED = 1.0  # [m/s] of the arm; in a file of millimetres, a greater number is hardly in m/s
TRUTHS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}  # as spreadsheets write a digital output
_SECONDS = {"ms": 1e-3, "s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "min": 60.0, "minute": 60.0}
_NAME = re.compile(rf"({'|'.join(schema.PROCESS)})(?:([\s_/(\[]+)(?:in (?!/))?(.*?)[)\]]?)?")
_SPEED_UNIT = re.compile(r"(.+?)[ _]*(?:/|per|p)?[ _]*(s|sec|second|min|minute)")


def factor(name: str, unit: str) -> float | None:
    """From a unit of one of these columns to that of the schema; None if it is none."""
    if unit in ("", "-"):
        return 1.0
    if name in schema.SPEEDS and (parts := _SPEED_UNIT.fullmatch(unit)) and short_unit(parts[1]) in PER_METRE:
        return 1 / (PER_METRE[short_unit(parts[1])] * _SECONDS[parts[2]])
    return _SECONDS.get(unit) if name == schema.DWELL else None


def process_columns(names: list[str], hints: Hints) -> dict[str, Column]:
    """Those among a header's names."""
    columns: dict[str, Column] = {}
    process.require_known_outputs(name.lower() for name in names)
    for place, name in enumerate(names):
        match = _NAME.fullmatch(re.sub(r"\b(top|unset|tool)[ -]?(?=speed|do|ao|tool)", r"\1_", name.lower()))
        if not match or (match[1] in schema.SPEEDS and hints.speed == NONE):
            continue
        if factor(match[1], match[3] or "") is None:
            if re.search(r"[/(\[]", name):
                units = dict.fromkeys(schema.SPEEDS, "m/s, mm/s or mm/min") | {schema.DWELL: "s or ms"}
                raise HplError(f"column {name[:40]} has an unknown unit; give it in {units.get(match[1], 'no unit')}")
            continue
        if columns.setdefault(match[1], Column(place, match[3] or "")).place != place:
            raise HplError(f"more than one column is named {match[1]}; keep one")
    return columns


def in_schema_units(
    values: dict[str, Floats], units: dict[str, str], length_unit: str, lines: Indices
) -> tuple[dict[str, Floats], list[str]]:
    """Those among a table's values, and notices."""
    found = {name: values[name] * (factor(name, units[name]) or 1.0) for name in values if name in schema.PROCESS}
    notices = []
    for name in schema.SPEEDS:
        if length_unit in ("", "m") or units.get(name, "m/s") or not found[name].any():
            continue
        advice = f"name its unit, as in {name}_{length_unit}_s or {name}_m_s"
        for row in np.flatnonzero(found[name] > RATED_SPEED)[:1]:
            raise HplError(f"line {lines[row]}: {name} is {found[name][row]:g}, too fast for m/s; {advice}")
        notices.append(f"{name} is taken as m/s, though the lengths are in {length_unit}; {advice}")
    return found, notices


def unread_notice(names: list[str], read: Collection[int]) -> list[str]:
    """The notice that names a table's other columns, if it has any. The parts of a vector are named once."""
    others = [name for place, name in enumerate(names) if place not in read and name and name[0] != "#"]
    stems = [re.sub(r"(?<=_)\d+$", "*", name) for name in others]
    shown = dict.fromkeys(stem if stems.count(stem) > 1 else name for name, stem in zip(others, stems, strict=True))
    if not others:
        return []
    return [
        f"{'columns' if others[1:] else 'column'} {listed([name[:40] for name in shown])} "
        f"{'are' if others[1:] else 'is'} not followed; to make a column an output, rename it to one of "
        f"{ALL_OUTPUTS}; for a set speed or a pause, rename it to speed or dwell"
    ]
