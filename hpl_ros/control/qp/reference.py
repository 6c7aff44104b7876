"""The plan about which the problem is linearised, and the tube's course along it."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import JOINTS, QUATERNION, TICK, Limits
from hpl_ros.common.triples import add_scaled, cross, dot3, norm3, row, scaled, subtract, unit3
from hpl_ros.control.qp.rows import Coordinates, Pair, coordinates
from hpl_ros.control.safety.plan import Plan
from hpl_ros.tube.clearance import best_gap
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Location
from hpl_ros.tube.matching import Quad, along_segment, attitude, attitude_at, quad, turn, within
from hpl_ros.tube.orientation import LEVER
from hpl_ros.tube.table import GAIN, RADIUS, STATION, heading, near_part, section, segment_at, tolerance_at

# Share of a tolerance that counts as fine detail. A tangent is taken over that way, a tube that leaves one by less is
# straight, and plans keep that far from the forecast's end.
DETAIL = 0.1
CORE = 0.75  # share of the room round a place; a tool within it is clear of the wall there, whichever way it goes on
APEX_TICKS = 3  # to either side of an apex, at which the tool has more to spare; one alone may straddle a corner


def usable_end(forecast: Tube, width: float) -> float:
    """The last station that a plan may aim at, in a tube of about this width [m]."""
    return forecast.end - (0.0 if forecast.final else DETAIL * width)


class Reference(NamedTuple):
    """A plan and where it lies in the forecast, with an entry for each tick."""

    positions: Vectors  # [m]
    velocities: Vectors  # [m/s]
    inputs: Vectors  # [m/s^2] the acceleration that leads to the tick
    postures: Floats  # the arm's
    jacobians: Floats  # the arm's
    location: Floats  # the rows of a Location, with a column for each tick
    tangents: Floats  # the tube's, in the columns named below
    gradients: Floats  # of the station by the plan's coordinates
    stride: float  # [m] the longest way that it goes in a tick; never zero

    @classmethod
    def of(
        cls, plan: Plan, location: Floats, postures: Floats, corridor: Floats, limit: float, limits: Limits
    ) -> "Reference":
        """From a plan and its Course, in a corridor up to a station [m]."""
        size = len(plan.position)
        jacobians = limits.arm.jacobians(postures, size) if limits.arm else np.zeros((len(postures), JOINTS + 3, size))
        angle = min(limits.angle_tolerance, math.pi)
        tangents, gradients = _tangents(corridor, plan.positions, postures, jacobians, location, limit, angle)
        inputs, stride = (
            np.concatenate([plan.previous_acceleration[None], plan.accelerations]),
            _stride(plan.velocities),
        )
        return cls(plan.positions, plan.velocities, inputs, postures, jacobians, location, tangents, gradients, stride)

    @property
    def ticks(self) -> int:
        """Its length."""
        return len(self.positions) - 1

    @property
    def remaining(self) -> Floats:
        """How much further along the tube a plan may go [m]."""
        return self.tangents[:, REMAINING]

    @property
    def stands_still(self) -> bool:
        """Whether it is too short to hold any motion but the last of a stop."""
        return self.ticks <= 2

    def over(self, horizon: int) -> "Reference":
        """Cut off at a tick, or standing still until it."""
        return Reference(*_over(self, horizon), self.stride)


REAR, FRONT, FIRST, LAST, PLACE, CLEARANCE = map(
    Location._fields.index, ("rear", "front", "first", "last", "place", "clearance")
)
# The columns of `tangents`: the tip's direction; its way, and the tool's rotation vector, for each unit of station; and
# the stations that are left.
TIP_RATE, ANGULAR, REMAINING = 3, 4, 7


@compiled
def _over(reference: Reference, horizon: int) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    (positions, velocities, inputs, postures, jacobians, location, tangents, gradients), count = (
        reference[:8],
        horizon + 1,
    )
    inputs, columns = _held(inputs, count), np.empty((len(location), count))
    inputs[len(positions) :] = 0.0
    for k in range(len(location)):
        for tick in range(count):
            columns[k, tick] = location[k, min(tick, len(positions) - 1)]
    states = _held(positions, count), _held(velocities, count), inputs, _held(postures, count), _held(jacobians, count)
    return (*states, columns, _held(tangents, count), _held(gradients, count))


@compiled
def _held(rows: Floats, count: int) -> Floats:
    """This many rows, with the last one repeated."""
    found, size = np.empty((count, *rows.shape[1:])), rows.size // len(rows)
    into, given = found.ravel(), rows.ravel()
    for k in range(min(len(into), len(given))):
        into[k] = given[k]
    for k in range(len(given), len(into)):
        into[k] = into[k - size]
    return found


@compiled
def _stride(velocities: Vectors) -> float:
    return TICK * max([station_speed(velocities, tick) for tick in range(len(velocities))]) + 1e-9


@compiled
def station_speed(velocities: Vectors, tick: int) -> float:
    """Roughly how fast the stations go by [m/s]."""
    tip, wrist = coordinates(velocities, tick)
    return math.sqrt(dot3(tip, tip) + LEVER**2 * dot3(wrist, wrist))


@compiled
def tangent_of(tangents: Floats, tick: int) -> Coordinates:
    """The tip's way and the rotation vector for each unit of station."""
    about = tangents[tick, ANGULAR], tangents[tick, ANGULAR + 1], tangents[tick, ANGULAR + 2]
    return scaled(tangents[tick, TIP_RATE], row(tangents, tick)), about


