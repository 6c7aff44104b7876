"""What all controllers share: set the problem up round a reference plan, solve it, check the result."""

import math
import os
from collections import Counter
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, norm, unit
from hpl_ros.common.limits import GOAL_DISTANCE, TICK, Limits, Scale
from hpl_ros.control import bounds, corridor, costs
from hpl_ros.control.braking import brake
from hpl_ros.control.check import check_plan
from hpl_ros.control.corridor import FRONT, PROGRESS
from hpl_ros.control.knots import choose_knots, expand
from hpl_ros.control.plan import Mode, Plan, Situation
from hpl_ros.control.problem import STAGES
from hpl_ros.control.rows import INPUT, position_after, velocity_after
from hpl_ros.control.solver import Solver
from hpl_ros.tube.geometry import Location, Tube
from hpl_ros.tube.profile import speed_profile

P = dict(ang0=0.1, ang1=0.3, angj=0.6, vres=0.015, fast=0.25, always=0, sp0=0.01, sp1=0.05, sp2=2e-4,
         ares=0.01, near=0.5, hv=1.2, hw=4.0, grow=3, slide=0.03, slider=0.3, back=2.0, damp=0.005, smooth=1e-5,
         early=0.1, dshort=0.1, shrink=0.3, regrow=2.0, retry=3, rest=1e-3, blend=0, cpos=0.3, cvel=0.3, cjerk=1.0, cdamp=0.01, cpull=0.1, dw=0.6, dleft=0.3, pad=1.5, cut=3, lo=0.2, hi=0.0, h0=1.0, still=0.3)
STATS = Counter()
FORECAST_RESERVE = 0.15  # [widths] short of the forecast's end


