"""What all controllers share: set the problem up round the running plan, solve it, check the result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.limits import GOAL_DISTANCE, TICK, Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.check import check_plan
from hpl_ros.control.plan import Mode, Plan, brake
from hpl_ros.control.problem import NO_TARGET, STAGE
from hpl_ros.control.solver import Solver
from hpl_ros.strategy.clock import StepClock
from hpl_ros.tube.forecast import Navigator
from hpl_ros.tube.geometry import Location, Tube
from hpl_ros.tube.strips import gather

# Lengths are in tube widths, and times in tube units.
TAIL_STAGES = 11  # with TAIL_INTERVAL, long enough to stop within a look-ahead of ten widths
TAIL_INTERVAL = 0.45
OVERSHOOT = 0.05  # past the goal, so that the exact last stop comes before the solver's coarser one
FORECAST_RESERVE = 0.15  # short of the forecast's end
# How far a knot may advance in one solve, since the strips hold only nearby. It shrinks with each refused
# plan, or a plan that ends at a round wall would be sent along its tangent, and refused, for ever.
LEAST_TRUST, MOST_TRUST = 0.05, 1.5
BLENDS = (0.5, 0.2, 0.05)  # shares of a refused plan to try, the rest being the running one


class Pull(NamedTuple):
    """A cost that draws one stage of a plan forward, and otherwise keeps it like the running plan."""

    weight: float  # on that stage's distance from its goal
    reach: float  # [widths] from the running plan to the goal
    glance: float  # [widths] ahead of the stage at which the tube's heading is taken...
    span: float  # [widths] ...smoothed over this much to either side
    arrived: float  # [widths] short of the limit at which a stage is drawn no further
    damping: float  # weight that holds the other stages in place
    calm: float  # weight that holds the accelerations


def stage_count(settings: Settings) -> int:
    """The number of stages in the problem."""
    return settings.horizon_steps + TAIL_STAGES


class Planner:
    """Makes checked plans. A controller calls `prepare`, sets its costs, then `solve` and `certify`.

    Attributes:
        stages: The solver's parameters by name, each with a row for every stage.
        ends: Ticks from now to the end of each stage.
        progress: How far along the forecast the running plan is then [m].
        limit: The furthest progress to which a plan may go [m].
    """

    def __init__(self, settings: Settings, limits: Limits, forecast: Tube, scale: Scale) -> None:
        self.limits, self.scale = limits, scale
        self.clock = StepClock.of(settings.strategy_step, scale)
        self.navigator = Navigator(forecast)
        self.solver = Solver(stage_count(settings))
        self.stages = stages = {name: self.solver.stages[name] for name in STAGE.names or ()}
        stages["unit_length"][:], stages["unit_time"][:] = scale.length, scale.time
        stages["wall_margin"][:], stages["top_speed"][:] = limits.wall_margin, limits.speed
        stages["target"][:], stages["trust"][:] = NO_TARGET, MOST_TRUST
        self._horizon = settings.horizon_steps
        self._tail_steps = max(round(TAIL_INTERVAL * scale.time / (self.clock.ticks * TICK)), 1)
        self._pairs = np.arange(stage_count(settings))[:, None] + np.arange(2)
        self._knots = (-1, np.zeros(0, np.intp))
        self._certified: tuple[Plan, Tube, Location] | None = None

    def _knot_ticks(self, step: int) -> Indices:
        """T short stages, then the tail. Knots keep their ticks, so the running plan stays feasible."""
        if self._knots[0] != step:
            first = (step + self._horizon) // self._tail_steps + 1
            tail = range(first * self._tail_steps, (first + TAIL_STAGES) * self._tail_steps, self._tail_steps)
            steps = [*range(step, step + self._horizon + 1), *tail]
            self._knots = (step, np.array([self.clock.tick_of(k) for k in steps]))
        return self._knots[1]

    def _locate(self, running: Plan) -> tuple[Indices, Floats]:
        """Segment and progress along the running plan, from the last check where that still holds."""
        if self._certified is not None:
            plan, forecast, found = self._certified
            done = running.tick - plan.tick
            if forecast is self.navigator.forecast and running.is_rest_of(plan):
                self.navigator.progress = float(found.progress[done])
                return found.segment[done:], found.progress[done:]
        return self.navigator.advance(running.positions)[:2]

    def prepare(self, running: Plan, forecast: Tube) -> None:
        """Set the walls and limits up round the running plan."""
        self.navigator.see(forecast)
        self._running, stages = running, self.stages
        knots = self._knot_ticks(self.clock.step_at(running.tick)) - running.tick
        knots[0] = 0
        self.ends, self._ticks = knots[1:], knots[1:] - knots[:-1]
        segment, progress = self._locate(running)
        self.progress = progress.take(self.ends, mode="clip")
        self.limit = forecast.length + (OVERSHOOT if forecast.final else -FORECAST_RESERVE) * self.scale.length

        places = gather(forecast, running.positions, segment, knots, near=2)
        stages["inner_tick"][:], stages["points"][:], stages["segments"][:] = places
        stages["ticks"][:] = pairs = knots.take(self._pairs)
        stages["velocities"][:] = running.velocities.take(pairs, mode="clip")
        stages["origin"][:], stages["kick"][0], stages["limit"][:] = running.position, running.velocity, self.limit
        if self.limits.speed_map:  # the least along the stage, and a little way into the next
            speeds = np.asarray(self.limits.speed_at(running.positions.take(knots, mode="clip")))
            least = np.minimum(speeds[1:], speeds[:-1], out=stages["top_speed"])
            np.minimum(least[:-1], speeds[2:], out=least[:-1])

    def pull(self, last: int, pull: Pull) -> int:
        """Set the cost that draws a stage forward, and return it: this one, or the last short of the limit."""
        stages, width = self.stages, self.scale.length
        stage = max(min(int(self.progress.searchsorted(self.limit - pull.arrived * width)) - 1, last), 0)
        if self.progress[-1] - self.progress[0] < width:  # from rest, a late stage could wait and still arrive
            stage = min(stage, self._horizon - 1)
        heading = self.navigator.forecast.heading_at(self.progress[stage] + pull.glance * width, pull.span * width)
        stages["goal"][:], stages["goal_weight"][:] = stages["points"][:, 1, 0], pull.damping
        stages["habit"][:], stages["habit_weight"][:] = 1.0, pull.calm
        stages["goal"][stage] += heading * pull.reach * width
        stages["goal_weight"][stage] = pull.weight
        return stage

    def solve(self, mode: Mode, terminal: int | None = None) -> Plan | None:
        """The solver's plan, not yet checked."""
        inputs = self.solver.solve(terminal)
        if inputs is None:
            return None
        running, inputs = self._running, self.limits.acceleration * inputs
        left = running.velocity + TICK * complex(inputs.dot(self._ticks))
        accelerations = np.concatenate([inputs.repeat(self._ticks), brake(left, self.limits.acceleration)])
        return Plan(running.tick, running.position, running.velocity, accelerations, mode)

    def certify(self, plan: Plan | None, mode: Mode) -> Plan:
        """The last stop if it is due, else as much of the plan as passes the check, else the running plan."""
        stop = self._last_stop(mode)
        if stop is not None and self._passes(stop):
            return stop
        if plan is not None:
            passes, trust = self._passes(plan), self.stages["trust"]
            trust[:] = min(1.5 * trust.item(0), MOST_TRUST) if passes else max(0.5 * trust.item(0), LEAST_TRUST)
            if passes:
                return plan
            for share in BLENDS:
                if self._passes(mixed := plan.blend(self._running, share)):
                    return mixed
        return replace(self._running, mode=mode)

    def _last_stop(self, mode: Mode) -> Plan | None:
        """Full braking, once that ends at the goal. A receding horizon alone would never arrive."""
        running, forecast = self._running, self.navigator.forecast
        half_time = abs(running.velocity) / (2 * self.limits.acceleration)
        rest = running.position + half_time * running.velocity
        reach = self.navigator.progress + half_time * abs(running.velocity)
        if forecast.at_goal(rest, reach) and forecast.beyond_end(rest) > -0.9 * GOAL_DISTANCE:
            return replace(running.braking(self.limits.acceleration), mode=mode)
        return None

    def _passes(self, plan: Plan) -> bool:
        forecast = self.navigator.forecast
        verdict = check_plan(plan, forecast, self.navigator.progress, self.limits)
        if verdict.location is not None:
            self._certified = (plan, forecast, verdict.location)
        return verdict.fault is None
