"""How far along the tube each knot may move in one iteration. The corridor's rows hold only that near the reference."""

import math

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import dot3, row, scaled, subtract
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import position_after, write_row
from hpl_ros.tube.following import PROGRESS
from hpl_ros.tube.profile import Profile

# A straight wall's row is good for any distance, and a bend's for a few ticks at the speed that the bend allows.
SECONDS = 0.03  # [s] the radius is the way that this takes at that speed, and a width besides


@compiled
def write_trust_region(
    rows: Floats, knots: Indices, reference: Reference, axes: Vectors, profile: Profile, width: float, share: float
) -> None:
    """The rows for this share of its full size. They lie along the walls' axes, and so close each wall's prism.

    Near the forecast's end they lie along the tangent instead, and keep each knot short of it.
    """
    for stage in range(len(knots) - 1):
        tick, length = knots[stage + 1], knots[stage + 1] - knots[stage]
        radius = share * (_slide(profile, reference.location[PROGRESS, tick]) + width)
        normal, most = row(reference.tangents, tick), min(radius, reference.remaining[tick])
        if most == radius:
            normal = scaled(math.copysign(1.0, dot3(row(axes, stage), normal)), row(axes, stage))
        least = min(most, 0.0) - radius
        there = dot3(normal, subtract(row(reference.positions, tick), row(reference.positions, 0)))
        write_row(
            rows, stage, 0, normal, position_after(length, length), there + (most + least) / 2, (most - least) / 2
        )


@compiled
def _slide(profile: Profile, station: float) -> float:
    """The least, over the bends ahead of a station, of the way there and SECONDS at its speed [m]."""
    first, least = min(int(max((station - profile.start) / profile.spacing, 0.0)), len(profile.cornering) - 1), math.inf
    last = first + min(profile.cornering[first] * SECONDS / profile.spacing, len(profile.cornering) - 1 - first)
    for k in range(first, int(last) + 1):
        least = min(least, (k - first) * profile.spacing + profile.cornering[k] * SECONDS)
    return least