class Planner:
    """Makes checked plans. A controller calls `prepare`, sets its costs, then `solve` and `certify`."""

    def __init__(self, limits: Limits, scale: Scale) -> None:
        self.limits, self.scale = limits, scale
        self.solver = Solver()
        self.rows = self.solver.rows
        self.solver.head.units[:] = scale.length, scale.speed, scale.acceleration
        self._forecast: Tube | None = None
        self._certified: tuple[Plan, Tube, Location] | None = None
        self._refused: Plan | None = None
        self._refusals = self._cut = 0
        self._trust = 1.0
        self.K = np.array([P[k] for k in list(P)[:9]], float)

    def _locate(self, reference: Plan, situation: Situation) -> Floats:
        if self._certified is not None:
            plan, forecast, found = self._certified
            done = reference.tick - plan.tick
            if forecast is situation.forecast and done >= 0 and np.array_equal(reference.accelerations, plan.accelerations[done:]) and len(reference.accelerations):
                return np.array(found)[:, done:]
        return np.array(situation.forecast.follow(reference.positions, situation.stretch))

    def prepare(self, situation: Situation, hurry: bool = True, least: int = 0, pulled: int = 0) -> None:
        """Set the walls and limits up round the reference."""
        self.situation = running, forecast, _ = situation
        limits, width, rows = self.limits, self.scale.length, self.rows
        if forecast is not self._forecast:
            self._forecast, self.profile = forecast, speed_profile(forecast, limits)
            self._stations = forecast.start + self.profile.spacing * np.arange(len(self.profile.cornering))
            self._slide = corridor.trust_region(self.profile.cornering, self.profile.spacing, P["slide"])
            self._approach = unit(forecast.points[-1] - forecast.point_at(forecast.end - 0.1 * forecast.width[-1]))
            self._askew = self._approach @ forecast.directions[-1] < 0.99
            self._level = not np.ptp(forecast.points[:, 2])
        reference = running
        if self._refused is not None and 0 <= running.tick - self._refused.tick <= 3:
            reference = self._refused.from_tick(running.tick)
        place = self._locate(reference, situation)
        count = len(reference.accelerations)
        speeds = norm(reference.velocities)
        limit = forecast.end - (0 if forecast.final else FORECAST_RESERVE * width)
        left = limit - place[PROGRESS]
        if forecast.final:
            beyond = (reference.positions - forecast.points[-1]) @ self._approach
            left = np.where(left > 1e-9, left, -beyond)
        left = np.where(place[FRONT] >= limit - 1e-9, left, np.maximum(left, limit - place[FRONT]))

        response = limits.response_time(width)
        stopping = limits.stopping_time(speeds[0]) + float(norm(running.lead_in)) / limits.jerk
        wanted = (P["hv"] * stopping + P["hw"] * response) / TICK
        short = left[-1] / (TICK * speeds.max() + 1e-9)
        if count <= 2:
            horizon = (P['h0'] * response + 3 * min(limits.ramp_time, response)) / TICK
        elif reference is not running:
            horizon = count
        elif short < P["lo"] and hurry:
            self._cut = min(self._cut + 1, P["cut"])
            horizon = max(count - self._cut, min(count, stopping / TICK + 2))
        else:
            self._cut = 0
            horizon = min(max(wanted, count), count + min(P["grow"], max(short - P["hi"], 0) if hurry else 9))
        horizon = max(int(horizon), STAGES, least)
        self.pulled = pulled or horizon

        ticks = np.minimum(np.arange(horizon + 1), count)
        self.positions, self.velocities, self.place = reference.positions[ticks], reference.velocities[ticks], np.ascontiguousarray(place[:, ticks])
        self.inputs = inputs = np.zeros((max(horizon, count) + 2, 3))
        inputs[0], inputs[1 : count + 1] = reference.lead_in, reference.accelerations
        first = 0 if count else max(math.ceil(min(limits.ramp_time, response) / TICK - 1e-9), 1)
        self.knots = knots = choose_knots(inputs, horizon, first, STAGES, P["near"])
        self.positions[0] = running.position

        parameters = self.solver.parameters
        parameters[:, 3:] = 0.0
        origin = self.solver.head.origin
        origin[0, :3], origin[0, 3:] = running.velocity, running.lead_in
        bounds.write_motion(self.solver.head.motion, knots)
        table, margin = forecast.table, limits.chord_margin
        self.forward = forward = corridor.ways_forward(table, self.positions, self.place, np.append(knots, self.pulled), margin)
        tops = np.full(horizon + 1, limits.speed)
        if limits.joint_load:
            load = limits.joint_load(self.positions, self.velocities)
            tops = np.minimum(tops, np.maximum((speeds[ticks] + 1e-9) / (load + 1e-12) * (0.985 - 0.03 * ticks / horizon), 0.01))
        bounds.write_limits(rows.acceleration, rows.jerk, rows.speed, knots, inputs, self.velocities, forward, tops, (limits.acceleration, limits.jerk, P["ares"]), self.K)
        corridor.write_walls(rows.walls, table, knots, self.positions, self.velocities, self.place, margin, limits.acceleration, self.K)
        corridor.write_visits(rows.visit, table, knots, self.positions, self.place)
        ends = knots[1:]
        slide = np.interp(self.place[PROGRESS, ends], self._stations, self._slide) + P["slider"] * width / 2
        self.left = left[ticks[ends]]
        corridor.write_advance(rows.advance, knots, self.positions, forward, np.minimum(slide * self._trust, self.left), P["back"] * slide * max(self._trust, 0.5))
        last = knots[-1] - knots[-2]
        costs.hold(rows.velocity, STAGES - 1, velocity_after(last, last), (0.0, 0.0, 0.0), math.sqrt(P["rest"] * width * limits.acceleration * last / horizon))
        costs.hold(rows.input, STAGES - 1, INPUT, (0.0, 0.0, 0.0), 1e-2 * limits.acceleration)
        self.ending = bool(forecast.final and place[FRONT, -1] >= forecast.end - 1e-9)
        if self.ending and self._askew:
            costs.hold(rows.position, STAGES - 1, position_after(last, last), tuple(forecast.points[-1] - running.position), GOAL_DISTANCE)

    def pull(self, weight: float = 1.0, damp=None, smooth=None) -> None:
        """Reward progress by the end of the plan."""
        width, most, seconds = self.scale.length, self.limits.acceleration, max(self.pulled, 5) * TICK
        worth = most * seconds**2 / width  # of full acceleration all the way
        costs.write_pull(self.rows.progress, self.knots, self.forward, self.pulled, tuple(self.forward[-1, :3]), width / weight, P["early"])
        costs.write_calm(self.rows.damping, self.rows.smoothing, self.knots, self.inputs,
                         most * math.sqrt(seconds / (worth * (damp or P["damp"]))), smooth or most / math.sqrt(seconds * worth * P["smooth"]))

    def solve(self, mode: Mode, terminal: int | None = None) -> Plan | None:
        """The solver's plan, not yet checked."""
        ends = self.solver.solve(terminal)
        STATS["solves"] += 1
        STATS["iter"] += self.solver.acados.get_stats("qp_iter").ravel()[-1]
        if ends is None:
            STATS["failed"] += 1
            return None
        running, knots = self.situation.running, self.knots
        ends *= self.limits.acceleration
        ends[-1] = 0.0
        if self._level and not (running.velocity[2] or running.lead_in[2] or running.position[2] != self.situation.forecast.points[0, 2]):
            ends[:, 2] = 0.0
        lengths = knots[1:] - knots[:-1]
        shares = (lengths[:-1] + lengths[1:]) / 2
        left = running.velocity / TICK + running.lead_in * (lengths[0] - 1) / 2 + shares @ ends[:-1]
        ends[-4:-1] -= left / shares[-3:].sum()
        return Plan(running.tick, running.position, running.velocity, running.lead_in, expand(knots, running.lead_in, ends), mode)

    def certify(self, plan: Plan | None, mode: Mode) -> Plan:
        """The plan if it passes the check, else the running plan."""
        running = self.situation.running
        self._refused = None
        if self.ending and (stop := self._last_stop(mode)):
            return stop
        if plan is not None:
            if self._passes(plan):
                self._trust, self._refusals = min(self._trust * P["regrow"], 1.0), 0
                return plan
            STATS["refused"] += 1
            self._trust, self._refusals = max(self._trust * P["shrink"], 0.05), self._refusals + 1
            if self._refusals % P["retry"]:
                self._refused = plan
            else:
                for share in (0.5, 0.15):
                    if self._passes(mixed := plan.blend(running, share)):
                        STATS["blend"] += 1
                        return mixed
        return replace(running, mode=mode)

    def _last_stop(self, mode: Mode) -> Plan | None:
        """Full braking, once that ends at the goal. A receding horizon alone would never arrive."""
        running, forecast, _ = self.situation
        stop = replace(running, accelerations=brake(running.velocity, running.lead_in, self.limits), mode=mode)
        rest, short = stop.positions[-1], min(0.9 * GOAL_DISTANCE, 0.25 * forecast.width[-1])
        if (rest - forecast.points[-1]) @ self._approach >= -short and forecast.at_goal(rest, forecast.end) and self._passes(stop):
            assert self._certified
            if forecast.at_goal(rest, self._certified[2].front[-1]):
                return stop
        return None

    def _passes(self, plan: Plan) -> bool:
        _, forecast, stretch = self.situation
        verdict = check_plan(plan, forecast, stretch, self.limits)
        if verdict.location is not None:
            self._certified = (plan, forecast, verdict.location)
        else:
            STATS[verdict.fault] += 1
        return verdict.fault is None
