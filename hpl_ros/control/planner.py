"""What all controllers share: set the problem up round a reference plan, solve it, check the result."""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Indices, Vector, Vectors, norm
from hpl_ros.common.limits import GOAL_DISTANCE, GOAL_SPEED, TICK, Limits, Scale
from hpl_ros.control.qp import bounds, corridor, costs
from hpl_ros.control.qp.corridor import FRONT, PROGRESS
from hpl_ros.control.qp.knots import choose_knots, expand
from hpl_ros.control.qp.problem import STAGES
from hpl_ros.control.qp.reference import Horizon, Reference, approach
from hpl_ros.control.qp.rows import INPUT, position_after, put, velocity_after
from hpl_ros.control.qp.solver import Solver
from hpl_ros.control.safety.braking import brake
from hpl_ros.control.safety.check import Verdict, check_plan
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.tube.geometry import Location, Tube
from hpl_ros.tube.profile import speed_profile

# The trust region: in one solve a knot may slide along the tube for this long, and this far besides.
SLIDE_TIME, SLIDE_WIDTHS = 0.03, 1.0  # [s], [widths]
SLIDE_BACK = 2.0  # times as far
SHRINK, REGROW, LEAST_TRUST = 0.3, 2.0, 0.02  # of that region, after a refused plan and after a good one

RETRIES = 3  # a refused plan is the next reference, which mends it; after so many, blends are tried instead
BLENDS = (0.5, 0.15)  # shares of a refused plan, the rest being the running one
JOINT_SHARES = (0.985, 0.955)  # of the joints' speed limit that the first and the last stage may use
REST_STIFFNESS = 1e4  # of the cost that ends a plan at rest; what it leaves is braked away exactly
LANDING = np.array([1.0, 2.0, 2.0, 1.0])  # how that is spread over the last knots
ARRIVAL = 0.25  # [widths] short of the end at which the last stop may come, if GOAL_DISTANCE allows


