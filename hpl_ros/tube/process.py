"""The channels that make a tube a job: set speeds, dwells and outputs.

A speed and the outputs hold from their point to the next. The outputs of a point are also those of its dwell.
"""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from hpl_ros.common.arrays import Floats, Indices, Mask, Vectors, norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.outputs import no_such_output
from hpl_ros.tube import schema
from hpl_ros.tube.given import row_name
from hpl_ros.tube.orientation import LEVER, angles

Channels = Mapping[str, Floats]

SLOWEST, FASTEST = 1e-4, 5.0  # [m/s] of a set speed; no arm's tool is that fast, so such a number is in another unit
LONGEST_DWELL = 1e6  # [s]
NUDGE = 1e-5  # [m] between two points that were one place, and are kept apart since an output switches after a dwell
SAME_STATION = 1e-6  # [m] a shorter segment would have no reliable direction
SMALL_STROKE, LEAST_TOLERANCE = 0.25, 1e-4  # a stroke's tolerance is at most this share of its size, down to this [m]
_OUTPUT = re.compile(r"(tool_?)?(do|ao)_?\d+|co\d+")


def require_known_outputs(names: Iterable[str]) -> None:
    """Refuse a name that is meant as an output, but is none of the robot's."""
    for name in names:
        if _OUTPUT.fullmatch(name) and name not in schema.OUTPUTS:
            raise no_such_output(name)


def given_channels(
    speeds: ArrayLike | None, dwells: ArrayLike | None, outputs: Mapping[str, ArrayLike], count: int
) -> dict[str, Floats]:
    """The channels for this many points, from the forms that `Tube.through` takes."""
    if not isinstance(outputs, Mapping):
        raise HplError('give the outputs by their names, as in {"do0": [1, 0]}')
    for name in outputs.keys() - set(schema.OUTPUTS):
        raise no_such_output(str(name))
    channels: dict[str, Floats] = {}
    for name, values in {schema.SPEED: speeds, schema.DWELL: dwells, **outputs}.items():
        try:
            channels |= {} if values is None else {name: np.array(np.broadcast_to(np.asarray(values, float), count))}
        except (ValueError, TypeError):
            raise HplError(f"give {name} as numbers: one for each of the {count} points, or one for all") from None
    return channels


def require_valid(channels: Channels, lines: Indices | None) -> None:
    """Refuse the first value that its channel cannot have."""
    for name, values in channels.items():
        rules = [(np.isfinite(values), "not finite; mend it")]
        if name in schema.SPEEDS:
            rules += [
                (values >= 0, "{:g}, which is negative; give it in m/s, or 0 for none"),
                (values < FASTEST, "{:g}, too fast for m/s; give it in m/s, or name a file's unit, as in speed_mm_s"),
                ((values == 0) | (values >= SLOWEST), f"{{:g}} m/s, too slow; give {SLOWEST:g} or more, or 0 for none"),
            ]
        elif name == schema.DWELL:
            rules += [((values >= 0) & (values <= LONGEST_DWELL), "{:g}; give the seconds of rest, or 0 for none")]
        elif name in schema.DIGITAL:
            rules += [((values == 0) | (values == 1), "{:g}; a digital output is 0 or 1")]
        elif name in schema.UNSET.values():
            rules += [((values == 0) | (values == 1), "{:g}; give 1 until the job sets that output, and then 0")]
        elif name in schema.ANALOG:
            rules += [((values >= 0) & (values <= 1), "{:g}; an analog output goes from 0 to 1, its whole range")]
        for holds, fault in rules:
            if not holds.all():
                row = int(holds.argmin())
                raise HplError(f"{row_name(row, lines)}: {name} is {fault.format(values[row])}")


def retimed(channels: Channels, points: Vectors, before: Floats, after: Floats | None) -> dict[str, Floats]:
    """For a tool that gets other attitudes, or none. Each segment still takes the time that its top speed gave it."""
    if schema.TOP_SPEED not in channels:
        return dict(channels)
    lengths = norm(np.diff(points, axis=0))
    old, new = (
        np.hypot(lengths, 0.0 if rows is None else LEVER * angles(rows[:-1], rows[1:])) for rows in (before, after)
    )
    tops = channels[schema.TOP_SPEED] * np.append(new / (old + 1e-30), 1.0)
    return {**channels, schema.TOP_SPEED: np.where(tops > 0, np.maximum(tops, SLOWEST), 0.0)}


def output_names(names: Iterable[str]) -> tuple[str, ...]:
    """Those that are outputs, in the schema's order."""
    return tuple(filter(set(names).__contains__, schema.OUTPUTS))


def output_rows(channels: Channels, count: int) -> Floats:
    """For each of this many points, the values of the outputs."""
    return np.column_stack([np.empty((count, 0)), *(channels[name] for name in output_names(channels))])


