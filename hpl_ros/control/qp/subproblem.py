"""One iteration's QP: the constraints, linearised about a reference, and their solution as a plan."""

from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vector, Vectors
from hpl_ros.common.compiled import compiled, norm3, row, triple
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.control.qp import bounds, corridor
from hpl_ros.control.qp.knots import expand
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import lerp
from hpl_ros.control.qp.solver import Solver
from hpl_ros.control.qp.terminal import ANYWHERE, Goal, polish, write_goal
from hpl_ros.control.qp.trust_region import write_trust_region
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.tube.profile import speed_profile

JOINT_BACKOFF = (0.015, 0.045)  # share of the joints' speed limit, at a plan's start and end; it changes with the place
LEAST_SPEED = 0.01  # [m/s] where the reference rests or is out of reach, its joints tell nothing


class Subproblem:
    """A planner calls `linearise` and `end_in`, lets an objective write its costs, and calls `solve`.

    Attributes:
        state: The one that is being planned from.
        reference: About which the rows were written; it lasts to the horizon.
        knots: Ticks from now to the start of each stage, and to the horizon.
        tangents: The reference's, at each knot.
        goal: Where the plan is to end, if that is constrained.
        rows: Of the stages.
        terminal_stage: The one whose target set is a constraint, if any.
    """

    state: ControllerInput
    reference: Reference
    knots: Indices
    tangents: Floats
    goal: Goal | None
    terminal_stage: int | None

    def __init__(self, limits: Limits, scale: Scale) -> None:
        self.limits, self.scale = limits, scale
        self.solver = Solver()
        self.rows = self.solver.rows
        self.solver.head.units[:] = scale.length, scale.speed, scale.acceleration

    def linearise(self, state: ControllerInput, reference: Reference, knots: Indices, trust: float) -> None:
        """Write the dynamics, the limits, the walls and this share of the trust region. The plan ends at rest."""
        self.state, self.reference, self.knots, self.goal, self.terminal_stage = state, reference, knots, None, None
        self.tangents = tangents = reference.tangents.take(knots, axis=0)
        (running, forecast, _), limits, rows, width = state, self.limits, self.rows, self.scale.length
        positions, velocities, inputs = reference.positions, reference.velocities, reference.inputs
        location, table, head = reference.location, forecast.table, self.solver.head
        positions[0] = running.position  # the rows count from there

        self.solver.clear()
        head.origin[0, :3], head.origin[0, 3:] = running.velocity, running.previous_acceleration
        bounds.write_dynamics(head.dynamics, knots)
        most, jerk, margin = limits.acceleration, limits.jerk, limits.chord_margin
        bounds.write_inputs(rows.acceleration, rows.jerk, knots, inputs, velocities, tangents, most, jerk)
        bounds.write_speed(rows.speed, rows.velocity, knots, inputs, velocities, tangents, self._speed_limits(), width)
        axes = corridor.write_walls(
            rows.walls, table, knots, positions, velocities, location, reference.tangents, margin, most
        )
        corridor.write_waypoints(rows.waypoint, table, knots, positions, location)
        write_trust_region(rows.trust_region, knots, reference, axes, speed_profile(forecast, limits), width, trust)

    def _speed_limits(self) -> Floats:
        """At each tick, on the reference's heading [m/s]."""
        limits, velocities = self.limits, self.reference.velocities
        if limits.joint_load is None:
            return np.full(len(velocities), limits.speed)
        return _joint_speed_limits(velocities, limits.joint_load(self.reference.positions, velocities), limits.speed)

    def end_in(self, goal: Goal) -> None:
        """Constrain the plan's last position."""
        self.goal = goal
        write_goal(self.solver.goal, goal, triple(self.state.running.position), self.scale.length)

    def end_moving(self, velocity: Vector, acceleration: Vector) -> None:
        """Let the plan end in this state rather than at rest."""
        self.solver.head.origin[-1] = *velocity, *acceleration

    def solve(self, mode: Mode) -> Plan | None:
        """The solution, not yet checked; None if the solver finds none."""
        shares = self.solver.solve(self.terminal_stage)
        if shares is None:
            return None
        (running, forecast, _), knots, end = self.state, self.knots, self.solver.head.origin[-1]
        inputs, previous = shares * self.limits.acceleration, running.previous_acceleration
        inputs[-1] = end[3:]
        ends = np.array([running.position, running.velocity, previous, end[:3]])
        polish(inputs, knots, ends, self.goal or ANYWHERE, self.scale.length)
        if not (running.velocity[2] or previous[2] or (forecast.points[:, 2] != running.position[2]).any()):
            inputs[:, 2] = 0.0  # in a level tube, rounding must not lift the tool
        return replace(running, accelerations=expand(knots, previous, inputs), mode=mode)


@compiled
def _joint_speed_limits(velocities: Vectors, loads: Floats, top: float) -> Floats:
    """The speeds at which the joints' loads would be full, less the back-off; at most the top speed [m/s]."""
    limits = np.empty(len(loads))
    for k in range(len(loads)):
        allowed = (norm3(row(velocities, k)) + 1e-9) / (loads[k] + 1e-12) * (1 - lerp(JOINT_BACKOFF, k / len(loads)))
        limits[k] = min(max(allowed, LEAST_SPEED), top)
    return limits
