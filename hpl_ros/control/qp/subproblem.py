"""One iteration's QP: the constraints, linearised about a reference, and their solution as a plan."""

from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Indices, Vector
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.triples import triple
from hpl_ros.control.qp import bounds, corridor
from hpl_ros.control.qp.knots import expand
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.solver import Solver
from hpl_ros.control.qp.terminal import ANYWHERE, Goal, polish, write_goal
from hpl_ros.control.qp.trust_region import write_trust_region
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.tube.profile import speed_profile


class Subproblem:
    """A planner calls `linearise` and `end_in`, lets an objective write its costs into `rows`, and calls `solve`."""

    state: ControllerInput  # the one that is being planned from
    reference: Reference  # about which the rows were written; it lasts to the horizon
    knots: Indices  # ticks from now to the start of each stage, and to the horizon
    goal: Goal | None  # where the plan is to end, if that is constrained

    def __init__(self, limits: Limits, scale: Scale) -> None:
        self.limits, self.scale = limits, scale
        self.solver = Solver()
        self.rows = self.solver.rows
        self.solver.head.units[:] = scale.length, scale.speed, scale.acceleration

    def linearise(self, state: ControllerInput, reference: Reference, knots: Indices, trust: float) -> None:
        """Write the dynamics, the limits, the walls and this share of the trust region. The plan ends at rest."""
        self.state, self.reference, self.knots, self.goal = state, reference, knots, None
        (running, forecast, _), limits, rows, width = state, self.limits, self.rows, self.scale.length
        (positions, velocities, *_), table, head = reference, forecast.table, self.solver.head
        positions[0] = running.position  # the rows count from there
        self.solver.clear()
        head.origin[0, :3], head.origin[0, 3:] = running.velocity, running.previous_acceleration
        bounds.write_dynamics(head.dynamics, knots)
        bounds.write_inputs(rows.acceleration, rows.jerk, knots, reference, (limits.acceleration, limits.jerk))
        loads = limits.joint_load(positions, velocities) if limits.joint_load else np.zeros(len(positions))
        tops = bounds.speed_limits(velocities, loads, limits.speed)
        bounds.write_speed(rows.speed, rows.velocity, knots, reference, tops, width)
        axes = corridor.write_walls(rows.walls, table, knots, reference, limits.chord_margin, limits.acceleration)
        corridor.write_waypoints(rows.waypoint, table, knots, positions, reference.location)
        write_trust_region(rows.trust_region, knots, reference, axes, speed_profile(forecast, limits), width, trust)

    def end_in(self, goal: Goal) -> None:
        """Constrain the plan's last position."""
        self.goal = goal
        write_goal(self.solver.goal, goal, triple(self.state.running.position), self.scale.length)

    def end_moving(self, velocity: Vector, acceleration: Vector) -> None:
        """Let the plan end in this state rather than at rest."""
        self.solver.head.origin[-1] = *velocity, *acceleration

    def solve(self, mode: Mode) -> Plan | None:
        """The solution, not yet checked; None if the solver finds none."""
        shares = self.solver.solve()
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
