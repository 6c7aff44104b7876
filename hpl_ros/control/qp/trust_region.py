"""How far along the tube each knot may move in one iteration. The corridor's rows hold only that near the reference."""

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled, dot3, row, subtract
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import position_after, write_row
from hpl_ros.tube.following import PROGRESS
from hpl_ros.tube.profile import Profile

# A straight wall's row is good for any distance, and a bend's for a few ticks at the speed that the bend allows.
SECONDS, WIDTHS = 0.03, 1.0  # the radius is that time at that speed, and this far besides
BACKWARDS = 2.0  # times as far a knot may fall back, since braking for what comes into view must stay possible


def write_trust_region(
    rows: Floats, knots: Indices, reference: Reference, profile: Profile, width: float, share: float
) -> None:
    """The rows for this share of its full size. They also keep each knot short of the forecast's end."""
    stations = reference.location[PROGRESS].take(knots)
    radii = share * (_radii(profile.cornering, profile.start, profile.spacing, stations) + WIDTHS * width)
    ahead = np.minimum(radii, reference.remaining.take(knots))
    _write(rows, knots, reference.positions, reference.tangents, ahead, np.minimum(ahead, 0.0) - BACKWARDS * radii)


@compiled
def _radii(cornering: Floats, start: float, spacing: float, stations: Floats) -> Floats:
    """From each station, the least over the bends ahead of the way there and SECONDS at its speed [m]."""
    found = np.full(len(stations), np.inf)
    for k in range(len(stations)):
        first = min(int(max((stations[k] - start) / spacing, 0.0)), len(cornering) - 1)
        for i in range(first, len(cornering)):
            if (i - first) * spacing > found[k]:
                break
            found[k] = min(found[k], (i - first) * spacing + cornering[i] * SECONDS)
    return found


@compiled
def _write(rows: Floats, knots: Indices, positions: Vectors, tangents: Floats, most: Floats, least: Floats) -> None:
    for k in range(1, len(knots)):
        length, tangent = knots[k] - knots[k - 1], row(tangents, knots[k])
        centre = dot3(tangent, subtract(row(positions, knots[k]), row(positions, 0))) + (most[k] + least[k]) / 2
        write_row(rows, k - 1, 0, tangent, position_after(length, length), centre, (most[k] - least[k]) / 2)
