"""The reference's error of orientation, and how a plan changes it."""

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import JOINTS, QUATERNION
from hpl_ros.common.triples import Triple, add_scaled, dot3, row, scaled, subtract
from hpl_ros.control.qp.reference import PLACE, Reference, tangent_of, tool_at
from hpl_ros.control.qp.rows import Coordinates, coordinates
from hpl_ros.tube.matching import attitude, attitude_at, quad, turn
from hpl_ros.tube.orientation import LEVER
from hpl_ros.tube.table import GAIN, section


@compiled
def angle_error(table: Floats, reference: Reference, tick: int, station: float) -> Triple:
    """The rotation vector from the tube's orientation at a station to the reference's at a tick."""
    return turn(table, attitude_at(table, station), tool_at(table, reference.postures, tick, station))


@compiled
def ahead_of_place(table: Floats, reference: Reference, tick: int) -> float:
    """By how many stations the nearest one to the reference's pose lies beyond its place."""
    place, (along, about) = reference.location[PLACE, tick], tangent_of(reference.tangents, tick)
    offset = subtract(row(reference.positions, tick), section(table, place)[0])
    return dot3(along, offset) + LEVER**2 * dot3(about, angle_error(table, reference, tick, place))


@compiled
def turn_gradient(jacobians: Floats, tick: int, normal: Triple) -> Coordinates:
    """Of a component of the tool's rotation, by the plan's coordinates."""
    g = jacobians[tick]
    x, y, z = coordinates(g, JOINTS), coordinates(g, JOINTS + 1), coordinates(g, JOINTS + 2)
    return (
        add_scaled(add_scaled(scaled(normal[0], x[0]), normal[1], y[0]), normal[2], z[0]),
        add_scaled(add_scaled(scaled(normal[0], x[1]), normal[1], y[1]), normal[2], z[1]),
    )


@compiled
def angle_gradient(table: Floats, reference: Reference, tick: int, normal: Triple) -> Coordinates:
    """The same of the error. A free spin is none."""
    if table[0, GAIN] == 1:
        x, y, z, _ = attitude(table, 0, quad(reference.postures, tick, QUATERNION))
        normal = add_scaled(normal, -dot3(normal, (x, y, z)), (x, y, z))
    return turn_gradient(reference.jacobians, tick, normal)