@compiled
def tangent_at(corridor: Floats, station: float, last: float, angle: float) -> Coordinates:
    """The same at a station, for an angle tolerance. It looks no further than the `last` match."""
    span = DETAIL * min(tolerance_at(corridor, station), 2 * LEVER * angle)
    ahead = min(station + span, last)
    chord = subtract(section(corridor, ahead)[0], section(corridor, ahead - span)[0])
    angular = turn(corridor, attitude_at(corridor, ahead - span), attitude_at(corridor, ahead))
    size = math.hypot(norm3(chord), LEVER * norm3(angular)) + 1e-30
    return scaled(1 / size, chord), scaled(1 / size, angular)


@compiled
def straight_way(table: Floats, station: float, tangent: Coordinates, ways: Pair, angle: float) -> float:
    """How far from a station the tube stays near a tangent [m]: between two ways, both ahead or both back."""
    here, held, (way, most) = section(table, station)[0], attitude_at(table, station), ways
    while abs(way) < abs(most):
        further = math.copysign(min(1.5 * abs(way), abs(most)), way)
        aside = norm3(add_scaled(subtract(section(table, station + further)[0], here), -further, tangent[0]))
        twist = norm3(add_scaled(turn(table, held, attitude_at(table, station + further)), -further, tangent[1]))
        if max(aside / tolerance_at(table, station + further), twist / (2 * angle)) > DETAIL:
            break
        way = further
    return way


@compiled
def tool_at(table: Floats, postures: Floats, tick: int, station: float) -> Quad:
    """The orientation at a tick, in the table's terms near a station."""
    if not table[0, GAIN]:
        return 0.0, 0.0, 0.0, 0.0
    return attitude(table, segment_at(table, station), quad(postures, tick, QUATERNION))


@compiled
def _tangents(
    corridor: Floats,
    positions: Vectors,
    postures: Floats,
    jacobians: Floats,
    location: Floats,
    limit: float,
    angle: float,
) -> tuple[Floats, Floats]:
    """The tangent at each tick is taken at the last place whose core has held the tool.

    So the way on from there is open even where the tube doubles back. But a tool may match a place beyond a corner
    while only the wall before that holds it, and has then got no further.
    """
    found, gradients, station = np.empty((len(positions), REMAINING + 1)), np.empty(positions.shape), -math.inf
    for tick in range(len(positions)):
        point, last = row(positions, tick), location[LAST, tick]
        station = min(max(station, location[PLACE, tick]), last)
        centre, room = section(corridor, station)
        if norm3(cross(heading(corridor, segment_at(corridor, station)), subtract(point, centre))) > room:
            station = min(best_gap(corridor, point, location[REAR, tick], location[FRONT, tick])[2], last)
        tool = tool_at(corridor, postures, tick, station)
        for segment in range(segment_at(corridor, last), segment_at(corridor, station) - 1, -1):
            start, (low, high) = corridor[segment, STATION], near_part(corridor, segment, point, RADIUS, CORE)
            squares = along_segment(corridor, segment, point, tool, CORE * angle)
            low, high = within(squares[1:], max(station - start, low), min(last - start, high))
            if low <= high:
                station = start + high
                break
        along, about = tangent_at(corridor, station, last, angle)
        offset, error = (
            subtract(point, section(corridor, station)[0]),
            turn(corridor, attitude_at(corridor, station), tool),
        )
        direction = unit3(along, heading(corridor, segment_at(corridor, station)))
        for k in range(3):
            found[tick, k], found[tick, ANGULAR + k] = direction[k], about[k]
        found[tick, TIP_RATE] = norm3(along)
        found[tick, REMAINING] = limit - station - dot3(along, offset) - LEVER**2 * dot3(about, error)
        for k in range(positions.shape[1]):
            spin = jacobians[tick, JOINTS, k], jacobians[tick, JOINTS + 1, k], jacobians[tick, JOINTS + 2, k]
            gradients[tick, k] = (along[k] if k < 3 else 0.0) + LEVER**2 * dot3(about, spin)
    found[:, REMAINING] -= min(found[0, REMAINING], 0.0)  # a tool that is beyond the limit cannot be back at once
    return found, gradients
