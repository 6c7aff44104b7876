"""What the user's flags do to a path's speeds and outputs."""

from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import NO_NEEDS
from hpl_ros.formats.source import NONE, Hints, Source
from hpl_ros.tube import process, schema
from hpl_ros.tube.timetable import speed_range


def with_work(source: Source, hints: Hints) -> Source:
    """With the speed and the output that the user gives the working moves, and with other speeds lifted if asked."""
    channels, working, needs = dict(source.channels), source.working, source.needs
    if (hints.output or hints.speed not in (None, NONE)) and not working.any():
        raise HplError("it has no working move for --speed or --output, only rapids; write its work as G1")
    if hints.output in channels:
        raise HplError(f"it has the output {hints.output} already; leave out --output, or name another")
    if hints.output:
        graded = hints.output in schema.ANALOG and source.power is not None
        channels[hints.output] = np.array(source.power if graded else working, float)
        named = process.output_names([hints.output, *(needs.process_outputs or ())])
        needs = needs._replace(process_outputs=named).with_stated(NO_NEEDS)
    if hints.speed == NONE:
        channels = {name: values for name, values in channels.items() if name not in schema.SPEEDS}
    elif hints.speed:
        channels[schema.SPEED] = np.where(working, hints.speed, channels.get(schema.SPEED, 0.0))
        if schema.TOP_SPEED in channels:
            channels[schema.TOP_SPEED] = channels[schema.TOP_SPEED] * ~working
    source = replace(source, channels=channels, needs=needs)
    return _fastest(source, hints.scale) if hints.fastest else source


def _fastest(source: Source, scale: float) -> Source:
    """An output that is only proposed as held may yet be glue, so it counts as work."""
    channels, count = dict(source.channels), len(source.points)
    works = process.working(channels, count, source.needs.held_outputs or ())
    if source.power is not None:
        works = (source.power > 0) | process.any_on(channels, count, source.needs.held_outputs or ())
    lengths, told = scale * norm(np.diff(source.points, axis=0)), []
    for name, kind in zip(schema.SPEEDS, ("set", "top"), strict=True):
        if name in channels and (lifted := ((channels[name] > 0) & ~works)[:-1]).any():
            told.append(
                f"{kind} speeds of {speed_range(channels[name][:-1][lifted])} over {lengths[lifted].sum():.4f} m"
            )
            channels[name] = channels[name] * works
    notice = f"--fastest lifts {' and '.join(told) or 'nothing: it has no speed where the tool does not work'}"
    if unsure := [name for name in process.output_names(channels) if name not in (source.needs.process_outputs or ())]:
        advice = f"; it takes {', '.join(unsure)} for work, unless a --config file lists held_outputs"
        notice += advice * (source.needs.held_outputs is None)
    kept = {name: values for name, values in channels.items() if name not in schema.SPEEDS or values[:-1].any()}
    return replace(source, channels=kept, notices=[*source.notices, notice])
