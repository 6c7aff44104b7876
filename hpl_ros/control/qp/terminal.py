"""The terminal constraints: a plan ends at a given velocity and acceleration, and in the goal once that is in reach."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vector, Vectors
from hpl_ros.common.compiled import cross, perpendicular
from hpl_ros.common.limits import TICK
from hpl_ros.control.safety.plan import Plan
from hpl_ros.tube.geometry import END_PLANE_TOLERANCE, Tube

RESIDUAL = 1e-3  # [widths] a miss of the goal up to this is the solver's own tolerance, and is removed


class Goal(NamedTuple):
    """A box in which a plan is to end."""

    centre: Vector  # [m]
    axes: Floats  # unit rows
    half: Vector  # [m] its half-sizes, which may be zero

    @classmethod
    def of(cls, forecast: Tube, tolerance: float, stop: Vector, tangent: Vector) -> "Goal":
        """The last point; or for a wide tolerance [m], a square on the end plane with a corner towards a stop.

        The plan's `tangent` there must be the plane's normal, which it is not if the last segment is only noise.
        """
        centre, along = forecast.points[-1], tuple(tangent.tolist())
        outward = perpendicular(along, tuple((stop - centre).tolist()))
        first, second = np.array([outward, cross(along, outward)]) / math.sqrt(2)
        room = max(min(tolerance, forecast.width[-1] / 2) - END_PLANE_TOLERANCE, 0.0)
        half = room / math.sqrt(2) if tangent @ forecast.directions[-1] > 1 - 1e-9 else 0.0
        return cls(centre, np.array([tangent, first + second, first - second]), np.array([0.0, half, half]))

    def miss(self, point: Vector) -> Vector:
        """From a point to the nearest one in the box [m]."""
        offset = self.axes @ (point - self.centre)
        return np.asarray((np.minimum(np.maximum(offset, -self.half), self.half) - offset) @ self.axes)

    def write(self, rows: Floats, origin: Vector, width: float) -> None:
        """A row for each face: how far beyond it the last position lies [widths]."""
        normals = np.concatenate([self.axes, -self.axes])
        rows[:, :3] = normals / width
        rows[:, 7] = (normals @ (self.centre - origin) + np.concatenate([self.half, self.half])) / width


def polish(plan: Plan, knots: Indices, velocity: Vector, goal: Goal | None, width: float) -> Vectors:
    """The least change of the inputs after which a solved plan meets its terminal constraints to rounding.

    The solver meets them only to its tolerance, and the check asks for more. The last input is left as it is.
    """
    miss = goal.miss(plan.positions[-1]) if goal else np.zeros(3)
    if math.hypot(*miss) > RESIDUAL * width:
        miss[:] = 0.0
    # An input acts over a triangle of ticks: by its area on the velocity, and from its centroid on the position.
    effects = np.empty((2, len(knots) - 1))
    effects[0, :-1], effects[0, -1] = (knots[2:] - knots[:-2]) * (TICK / 2), 0.0
    effects[1] = effects[0] * TICK
    effects[1, :-1] *= knots[-1] + 0.5 - (knots[:-2] + knots[1:-1] + knots[2:]) / 3
    weighted = effects * knots[1:] ** 2  # the late inputs have the most back-off from their limits
    return np.asarray(weighted.T @ np.linalg.solve(effects @ weighted.T, [velocity - plan.velocities[-1], miss]))
