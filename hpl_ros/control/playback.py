"""The gate to the arm: commit checked plans, play them tick by tick, and tell when the run is over."""

import threading
from dataclasses import replace
from typing import NamedTuple

from hpl_ros.common.limits import GOAL_SPEED, TICK, Limits, Scale
from hpl_ros.control.check import check_plan
from hpl_ros.control.plan import Mode, Plan
from hpl_ros.tube.forecast import FORECAST_TICKS, Navigator
from hpl_ros.tube.geometry import Tube

STUCK_GAIN = 0.1  # [widths] a run is stuck if it gains less than this...
STUCK_TIME = 14.0  # [tube units] ...in this time, which gives the supervisor its turn first
STUCK = "no controller made progress; look at the tube where the run ended"
PLAYING_OUT = 30  # [ticks] a plan that was not renewed for this long is only stopping the tool
STOP_SEARCH = 5  # [ticks] between the moments at which a straight stop is tried


class Sample(NamedTuple):
    """One tick of commanded motion."""

    tick: int
    position: complex
    velocity: complex
    acceleration: complex
    mode: Mode


class Playback:
    """Whatever it is offered, what it plays obeys the limits and ends at rest inside the forecast.

    Attributes:
        tick: The next tick to be played.
        lock: For users in several threads to hold.
        navigator: The forecast, and where in it the newest plan began.
        stopping: Whether `stop` was called; no plan is taken after that.
        arrived: Whether the tool has been slow at the goal, which calls `stop`.
    """

    def __init__(self, forecast: Tube, limits: Limits, scale: Scale) -> None:
        self.tick, self.stopping, self.arrived = 0, False, False
        self.lock = threading.Lock()
        self.navigator = Navigator(forecast)
        self._limits, self._scale = limits, scale
        self._queue = [Plan.at_rest(0, forecast.centre[0])]  # each plays until the next begins
        self._mark, self._marked = 0.0, 0
        self._located = 0  # the tick that the navigator's progress belongs to

    def running(self, tick: int) -> Plan:
        """What will be played from a coming tick on, or from the newest plan's start if that is later."""
        newest = self._queue[-1]
        return newest.from_tick(max(tick, newest.tick))

    def offer(self, plan: Plan) -> str | None:
        """Commit a plan, or say why not."""
        if self.stopping:
            return "the run is over"
        if plan.tick < self.tick:
            return "late"
        if not plan.joins(self._queue[-1]):
            return "does not join"
        navigator = self.navigator
        self._catch_up(plan.tick)
        verdict = check_plan(plan, navigator.forecast, navigator.progress, self._limits)
        if verdict.location is None:
            return verdict.fault
        navigator.progress, self._located = float(verdict.location.progress[0]), plan.tick
        if navigator.covered >= self._mark + STUCK_GAIN * self._scale.length:
            self._mark, self._marked = navigator.covered, self.tick
        self._queue.append(plan)
        return None

    def _catch_up(self, tick: int) -> None:
        """Follow the committed motion to a tick, if that is too far for the check's own search."""
        if tick - self._located > FORECAST_TICKS:
            path = self.running(self._located).positions[: tick - self._located + 1]
            found = self.navigator.forecast.locate(path, self.navigator.progress)
            self.navigator.progress, self._located = float(found.progress[-1]), tick

    def stop(self, tick: int) -> None:
        """Brake at the first moment from this tick on that the check allows; else let the plan play out."""
        running = self.running(tick)
        for wait in range(0, len(running.accelerations), STOP_SEARCH):
            braking = running.from_tick(running.tick + wait).braking(self._limits.acceleration)
            if self.offer(replace(running.then(braking), mode=Mode.STOP)) is None:
                break
        self.stopping = True

    def step(self) -> Sample:
        """Play one tick."""
        queue = self._queue
        self._catch_up(self.tick)
        while len(queue) > 1 and queue[1].tick <= self.tick:
            del queue[0]
        now = queue[0].from_tick(self.tick)
        acceleration = complex(now.accelerations[0]) if len(now.accelerations) else 0j
        self.tick += 1
        if abs(now.velocity) <= GOAL_SPEED and self.navigator.forecast.at_goal(now.position, self.navigator.progress):
            self.stop(self.tick)
            self.arrived = True
        mode = now.mode if now.tick - queue[0].tick <= PLAYING_OUT else Mode.STOP
        return Sample(now.tick, now.position, now.velocity, acceleration, mode)

    @property
    def at_rest(self) -> bool:
        """Whether all committed motion has been played."""
        newest = self._queue[-1]
        return self.tick > newest.tick + len(newest.accelerations)

    @property
    def over(self) -> bool:
        """Whether the tool is at rest and will not move again."""
        return self.stopping and self.at_rest

    @property
    def stuck(self) -> bool:
        """Whether the tool has long ceased to make progress."""
        return (self.tick - self._marked) * TICK > STUCK_TIME * self._scale.time
