"""How far along the tube each knot may move in one iteration. The corridor's rows hold only that near the reference."""

import math

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, add_scaled, dot3, norm3, row, scaled, subtract
from hpl_ros.control.qp.reference import ANGULAR, FOOT, TIP_RATE, Reference, station_speed
from hpl_ros.control.qp.rows import ZERO, Pair, coordinates, position_after, write_change, write_row
from hpl_ros.tube.following import PROGRESS, section
from hpl_ros.tube.matching import attitude_at, turn
from hpl_ros.tube.orientation import LEVER
from hpl_ros.tube.profile import Profile

# A straight wall's row is good for any distance, and a bend's for a few ticks at the speed that the bend allows.
SECONDS = 0.03  # [s] the radius is the way that this takes at that speed, and a width besides
# Where the tool turns, the radius is the way across the tube besides one of these two, whichever is longer.
TURNING_SECONDS = 0.02  # [s] at the reference's own speed; in longer, full acceleration would bend it out of the cone
STRIDES = 3.0  # [ticks] at its top speed, so that the end of a plan keeps up with the tool; as far as the tube is...
STRAIGHT = 0.1  # ...within this share of the width, and of the cone's, from its tangent
ON_THE_SPOT = 0.25  # [widths] the least radius for the tip, which must be able to move where it only turns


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
def turning_radius(table: Floats, reference: Reference, tick: int, lengths: Pair) -> float:
    """Where the tool turns, the full radius in stations [m]. `lengths` are the width, and the cone's in stations."""
    rate = reference.tangents[tick, TIP_RATE]
    across = 1 / math.hypot(rate / lengths[0], math.sqrt(max(1 - rate**2, 0.0)) / lengths[1])
    moving = TURNING_SECONDS * station_speed(reference.velocities, tick) + across
    tangents = reference.tangents
    along, about = (
        scaled(rate, row(tangents, tick)),
        (tangents[tick, ANGULAR], tangents[tick, ANGULAR + 1], tangents[tick, ANGULAR + 2]),
    )
    return straight_way(
        table, tangents[tick, FOOT], along, about, (moving, STRIDES * reference.stride + across), lengths
    )


@compiled
def straight_way(table: Floats, station: float, along: Triple, about: Triple, ways: Pair, lengths: Pair) -> float:
    """How far from a station the tube stays near a tangent [m]: between two ways, both ahead or both back."""
    here, held, (way, most) = section(table, station)[0], attitude_at(table, station), ways
    while abs(way) < abs(most):
        further = math.copysign(min(1.5 * abs(way), abs(most)), way)
        aside = norm3(add_scaled(subtract(section(table, station + further)[0], here), -further, along))
        twist = norm3(add_scaled(turn(table, held, attitude_at(table, station + further)), -further, about))
        if max(aside / lengths[0], LEVER * twist / lengths[1]) > STRAIGHT:
            break
        way = further
    return way


@compiled
def write_turning_trust_region(
    rows: Floats,
    table: Floats,
    knots: Indices,
    reference: Reference,
    axes: Vectors,
    gradients: Floats,
    lengths: Pair,
    share: float,
) -> None:
    """Where the tool turns: that row for the tip, and one for the station, which ends where the forecast does."""
    for stage in range(len(knots) - 1):
        tick, length = knots[stage + 1], knots[stage + 1] - knots[stage]
        weights, radius = position_after(length, length), share * turning_radius(table, reference, tick, lengths)
        tip = max(radius * reference.tangents[tick, TIP_RATE], ON_THE_SPOT * share * lengths[0])
        write_change(rows, stage, 0, (row(axes, stage), ZERO), weights, reference.positions, tick, 0.0, tip)
        most = min(radius, reference.remaining[tick])
        least, forward = min(most, 0.0) - radius, coordinates(gradients, tick)
        write_change(
            rows, stage, 1, forward, weights, reference.positions, tick, -(most + least) / 2, (most - least) / 2
        )


@compiled
def _slide(profile: Profile, station: float) -> float:
    """The least, over the bends ahead of a station, of the way there and SECONDS at its speed [m]."""
    first, least = min(int(max((station - profile.start) / profile.spacing, 0.0)), len(profile.cornering) - 1), math.inf
    last = first + min(profile.cornering[first] * SECONDS / profile.spacing, len(profile.cornering) - 1 - first)
    for k in range(first, int(last) + 1):
        least = min(least, (k - first) * profile.spacing + profile.cornering[k] * SECONDS)
    return least
