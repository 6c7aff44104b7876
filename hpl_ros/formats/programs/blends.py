"""A robot's blends between its moves.

Each move has its first row of the path, and the radius of the blend at its end. The last move has no blend.
"""

from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors, dot, norm, unit
from hpl_ros.formats.curves import pieces
from hpl_ros.formats.source import MAX_POINTS, Source, too_many_points
from hpl_ros.tube import orientation, schema

OVERLAP = 1e-6  # [m] blends that share less than this only meet


def resampled(source: Source, rows: Floats) -> Source:
    """With a point at each of some rising rows, which may have a fraction."""
    if len(rows) > MAX_POINTS:
        raise too_many_points()
    result = source.take(before := rows.astype(np.intp))
    inside = rows > before
    before, shares = before[inside], (rows - before)[inside]
    result.points[inside] += shares[:, None] * (source.points[before + 1] - source.points[before])
    if source.attitudes is not None and result.attitudes is not None:
        result.attitudes[inside] = orientation.turned(source.attitudes[before], source.attitudes[before + 1], shares)
    return result


def fitted(lengths: Floats, radii: Floats) -> tuple[Floats, Indices]:
    """For the moves' lengths and radii [m]: smaller radii where blends would overlap, and the moves where they do."""
    wanted = np.append(0.0, radii[:-1]) + radii
    fitting = np.minimum(lengths / (wanted + 1e-30), 1.0)
    return radii * np.minimum(fitting, np.append(fitting[1:], 0.0)), np.flatnonzero(wanted > lengths + OVERLAP)


def switched_early(source: Source, firsts: Indices, radii: Floats) -> Source:
    """With the outputs that follow a blended move switched at the blend's entry, where the program goes on."""
    names = [name for name in source.channels if name in (*schema.OUTPUTS, *schema.UNSET.values())]
    moves = np.flatnonzero(radii)
    changes = [
        source.channels[name][firsts[moves + 1]] != source.channels[name][firsts[moves + 1] - 1] for name in names
    ]
    if not np.any(changes):
        return source
    moves, stations = moves[np.any(changes, axis=0)], _stations(source)
    corners = firsts[moves + 1]
    entries = np.maximum(_rows_at(stations, stations[corners] - radii[moves], "right").round(9), firsts[moves])
    result = resampled(source, rows := np.union1d(entries, np.arange(len(stations), dtype=float)))
    blend = entries.searchsorted(rows, "right") - 1
    inside = (blend >= 0) & (rows < corners[blend])
    for name in names:
        result.channels[name][inside] = source.channels[name][corners[blend[inside]]]
    return result


def blended(source: Source, firsts: Indices, radii: Floats, room: float) -> Source:
    """With an arc in place of each corner whose blend cuts it by more than some room [m].

    The controller rounds the others, within the tube. As on the robot, the next move begins where its blend does.
    """
    stations, corners, radii = _stations(source), firsts[1:], radii[:-1]
    corners, radii = corners[radii > room], radii[radii > room]
    ends = np.array(
        [_rows_at(stations, stations[corners] - radii, "right"), _rows_at(stations, stations[corners] + radii)]
    )
    handles = _handles(source.points, ends)
    if not (wide := norm(_bezier(handles, np.full(len(radii), 0.5)) - source.points[corners]) > room).any():
        return source
    which, shares = pieces(6 * radii[wide])
    which, shares = np.append(np.arange(wide.sum()), which), np.append(np.zeros(wide.sum()), shares)
    corners, ends, radii, handles = corners[wide], ends[:, wide], radii[wide], handles[:, wide]
    along = _rows_at(stations, stations[corners][which] + (2 * shares - 1) * radii[which])
    along = np.clip(along, ends[0, which], ends[1, which])
    rows = np.arange(len(stations))
    kept = rows[ends[0].searchsorted(rows, "left") == ends[1].searchsorted(rows, "right")]
    order = np.lexsort((np.append(np.full(len(kept), 0.5), 1 - shares), np.append(kept, along)))
    result = source.take(np.append(kept, corners[which]))
    result.points[len(kept) :] = _bezier(handles[:, which], shares)
    before = np.minimum(along.astype(np.intp), len(rows) - 2)
    if (tops := source.channels.get(schema.TOP_SPEED)) is not None:  # each move keeps its own, for its half
        result.channels[schema.TOP_SPEED][len(kept) :] = np.where(tops[before], tops[before], tops[corners[which]])
    if source.attitudes is not None and result.attitudes is not None:
        result.attitudes[len(kept) :] = orientation.turned(
            source.attitudes[before], source.attitudes[before + 1], along - before
        )
    notice = f"blends that would leave the tube are laid as arcs: {len(radii):,}, of up to {1000 * radii.max():.3g} mm"
    return replace(result.take(order), notices=[*source.notices, notice])


def _stations(source: Source) -> Floats:
    return np.append(0.0, norm(np.diff(source.points, axis=0)).cumsum())


def _rows_at(stations: Floats, wanted: Floats, side: str = "left") -> Floats:
    """The row of each, with its fraction; where points repeat, the first, or on the right side the last."""
    after = stations.searchsorted(wanted, "left" if side == "left" else "right").clip(1, len(stations) - 1)
    shares = (wanted - stations[after - 1]) / (stations[after] - stations[after - 1] + 1e-30)
    return np.asarray(after - 1 + shares.clip(0.0, 1.0))


def _handles(points: Vectors, ends: Floats) -> Floats:
    """The four points of the cubic from each first end to the second, which is a circle's arc between two lines."""
    segments = np.array([np.floor(ends[0]), np.ceil(ends[1]) - 1], np.intp).clip(0, len(points) - 2)
    steps = points[segments + 1] - points[segments]
    (first, last), (coming, leaving) = points[segments] + (ends - segments)[..., None] * steps, unit(steps)
    size = norm(last - first) / (3 * np.cos(np.arccos(dot(coming, leaving).clip(-1, 1)) / 4) ** 2)
    return np.array([first, first + size[:, None] * coming, last - size[:, None] * leaving, last])


def _bezier(handles: Floats, shares: Floats) -> Vectors:
    rest = 1 - shares
    weights = np.array([rest**3, 3 * rest**2 * shares, 3 * rest * shares**2, shares**3])
    return np.asarray((weights[..., None] * handles).sum(axis=0))