class Planner:
    """Makes checked plans. A controller calls `prepare`, sets its costs, then `solve` and `certify`.

    Attributes:
        state: The one that is being planned for.
        reference: Round which the rows were written.
        knots: Ticks from now to the start of each stage, and to the horizon.
        forward: For each knot, the way forward and the station that it has got to.
        rows: Of the problem.
    """

    state: ControllerInput
    reference: Reference
    knots: Indices
    forward: Floats

    def __init__(self, limits: Limits, scale: Scale) -> None:
        self.limits, self.scale = limits, scale
        self.solver = Solver()
        self.rows = self.solver.rows
        self.solver.head.units[:] = scale.length, scale.speed, scale.acceleration
        self._horizon = Horizon(limits, scale)
        self._certified: tuple[Plan, Tube, Location] | None = None
        self._draft: Plan | None = None
        self._refusals, self._trust, self._creeping = 0, 1.0, False

    def prepare(self, state: ControllerInput, hurry: bool = True, least: int = 0) -> None:
        """Set up a plan that ends at rest, and lasts at least some ticks; see `Horizon` for `hurry`."""
        running, forecast, _ = state
        plan = running
        if self._draft is not None and 0 <= running.tick - self._draft.tick <= RETRIES:
            plan = self._draft.from_tick(running.tick)
        reference, ticks = self.locate(plan, state), len(plan.accelerations)
        horizon = max(self._horizon.after(reference, hurry) if plan is running else ticks, STAGES, least)
        first = 0 if ticks else max(math.ceil(self._horizon.first_ramp - 1e-9), 1)
        reference = reference.over(horizon)
        self.set_up(state, reference, choose_knots(reference.inputs, first, STAGES))
        self.end_at(np.zeros(3), np.zeros(3))
        if self._ending and approach(forecast) @ forecast.directions[-1] < 0.99:  # the end plane lies askew
            self.end_near(forecast.points[-1], GOAL_DISTANCE)

    def suggest(self, plan: Plan | None) -> None:
        """Let an unchecked plan be the next reference."""
        self._draft = plan

    def locate(self, plan: Plan, state: ControllerInput) -> Reference:
        """A plan as a reference. Its place comes from the last check where that still holds."""
        _, forecast, stretch = state
        if self._certified is not None and self._certified[1] is forecast and plan.is_rest_of(self._certified[0]):
            done = plan.tick - self._certified[0].tick  # a slice of columns would have numba compile in mid-run
            place = np.array([column[done:] for column in self._certified[2]])
        else:
            place = np.array(forecast.follow(plan.positions, stretch))
        return Reference.of(plan, place, forecast, self.scale, self.limits.chord_margin)

    def set_up(self, state: ControllerInput, reference: Reference, knots: Indices) -> None:
        """Write the dynamics, the limits and the walls, and clear all other rows."""
        self.state, self.reference, self.knots = state, reference, knots
        (running, forecast, _), limits, rows, head = state, self.limits, self.rows, self.solver.head
        positions, velocities, place, table = reference.positions, reference.velocities, reference.place, forecast.table
        positions[0] = running.position  # the rows count from there
        self.solver.clear()
        head.origin[0, :3], head.origin[0, 3:] = running.velocity, running.previous_acceleration
        self.forward = forward = reference.forward.take(knots, axis=0)
        bounds.write_motion(head.motion, knots)
        bounds.write_inputs(
            rows.acceleration, rows.jerk, knots, reference.inputs, velocities, forward, limits.acceleration, limits.jerk
        )
        bounds.write_speed(
            rows.speed,
            rows.velocity,
            knots,
            reference.inputs,
            velocities,
            forward,
            self._speed_limits(),
            self.scale.length,
        )
        corridor.write_walls(
            rows.walls, table, knots, positions, velocities, place, limits.chord_margin, limits.acceleration
        )
        corridor.write_visits(rows.visit, table, knots, positions, place)
        profile = speed_profile(forecast, limits)
        slides = corridor.slides(
            profile.cornering, profile.start, profile.spacing, place[PROGRESS].take(knots), SLIDE_TIME
        )
        slides += SLIDE_WIDTHS * self.scale.length
        ahead = np.minimum(self._trust * slides, reference.left.take(knots))
        corridor.write_advance(rows.advance, knots, positions, forward, ahead, SLIDE_BACK * self._trust * slides)

    def _speed_limits(self) -> Floats:
        """At each tick, on the reference's course [m/s]."""
        limits, velocities = self.limits, self.reference.velocities
        if limits.joint_load is None:
            return np.full(len(velocities), limits.speed)
        allowed = (norm(velocities) + 1e-9) / (limits.joint_load(self.reference.positions, velocities) + 1e-12)
        shares = JOINT_SHARES[0] + np.arange(len(allowed)) * ((JOINT_SHARES[1] - JOINT_SHARES[0]) / len(allowed))
        return np.minimum(np.maximum(allowed * shares, 0.01), limits.speed)

    @property
    def _ending(self) -> bool:
        forecast = self.state.forecast
        return bool(forecast.final and self.reference.place[FRONT, -1] >= forecast.end - 1e-9)

    def _creeps(self) -> bool:
        """Whether the running plan crawls the last bit to the goal. Each new one would put that off again."""
        running, forecast, _ = self.state
        near = self.reference.left[0] <= forecast.width[-1] and (self._creeping or norm(running.velocity) <= GOAL_SPEED)
        return bool(near and forecast.at_goal(running.positions[-1], forecast.end))

    def end_at(self, velocity: Vector, acceleration: Vector) -> None:
        """Hold the plan's last velocity and acceleration."""
        last, scale = int(self.knots[-1] - self.knots[-2]), self.scale
        tolerance = scale.speed * math.sqrt(last / (self.knots[-1] * REST_STIFFNESS))
        costs.hold(self.rows.velocity, STAGES - 1, velocity_after(last, last), tuple(velocity), tolerance)
        costs.hold(self.rows.input, STAGES - 1, INPUT, tuple(acceleration), 1e-3 * scale.acceleration)

    def end_near(self, position: Vector, tolerance: float, only: Vector | None = None) -> None:
        """Draw the plan's last position to a point, or only in one direction to the plane through it."""
        last, goal = int(self.knots[-1] - self.knots[-2]), position - self.state.running.position
        if only is None:
            costs.hold(self.rows.position, STAGES - 1, position_after(last, last), tuple(goal), tolerance)
        else:
            offset = float(goal @ only)
            put(self.rows.position, STAGES - 1, 0, tuple(only), position_after(last, last), offset, tolerance)

    def inputs(self, terminal: int | None = None) -> Vectors | None:
        """The solver's acceleration at the end of each stage [m/s^2]; see `Solver.solve`."""
        ends = self.solver.solve(terminal)
        if ends is None:
            return None
        running, forecast, _ = self.state
        if not (forecast.directions[:, 2].any() or running.velocity[2] or running.previous_acceleration[2]):
            ends[:, 2] = 0.0  # in a level tube, rounding must not lift the tool
        return ends * self.limits.acceleration

    def solve(self, mode: Mode, terminal: int | None = None) -> Plan | None:
        """The solver's plan, brought exactly to rest, and not yet checked."""
        ends = self.inputs(terminal)
        if ends is None:
            return None
        running, lengths = self.state.running, self.knots[1:] - self.knots[:-1]
        shares = (lengths[:-1] + lengths[1:]) / 2
        left = running.velocity / TICK + running.previous_acceleration * (lengths[0] - 1) / 2 + shares @ ends[:-1]
        ends[-len(LANDING) - 1 : -1] -= LANDING[:, None] * (left / (shares[-len(LANDING) :] @ LANDING))
        ends[-1] = 0.0
        return replace(running, accelerations=expand(self.knots, running.previous_acceleration, ends), mode=mode)

    def certify(self, plan: Plan | None, mode: Mode) -> Plan:
        """The last stop if it is due, else the plan if it passes the check, else the running plan."""
        running, self._draft = self.state.running, None
        if self._ending and (stop := self._last_stop(mode)):
            return stop
        self._creeping = self._ending and self._creeps()
        if plan is None or self._creeping:
            return replace(running, mode=mode)
        fault = self.check(plan).fault
        if fault is None:
            self._trust, self._refusals = min(self._trust * REGROW, 1.0), 0
            return plan
        self._trust, self._refusals = max(self._trust * SHRINK, LEAST_TRUST), self._refusals + 1
        if fault in ("acceleration limit", "jerk limit"):
            self._horizon.relent()
        elif self._refusals % RETRIES:
            self._draft = plan
        else:
            for share in BLENDS:
                if self.check(mixed := plan.blend(running, share)).fault is None:
                    return mixed
        return replace(running, mode=mode)

    def check(self, plan: Plan) -> Verdict:
        """`check_plan` in this situation."""
        _, forecast, stretch = self.state
        verdict = check_plan(plan, forecast, stretch, self.limits)
        if verdict.location is not None:
            self._certified = (plan, forecast, verdict.location)
        return verdict

    def _last_stop(self, mode: Mode) -> Plan | None:
        """Full braking, once that ends at the goal. A receding horizon alone would never arrive."""
        running, forecast, _ = self.state
        speed = float(norm(running.velocity))
        if self.reference.left[0] > speed * (self.limits.stopping_time(speed) + self.limits.ramp_time) + GOAL_DISTANCE:
            return None
        stop = replace(
            running, accelerations=brake(running.velocity, running.previous_acceleration, self.limits), mode=mode
        )
        rest, short = stop.positions[-1], min(0.9 * GOAL_DISTANCE, ARRIVAL * forecast.width[-1])
        if (forecast.points[-1] - rest) @ approach(forecast) > short or not forecast.at_goal(rest, forecast.end):
            return None
        location = self.check(stop).location
        return stop if location is not None and forecast.at_goal(rest, location.front[-1]) else None
