"""The gate to the arm: commit checked plans, play them tick by tick, and tell when the run is over."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Vector, norm
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import GOAL_SPEED, TICK, Limits, Scale
from hpl_ros.control.safety.braking import stops
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.tube.forecast import aligned
from hpl_ros.tube.geometry import Location, Tube

STUCK_GAIN = 0.1  # [widths] a run is stuck if it gains less than this...
STUCK_TIME = 14.0  # [response times] ...in this time, which gives the supervisor its turn first
STUCK = "no controller made progress; look at the tube where the run ended"
LATE = "late"
PLAYING_OUT = 30  # [ticks] a plan that was not renewed for this long is only stopping the tool


class Sample(NamedTuple):
    """One tick of commanded motion."""

    tick: int
    position: Vector
    velocity: Vector
    acceleration: Vector
    mode: Mode


class Playback:
    """Whatever it is offered, what it plays obeys the limits and ends at rest inside the forecast.

    Making one loads all compiled code that it needs, so that no later call is slow.

    Attributes:
        tick: The next tick to be played.
        lock: For users in several threads to hold.
        deliver: Hands a checked plan to whatever plays it too, and tells whether that was in time.
        forecast: The newest forecast.
        covered: The tool's progress at the tick that was played last [m].
        stopping: Whether `stop` was called; no plan is taken after that.
        arrived: Whether the tool has been slow at the goal, which calls `stop`.
    """

    def __init__(self, forecast: Tube, limits: Limits, scale: Scale) -> None:
        self.tick, self.stopping, self.arrived = 0, False, False
        self.lock = threading.Lock()
        self.deliver: Callable[[Plan], bool] = lambda _: True
        self._stop_was_late = False
        self.forecast, self.covered = forecast, forecast.start
        self._limits, self._scale = limits, scale
        rest = Plan.at_rest(0, forecast.points[0])
        self._queue: list[tuple[Plan, Location]] = [(rest, forecast.follow(rest.positions))]  # each until the next
        self._mark, self._marked = forecast.start, 0
        check_plan(rest, forecast, self.controller_input(0).stretch, limits)
        aligned(forecast, forecast)
        next(stops(replace(rest, accelerations=np.zeros((2, 3))), limits), None)

    def see(self, forecast: Tube) -> Tube:
        """Take a new forecast, and return it with its stations along the whole tube."""
        forecast = aligned(forecast, self.forecast, self.covered)
        running, _, stretch = self.controller_input(self.tick)
        if not forecast.follow(running.positions[:1], stretch).clearance[0] >= 0:
            raise HplError("the tool is not inside it; begin each forecast a width or more behind the tool")
        self.forecast = forecast
        return forecast

    def controller_input(self, tick: int) -> ControllerInput:
        """What will be played from a coming tick on, or from the newest plan's start if that is later."""
        newest, location = self._queue[-1]
        tick = max(tick, newest.tick)
        return ControllerInput(newest.from_tick(tick), self.forecast, location.stretch(tick - newest.tick))

    def offer(self, plan: Plan) -> str | None:
        """Commit a plan, or say why not."""
        return "the run is over" if self.stopping else self._commit(plan)

    def _commit(self, plan: Plan) -> str | None:
        newest, location = self._queue[-1]
        if plan.tick < self.tick:
            return LATE
        if not plan.joins(newest):
            return "does not join"
        verdict = check_plan(plan, self.forecast, location.stretch(plan.tick - newest.tick), self._limits)
        if verdict.location is not None:
            if not self.deliver(plan):
                return LATE
            self._queue.append((plan, verdict.location))
        return verdict.fault

    def stop(self, tick: int) -> None:
        """From this tick on, make the shortest stop that the check allows; else let the plan play out."""
        if self.stopping and not self._stop_was_late:
            return
        brakings = stops(self.controller_input(tick).running, self._limits)
        faults = (self._commit(replace(braking, mode=Mode.STOP)) for braking in brakings)
        self.stopping, self._stop_was_late = True, next((f for f in faults if f in (None, LATE)), None) == LATE

    def step(self) -> Sample:
        """Play one tick."""
        queue = self._queue
        while len(queue) > 1 and queue[1][0].tick <= self.tick:
            del queue[0]
        plan, location = queue[0]
        now, age = plan.from_tick(self.tick), self.tick - plan.tick
        acceleration = now.accelerations[0] if len(now.accelerations) else np.zeros(3)
        front, self.covered = location.stretch(age).front, location.progress.item(min(age, len(plan.accelerations)))
        self.tick += 1
        if front >= self._mark + STUCK_GAIN * self._scale.length:
            self._mark, self._marked = front, self.tick
        if self.forecast.at_goal(now.position, front) and norm(now.velocity) <= GOAL_SPEED and self._can_stay():
            self.stop(self.tick)
            self.arrived = True
        elif self._stop_was_late:
            self.stop(self.tick + 1)
        return Sample(now.tick, now.position, now.velocity, acceleration, now.mode if age <= PLAYING_OUT else Mode.STOP)

    def _can_stay(self) -> bool:
        """Whether a stop from the next tick on ends at the goal. With a jerk limit, the tool may swing back out."""
        if self.arrived:
            return True
        running = self.controller_input(self.tick).running
        rest = next(stops(running, self._limits), running).positions[-1]
        return self.forecast.at_goal(rest, self.forecast.end)

    @property
    def at_rest(self) -> bool:
        """Whether all committed motion has been played."""
        newest = self._queue[-1][0]
        return self.tick > newest.tick + len(newest.accelerations)

    @property
    def over(self) -> bool:
        """Whether the tool is at rest and will not move again."""
        return self.stopping and self.at_rest

    @property
    def stuck(self) -> bool:
        """Whether the tool has long ceased to make progress."""
        return (self.tick - self._marked) * TICK > STUCK_TIME * self._limits.response_time(self._scale.length)
