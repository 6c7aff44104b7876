"""Where a plan is to end, and making a solution end there to rounding."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vector, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple, add_scaled, cross, dot3, norm3, perpendicular, row, scaled, subtract, triple
from hpl_ros.control.qp.rows import AXES, Weights, position_after, velocity_after
from hpl_ros.tube.geometry import END_PLANE_TOLERANCE, Tube
from hpl_ros.tube.orientation import LEVER

RESIDUAL = 1e-3  # [widths] a miss of the goal up to this is the solver's own tolerance, and is removed


class Goal(NamedTuple):
    """A box in which a plan's tip is to end."""

    centre: Triple  # [m]
    axes: tuple[Triple, Triple, Triple]  # of unit length
    half: Triple  # [m] its half-sizes, which may be zero
    wrist: Floats = np.zeros(0)  # its last coordinates; or none, for any within the tolerance of the last orientation

    @classmethod
    def of(cls, forecast: Tube, tolerance: float, stop: Vector, tangent: Vector) -> "Goal":
        """The last point; or for a wide tolerance [m], a square on the end plane with a corner towards a stop.

        The plan's `tangent` there must be the plane's normal, which it is not if the last segment is only noise.
        """
        centre, along = triple(forecast.points[-1]), triple(tangent)
        room = max(min(tolerance, forecast.tolerances.item(-1) / 2) - END_PLANE_TOLERANCE, 0.0)
        half = room / math.sqrt(2) if tangent @ forecast.directions[-1] > 1 - 1e-9 else 0.0
        return cls(centre, _diagonals(along, subtract(triple(stop), centre)), (0.0, half, half))

    def distance(self, point: Vector) -> float:
        """Of a point from the box [m]."""
        return math.hypot(*_miss(self, triple(point)))


ANYWHERE = Goal((0.0, 0.0, 0.0), AXES, (math.inf, math.inf, math.inf))


@compiled
def _diagonals(along: Triple, offset: Triple) -> tuple[Triple, Triple, Triple]:
    """A unit axis, and two across it that each lie 45 degrees from an offset."""
    outward = scaled(math.sqrt(0.5), perpendicular(along, offset))
    return along, add_scaled(outward, 1.0, cross(along, outward)), subtract(outward, cross(along, outward))


@compiled
def polish(inputs: Vectors, knots: Indices, ends: Floats, goal: Goal, width: float) -> None:
    """Change solved inputs as little as makes them meet the terminal constraints to rounding, as the check asks.

    Args:
        inputs: Those of the stages [m/s^2]. The last is left as it is.
        knots: Their ticks.
        ends: Rows of the first position, velocity and acceleration, and of the last velocity.
        goal: The last position is moved into it, unless it misses by more than a residual.
        width: The unit of that [m].
    """
    last, wrist = ends[:2].copy(), goal.wrist
    for i in range(inputs.shape[1]):
        a = ends[2, i]
        for stage in range(len(inputs)):
            length, state = knots[stage + 1] - knots[stage], (last[0, i], last[1, i], a, inputs[stage, i])
            last[0, i], last[1, i] = (
                _mix(position_after(length, length), state),
                _mix(velocity_after(length, length), state),
            )
            a = inputs[stage, i]
    slip, miss, gap = ends[3] - last[1], np.zeros(inputs.shape[1]), _miss(goal, row(last, 0))
    if norm3(gap) <= RESIDUAL * width:
        miss[0], miss[1], miss[2] = gap
    for i in range(len(wrist)):
        miss[3 + i] = wrist[i] - last[0, 3 + i] if LEVER * abs(wrist[i] - last[0, 3 + i]) <= RESIDUAL * width else 0.0
    # An input acts over a triangle of ticks: on the velocity by its area, and on the position from its centroid on.
    effects, vv, vp, pp = np.empty((len(inputs) - 1, 2)), 0.0, 0.0, 0.0
    for k in range(len(effects)):
        area, weight = TICK * (knots[k + 2] - knots[k]) / 2, knots[k + 1] ** 2  # late inputs have the most back-off
        moment = area * TICK * (knots[-1] + 0.5 - (knots[k] + knots[k + 1] + knots[k + 2]) / 3)
        effects[k, 0], effects[k, 1] = weight * area, weight * moment
        vv, vp, pp = vv + weight * area**2, vp + weight * area * moment, pp + weight * moment**2
    for k in range(len(effects)):
        for i in range(inputs.shape[1]):
            change = effects[k, 0] * (pp * slip[i] - vp * miss[i]) + effects[k, 1] * (vv * miss[i] - vp * slip[i])
            inputs[k, i] += change / (vv * pp - vp**2)


@compiled
def _mix(weights: Weights, state: Weights) -> float:
    return weights[0] * state[0] + weights[1] * state[1] + weights[2] * state[2] + weights[3] * state[3]


@compiled
def _miss(goal: Goal, point: Triple) -> Triple:
    miss, offset = (0.0, 0.0, 0.0), subtract(point, goal.centre)
    for k in range(3):
        along = dot3(goal.axes[k], offset)
        miss = add_scaled(miss, min(max(along, -goal.half[k]), goal.half[k]) - along, goal.axes[k])
    return miss
