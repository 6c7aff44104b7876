"""What a user gives for a tube, as arrays; or an HplError that says what is wrong with it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hpl_ros.common.arrays import Floats, Indices, Vectors, norm
from hpl_ros.common.errors import HplError
from hpl_ros.tube.orientation import angles, continuous

UNIT_SLACK = 0.02  # by which a length may differ from 1: more than two decimals leave, and less than any other meaning
HALF_TURN = math.radians(179)  # [rad] from one point to the next; any nearer, and rounding would choose the way round


def centre_line(centre: ArrayLike, width: ArrayLike) -> tuple[Vectors, Floats]:
    """The points and their widths, from the forms that `Tube.through` takes."""
    try:
        rows = np.asarray(centre)
        if np.iscomplexobj(rows):
            raise HplError("the centre line has complex numbers; give rows of x, y, as in np.c_[line.real, line.imag]")
        points = rows.astype(float, casting="same_kind")
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise ValueError
        points = np.ascontiguousarray(points if points.shape[1] == 3 else np.pad(points, [(0, 0), (0, 1)]))
        return points, np.broadcast_to(np.asarray(width, float), len(points))
    except (ValueError, TypeError):
        raise HplError("give the centre line as rows of x, y, z or of x, y, and a width for each point") from None


def attitudes(orientations: ArrayLike | None, axes: ArrayLike | None, count: int) -> Floats | None:
    """A row for each of this many points, from whichever is given: one for each point, or one for all."""
    if orientations is not None and axes is not None:
        raise HplError("a tube has orientations or axes, not both; keep the axes if the tool is free to spin")
    rows, size = (axes, 3) if orientations is None else (orientations, 4)
    try:
        return None if rows is None else np.array(np.broadcast_to(np.asarray(rows, float), (count, size)))
    except (ValueError, TypeError):
        form = "orientation as a quaternion x, y, z, w" if size == 4 else "axis as x, y, z"
        raise HplError(f"give the {form}: one for each point, or one for all") from None


def row_name(row: int, lines: Indices | None) -> str:
    """What a user calls a point, given each one's line if they come from a file."""
    return f"point {row + 1}" if lines is None else f"line {lines[row]}"


def checked_attitudes(rows: Floats, lines: Indices | None) -> Floats:
    """Of unit length and `continuous`; or HplError if they are far from that, or leave a turn's direction open."""
    name, lengths = "quaternion" if rows.shape[1] == 4 else "axis", norm(rows)
    for row in np.flatnonzero(~(np.abs(lengths - 1) <= UNIT_SLACK))[:1]:
        raise HplError(
            f"{row_name(row, lines)}: the {name} is {lengths[row]:.3g} long, not 1; "
            "check its columns, or scale it to length 1"
        )
    rows = continuous(rows / np.where(np.abs(lengths - 1) < 1e-12, 1.0, lengths)[:, None])  # so a copy is exact
    for row in np.flatnonzero(angles(rows[:-1], rows[1:]) > HALF_TURN)[:1]:
        raise HplError(
            f"{row_name(row + 1, lines)}: the tool is half a turn from {row_name(row, lines)}, "
            "which could be either way round; add a point between them that shows the way"
        )
    return rows