def any_on(channels: Channels, count: int, held: Collection[str] = ()) -> Mask:
    """For each of this many points, whether an output is on that is not held."""
    return np.asarray(output_rows({name: channels[name] for name in channels if name not in held}, count).any(axis=1))


def working(channels: Channels, count: int, held: Collection[str]) -> Mask:
    """For each of this many points, whether work leaves it: a process output is on; or with no outputs, a set speed."""
    if output_names(channels):
        return any_on(channels, count, held)
    return np.asarray(channels.get(schema.SPEED, np.zeros(count)) > 0)


def stroke_tolerances(points: Vectors, works: Mask, work_tolerance: float) -> Floats:
    """For each segment, that of its stroke, given whether work leaves each point; infinite off the strokes [m].

    A gap between two strokes that is so small that their tolerances could bridge it counts as a small stroke does.
    """
    begins = np.flatnonzero(np.diff(works[:-1], prepend=~works[:1]))
    low, high = (most.reduceat(most(points[:-1], points[1:]), begins) for most in (np.minimum, np.maximum))
    by_size = np.maximum(SMALL_STROKE * norm(high - low), LEAST_TOLERANCE)
    counts = works[begins]
    counts[1:-1] |= by_size[1:-1] < work_tolerance
    tolerances = np.where(counts, np.minimum(by_size, work_tolerance), np.inf)
    return np.repeat(tolerances, np.diff(begins, append=len(works) - 1))


def finest_tolerances(points: Vectors, channels: Channels, work_tolerance: float) -> Floats:
    """The least that those can be, whichever outputs are held."""
    kinds = [channels[name] > 0 for name in (schema.SPEED, *schema.OUTPUTS) if name in channels]
    found = [stroke_tolerances(points, works, work_tolerance) for works in kinds]
    return np.asarray(np.min([np.full(len(points) - 1, np.inf), *found], axis=0))


def needed_points(channels: Channels, count: int) -> Indices:
    """The points without which a channel would change."""
    needed = np.zeros(count, bool)
    for name, values in channels.items():
        changes = np.flatnonzero(values if name == schema.DWELL else np.diff(values))
        if name not in schema.STEPWISE:
            needed[changes] = True
        if name != schema.DWELL:
            needed[changes + 1] = True
    return np.flatnonzero(needed)


def sampled(channels: Channels, stations: Floats, wanted: Floats) -> dict[str, Floats]:
    """Those of the channels that are a job's, at some places between the stations of their points."""
    if not (names := [name for name in channels if name in schema.PROCESS]):
        return {}
    rows = np.maximum(stations.searchsorted(wanted + SAME_STATION, "right") - 1, 0)
    on_point = wanted - stations[rows] <= SAME_STATION
    return {name: channels[name][rows] * (on_point if name == schema.DWELL else 1.0) for name in names}


def merged(channels: Channels, firsts: Indices, count: int) -> tuple[Indices, dict[str, Floats]]:
    """The rows that remain of points that repeat, and their channels of a job. `firsts` is where each place begins.

    A place keeps its last row, with the sum of its dwells; and any dwell before that with other outputs.
    """
    dwells, places = channels.get(schema.DWELL, np.zeros(count)), firsts.searchsorted(np.arange(count), "right")
    leaves = np.diff(places, append=places[-1] + 1) > 0
    rows = np.flatnonzero(leaves | (dwells > 0))
    unset = [values for name, values in channels.items() if name in schema.UNSET.values()]
    states = np.column_stack([places, output_rows(channels, count), *unset])[rows]
    rows = rows[np.diff(states, axis=0, append=np.inf).any(axis=1)]
    found = {name: values[rows] for name, values in channels.items() if name in schema.STEPWISE}
    if schema.DWELL in channels:
        found[schema.DWELL] = np.add.reduceat(dwells, np.append(0, rows[:-1] + 1))
    return rows, found


def nudged(stations: Floats, places: Indices) -> Floats:
    """Rising stations for rows at some of these, which may repeat. At the last they go back, and elsewhere on."""
    first, counts = places.searchsorted(places), np.bincount(places)[places]
    ranks = np.arange(len(places)) - first - (counts - 1) * (places == places[-1])
    spans = np.diff(stations)[np.minimum(places, len(stations) - 2)]
    return np.asarray(stations[places] + ranks * np.minimum(NUDGE, spans / (2 * counts)))


def backwards(channels: Channels, count: int) -> tuple[Indices, dict[str, Floats]]:
    """The rows of the way back, and their channels of a job. A dwell is a row of its own, so it keeps its outputs."""
    dwells = channels.get(schema.DWELL, np.zeros(count))
    rows = np.repeat(np.arange(count), 1 + (dwells > 0))[::-1]
    rests = np.diff(rows, append=-1) == 0
    found = {name: channels[name][np.maximum(rows - ~rests, 0)] for name in channels if name in schema.STEPWISE}
    return rows, found | ({schema.DWELL: dwells[rows] * rests} if schema.DWELL in channels else {})
