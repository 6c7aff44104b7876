"""From rows of joint angles to the tool's poses, and to the posture in which they were taught."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, norm
from hpl_ros.common.errors import HplError
from hpl_ros.formats.curves import joint_bends, pieces
from hpl_ros.formats.placing import in_base
from hpl_ros.formats.source import NONE, Hints, Source, require_no_flags
from hpl_ros.tube import orientation, process, schema

UNITS = {"rad": 1.0, "deg": math.pi / 180}
NAMES = [
    re.compile(rf"(?<![a-z]){name}(?![a-z\d])")
    for name in (r"(shoulder.?pan|base)", r"shoulder(?!.?pan)(.?lift)?", "elbow", *(f"wrist.?{n}" for n in "123"))
]
SAGITTA = 4e-6  # [m] what is left of 0.2 mm beside the thinning of a noisy path
DENSE = 0.05  # [rad] from row to row in the median; in such a log, a jump by a whole turn is only a wrap
RANGES = math.tau * np.array([1, 1, 0.5, 1, 1, 1])  # [rad] to each side of zero; the elbow meets the arm before that
SPEED_STEP = 1.02  # top speeds are rounded down to its powers, so that runs of points share one


def joint_order(names: Sequence[str]) -> list[int]:
    """Where each of a UR's joints is among some names, from the base on; nothing unless each is there once."""
    found = [[at for at, name in enumerate(names) if pattern.search(name.lower())] for pattern in NAMES]
    order = [places[0] for places in found if len(places) == 1]
    return order if len(set(order)) == len(NAMES) else []


def along_joints(rows: Source, angles: Floats, hints: Hints, times: Floats | None = None) -> Source:
    """A source with all but its poses, and those that the tool has as the joints turn evenly from row to row [rad].

    `times` are those at which an author wants the rows to be reached [s].
    """
    require_no_flags("a log of joint angles", replace(hints, columns=(), joints=""), "unit", "frame")
    if (arm := hints.arm) is None or len(angles) < 2:
        raise HplError("it has fewer than two rows of joint angles; record the whole motion")
    angles = _unwrapped(angles)
    moves, shares = pieces(hints.scale * joint_bends(arm, angles[:-1], angles[1:]), (SAGITTA,))
    between = angles[moves] + shares[:, None] * (angles[moves + 1] - angles[moves])
    poses, source = arm.poses(np.vstack([angles[0], between])), rows.take(np.append(0, moves + (shares == 1)))
    if schema.DWELL in source.channels:
        source.channels[schema.DWELL][1:] *= shares == 1
    tool = "the tool of the settings" if any(arm.tcp) else "its flange; for a tool's tip, give tcp in a --config file"
    notices = [f"the angles are taken as those of a {arm.name}, from the base on, and the path is that of {tool}"]
    source = replace(source, points=poses[:, :3], attitudes=poses[:, 3:], frame="", notices=notices + rows.notices)
    if times is not None:
        source.channels |= _timing(poses, moves, np.diff(times), hints)
        source.seconds = float(times[-1] - times[0])
    return _taught(replace(source, needs=source.needs._replace(tcp=arm.tcp)), angles[0])


def beside_poses(
    source: Source, stamps: Floats | Indices, angles: Floats, their_stamps: Floats | Indices, hints: Hints
) -> Source:
    """With the posture, and any orientation that it lacks, from joint angles at rising stamps [rad]."""
    is_foreign = in_base(replace(source, questions=[]), replace(hints, has_origin=False)).questions
    if is_foreign or not source.points[:, 2].any():
        notice = "its joint angles give no posture, since the path is not in the arm's own frame, with its heights"
        return replace(source, notices=source.notices + [notice] * (hints.has_origin or not is_foreign))
    first = max(int(np.searchsorted(their_stamps, stamps[0], "right")) - 1, 0)
    part = slice(first, int(np.searchsorted(their_stamps, stamps[-1])) + 1)
    angles = np.column_stack([np.interp(stamps, their_stamps[part], joint) for joint in _unwrapped(angles[part]).T])
    if source.attitudes is None and hints.arm and not hints.orientation:
        turned = in_base(replace(source, attitudes=hints.arm.poses(angles)[:, 3:]), hints)  # half a turn undoes itself
        notice = "the orientation is that of the joint angles; --orientation none leaves it out"
        source = replace(source, attitudes=turned.attitudes, notices=[*source.notices, notice])
    return replace(source, is_taught=True) if source.attitudes is None else _taught(source, angles[0])


def _taught(source: Source, first: Floats) -> Source:
    return replace(source, needs=source.needs._replace(first_joints=tuple(first.tolist())), is_taught=True)


def _unwrapped(angles: Floats) -> Floats:
    """A joint that wraps has lost its winding. It gets the nearest that keeps it in range, if there is one."""
    steps = np.diff(angles, axis=0)
    if not len(steps) or np.median(np.abs(steps).max(axis=1)) >= DENSE:
        return angles
    wraps = np.round(steps / math.tau) * (np.abs(np.abs(steps) - math.tau) < 4 * DENSE)
    angles = angles - math.tau * np.vstack([np.zeros(6), wraps.cumsum(axis=0)])
    least, most = np.ceil((-RANGES - angles.min(axis=0)) / math.tau), (RANGES - angles.max(axis=0)) // math.tau
    return np.asarray(angles + math.tau * np.clip(0, least, most) * (wraps.any(axis=0) & (least <= most)))


def _timing(poses: Floats, moves: Indices, seconds: Floats, hints: Hints) -> dict[str, Floats]:
    """The top speeds and dwells with which no move takes less than its seconds. `moves` has that of each segment."""
    turns = orientation.angles(poses[:-1, 3:], poses[1:, 3:]) * (hints.orientation != NONE)
    ways = np.bincount(moves, np.hypot(hints.scale * norm(np.diff(poses[:, :3], axis=0)), orientation.LEVER * turns))
    for move in np.flatnonzero((seconds < 0) | ((seconds == 0) & (ways > process.SAME_STATION)))[:1]:
        raise HplError(
            f"point {move + 2} is not later than the one before; mend its time_from_start, "
            "or leave all times out with --speed none"
        )
    means = (ways / np.maximum(seconds, 1e-9)).clip(process.SLOWEST, process.FASTEST / SPEED_STEP)
    speeds = process.SLOWEST * SPEED_STEP ** np.floor(np.log(means / process.SLOWEST) / math.log(SPEED_STEP))
    dwells = np.zeros(len(poses))
    dwells[moves.searchsorted(np.arange(len(ways)))] = np.maximum(seconds - ways / process.SLOWEST, 0).round(6)
    return {schema.TOP_SPEED: speeds[np.append(moves, moves[-1])]} | ({schema.DWELL: dwells} if dwells.any() else {})
