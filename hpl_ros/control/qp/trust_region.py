"""How far along the tube each knot may move in one iteration. The corridor's rows hold only that near the reference."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled, dot3, row, scaled, subtract
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import position_after, write_row
from hpl_ros.tube.following import PROGRESS
from hpl_ros.tube.profile import Profile

# A straight wall's row is good for any distance, and a bend's for a few ticks at the speed that the bend allows.
SECONDS, WIDTHS = 0.03, 1.0  # the radius is that time at that speed, and this far besides
BACKWARDS = 2.0  # times as far a knot may fall back, since braking for what comes into view must stay possible


def write_trust_region(
    rows: Floats, knots: Indices, reference: Reference, axes: Vectors, profile: Profile, width: float, share: float
) -> None:
    """The rows for this share of its full size. They lie along the walls' axes, and so close each wall's prism.

    Near the forecast's end they lie along the tangent instead, and keep each knot short of it.
    """
    stations = reference.location[PROGRESS].take(knots)
    radii = share * (_radii(profile.cornering, profile.start, profile.spacing, stations) + WIDTHS * width)
    _write(rows, knots, reference.positions, reference.tangents, reference.remaining, axes, radii)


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
def _write(
    rows: Floats, knots: Indices, positions: Vectors, tangents: Floats, remaining: Floats, axes: Vectors, radii: Floats
) -> None:
    for stage in range(len(knots) - 1):
        tick, length, radius = knots[stage + 1], knots[stage + 1] - knots[stage], radii[stage + 1]
        normal, most = row(tangents, tick), min(radius, remaining[tick])
        if most == radius:
            normal = scaled(math.copysign(1.0, dot3(row(axes, stage), normal)), row(axes, stage))
        least = min(most, 0.0) - BACKWARDS * radius
        centre = dot3(normal, subtract(row(positions, tick), row(positions, 0))) + (most + least) / 2
        write_row(rows, stage, 0, normal, position_after(length, length), centre, (most - least) / 2)
