"""What all controllers share: set the problem up round the running plan, solve it, check the result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpl_ros.arrays import Floats, Indices, dot, unit
from hpl_ros.clock import StepClock
from hpl_ros.control.check import check_plan
from hpl_ros.control.plan import Mode, Plan, brake
from hpl_ros.control.solver import Solver
from hpl_ros.limits import GOAL_DISTANCE, TICK, Limits, Scale
from hpl_ros.settings import Settings
from hpl_ros.tube.forecast import Navigator
from hpl_ros.tube.geometry import Location, Tube
from hpl_ros.tube.strips import strips_round

# Lengths are in tube widths and times in tube units.
TAIL_STAGES = 11  # with TAIL_INTERVAL, long enough to stop within a look-ahead of ten widths
TAIL_INTERVAL = 0.45
SPARE_MARGIN = 0.004  # the solver keeps this much further from the wall than the check asks...
SPARE_GROWTH = 0.003  # ...and more for each unit of time ahead, so that later plans have room to differ
SPARE_SPEED = 0.99  # the speed row holds only along the last plan's course
TRUST = 1.5  # how far a knot may advance in one solve; the strips hold only nearby
OVERSHOOT = 0.05  # past the goal, so that the exact last stop comes before the solver's coarser one
FORECAST_RESERVE = 0.15  # short of the forecast's end
BLENDS = (1.0, 0.5, 0.2, 0.05)  # shares of a new plan to try, the rest being the running one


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
        stages: The solver's parameters.
        offsets: Ticks from now to each knot, the first being now.
        points: Where the running plan is at the end of each stage.
        progress: How far along the forecast those points are [m].
        limit: The furthest progress to which a plan may go [m].
    """

    def __init__(self, settings: Settings, limits: Limits, forecast: Tube, scale: Scale) -> None:
        self.limits, self.scale = limits, scale
        self.clock = StepClock.of(settings.strategy_step, scale)
        self.navigator = Navigator(forecast)
        self.solver = Solver(stage_count(settings))
        self.stages = self.solver.stages
        self.stages["unit_length"], self.stages["unit_time"] = scale.length, scale.time
        self.stages["set_half"] = self.stages["input_half"] = 1 + 1j
        self._horizon = settings.horizon_steps
        self._tail_steps = max(round(TAIL_INTERVAL * scale.time / (self.clock.ticks * TICK)), 1)
        self._knots = (-1, np.zeros(0, np.intp))
        self._certified: tuple[Plan, Tube, Location] | None = None

    def _knot_ticks(self, step: int) -> Indices:
        """T short stages, then the tail. Knots keep their ticks, so the running plan stays feasible."""
        if self._knots[0] != step:
            first = (step + self._horizon) // self._tail_steps + 1
            steps = [*range(step, step + self._horizon + 1), *(self._tail_steps * (first + np.arange(TAIL_STAGES)))]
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
        self.running, stages, width = running, self.stages, self.scale.length
        self.offsets = self._knot_ticks(self.clock.step_at(running.tick)) - running.tick
        self.offsets[0] = 0
        starts, ends = self.offsets[:-1], self.offsets[1:]
        self._ticks = ends - starts
        segment, progress = self._locate(running)

        inner, strips = strips_round(forecast, running.positions, segment, self.offsets, near=2)
        spare = self.limits.wall_margin + SPARE_MARGIN * width + (SPARE_GROWTH * self.scale.speed * TICK) * ends
        stages["wall_normal"], stages["wall_middle"] = strips.normal.T, strips.middle.T
        stages["wall_room"] = np.maximum(strips.half_width - spare, 0.01 * width).T
        stages["inner_time"] = TICK * (inner - starts)
        stages["duration"] = durations = TICK * self._ticks
        stages["origin"], stages["kick"][0] = running.position, running.velocity

        self.points, self.progress = running.positions.take(ends, mode="clip"), progress.take(ends, mode="clip")
        velocities = running.velocities.take(self.offsets, mode="clip")
        stages["usual"] = usual = (velocities[1:] - velocities[:-1]) / durations
        stages["facing"] = unit(usual)
        stages["course"] = unit(velocities[1:]) / (SPARE_SPEED * self.limits.speed_near(self.points))

        self.limit = forecast.length + (OVERSHOOT if forecast.final else -FORECAST_RESERVE) * width
        self.headings = stages["ahead"] = forecast.directions[segment.take(ends, mode="clip")]
        here = dot(self.headings, self.points)
        stages["ahead_limit"] = np.minimum(here + TRUST * width, self._end_lines(forecast, segment, ends))

    def _end_lines(self, forecast: Tube, segment: Indices, ends: Indices) -> Floats:
        """For each stage, the limit of progress if its segment went straight on."""
        return (forecast.end_lines + (self.limit - forecast.length))[segment.take(ends, mode="clip")]

    def solve(self, mode: Mode, terminal: int | None = None) -> Plan | None:
        """The solver's plan, not yet checked."""
        inputs = self.solver.solve(terminal)
        if inputs is None:
            return None
        running, inputs = self.running, self.limits.acceleration * inputs
        left = running.velocity + TICK * complex(inputs @ self._ticks)
        accelerations = np.concatenate([inputs.repeat(self._ticks), brake(left, self.limits.acceleration)])
        return Plan(running.tick, running.position, running.velocity, accelerations, mode)

    def certify(self, plan: Plan | None, mode: Mode) -> Plan:
        """The last stop if it is due, else as much of the plan as passes the check, else the running plan."""
        stop = self._last_stop(mode)
        if stop is not None and self._passes(stop):
            return stop
        for share in BLENDS if plan is not None else ():
            assert plan is not None
            mixed = plan if share == 1 else plan.blend(self.running, share)
            if self._passes(mixed):
                return mixed
        return replace(self.running, mode=mode)

    def _last_stop(self, mode: Mode) -> Plan | None:
        """Full braking, once that ends at the goal. A receding horizon alone would never arrive."""
        running, forecast = self.running, self.navigator.forecast
        distance = abs(running.velocity) / (2 * self.limits.acceleration)
        rest = running.position + distance * running.velocity
        reach = self.navigator.progress + distance * abs(running.velocity)
        if forecast.at_goal(rest, reach) and forecast.beyond_end(rest) > -0.9 * GOAL_DISTANCE:
            return replace(running.braking(self.limits.acceleration), mode=mode)
        return None

    def _passes(self, plan: Plan) -> bool:
        forecast = self.navigator.forecast
        verdict = check_plan(plan, forecast, self.navigator.progress, self.limits)
        if verdict.location is not None:
            self._certified = (plan, forecast, verdict.location)
        return verdict.fault is None

    def pull(self, last: int, pull: Pull) -> None:
        """Set the cost that draws a stage forward: this one, or an earlier one still short of the limit."""
        stages, width = self.stages, self.scale.length
        stage = max(min(int(self.progress.searchsorted(self.limit - pull.arrived * width)) - 1, last), 0)
        heading = self.navigator.forecast.heading_at(self.progress[stage] + pull.glance * width, pull.span * width)
        stages["goal"], stages["goal_weight"], stages["usual_weight"] = self.points, pull.damping, pull.calm
        stages["goal"][stage] += heading * pull.reach * width
        stages["goal_weight"][stage] = pull.weight
