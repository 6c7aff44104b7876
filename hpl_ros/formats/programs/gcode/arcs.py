"""The arc that the words of a G2 or G3 give."""

import contextlib
import math
from collections.abc import Collection

from hpl_ros.common.errors import HplError
from hpl_ros.formats import curves
from hpl_ros.formats.curves import Point
from hpl_ros.formats.faults import LimitError, LineError
from hpl_ros.formats.programs.gcode.dialects import PLANES

Arc = tuple[Point, Point, float]  # its centre, axis and sweep


def arc_of(
    start: Point, end: Point, zero: Point, values: dict[str, float], per_metre: float, modes: Collection[str]
) -> Arc:
    """Between two places [m], in a program whose numbers count from `zero`, under these G words."""
    plane = "G17" if "G17" in modes else "G18" if "G18" in modes else "G19"
    absolute, turns = "G90.1" in modes, values.get("P", 1.0)
    first, second, normal = PLANES[plane]
    given = values.keys() & {"IJK"[first], "IJK"[second]}
    if ("R" in values) == bool(given) or (values.get("IJK"[normal]) if not absolute else len(given) == 1):
        raise LineError(
            "centre", f"give an arc in {plane} either its centre, as {'IJK'[first]} and {'IJK'[second]}, or R"
        )
    if turns < 1 or not turns.is_integer():
        raise LineError("P", f"P{turns:g} is no count of an arc's turns; give a whole number from 1, or none")
    sense = -1.0 if "G2" in modes else 1.0
    axis = sense * (normal == 0), sense * (normal == 1), sense * (normal == 2)
    back = values.get("I", 0.0) / -per_metre, values.get("J", 0.0) / -per_metre, values.get("K", 0.0) / -per_metre
    centre, absolute_centre = curves.minus(start, back), curves.minus(zero, back)
    if "R" in values:
        centre = _centre_from_radius(start, end, axis, values["R"] / per_metre)
    elif absolute:
        centre = absolute_centre
    try:
        return centre, axis, curves.sweep_of(start, end, centre, axis, int(turns))
    except LineError as error:
        with contextlib.suppress(LineError, LimitError):
            curves.sweep_of(start, end, absolute_centre, axis)
            error = LineError(error.kind, f"{error}, or put G90.1 first, since its centre fits as an absolute one")
        raise error from None


def _centre_from_radius(start: Point, end: Point, axis: Point, radius: float) -> Point:
    """The centre of an arc of up to 180 degrees, or of more for a negative radius."""
    half = curves.times(0.5, curves.minus(start, end))
    outward = curves.cross(axis, half)
    if (size := math.hypot(*outward)) < curves.CLOSED:
        raise HplError("R cannot give a full circle; give its centre with I, J, K")
    if size > abs(radius) + curves.ROUNDING:
        raise LineError("R", f"R is too small for ends that lie {2000 * size:g} mm apart; mend the arc")
    rise = math.copysign(math.sqrt(max(radius**2 - size**2, 0.0)), radius)
    return curves.minus(curves.minus(start, half), curves.times(rise / size, outward))
