"""The gate to the arm: commit checked plans, play them tick by tick, and tell when the run is over."""

from dataclasses import replace
from typing import NamedTuple

from hpl_ros.control.check import check_plan
from hpl_ros.control.plan import Mode, Plan
from hpl_ros.limits import GOAL_SPEED, TICK, Limits, Scale
from hpl_ros.tube.forecast import Navigator
from hpl_ros.tube.geometry import Tube

STUCK_GAIN = 0.1  # [widths] a run is stuck if it gains less than this...
STUCK_TIME = 14.0  # [tube units] ...in this time, which gives the supervisor its turn first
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
        navigator: The forecast, and where in it the newest plan began.
        stopping: Whether `stop` was called; no plan is taken after that.
    """

    def __init__(self, forecast: Tube, limits: Limits, scale: Scale, tick: int = 0) -> None:
        self.tick, self.stopping = tick, False
        self.navigator = Navigator(forecast)
        self._limits, self._scale = limits, scale
        self._queue = [Plan.at_rest(tick, forecast.centre[0])]  # each plays until the next begins
        self._mark, self._marked = 0.0, tick
        self._ends_at_goal = False

    def running(self, tick: int) -> Plan:
        """What will be played from a coming tick on, or from the newest plan's start if that is later."""
        newest = self._queue[-1]
        return newest.from_tick(max(tick, newest.tick))

    def offer(self, plan: Plan) -> str | None:
        """Commit a plan, or say why not."""
        if self.stopping:
            return "stopping"
        if plan.tick < self.tick:
            return "late"
        if not plan.joins(self._queue[-1]):
            return "does not join"
        navigator = self.navigator
        navigator.follow(self._queue[-1].positions, plan.tick - self._queue[-1].tick)
        verdict = check_plan(plan, navigator.forecast, navigator.progress, self._limits)
        if verdict.location is None:
            return verdict.fault
        navigator.progress = float(verdict.location.progress[0])
        if navigator.passed + navigator.progress >= self._mark + STUCK_GAIN * self._scale.length:
            self._mark, self._marked = navigator.passed + navigator.progress, self.tick
        self._ends_at_goal = navigator.forecast.at_goal(plan.positions[-1], verdict.location.progress[-1])
        self._queue.append(plan)
        return None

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
        while len(queue) > 1 and queue[1].tick <= self.tick:
            del queue[0]
        now = queue[0].from_tick(self.tick)
        acceleration = complex(now.accelerations[0]) if len(now.accelerations) else 0j
        self.tick += 1
        return Sample(now.tick, now.position, now.velocity, acceleration, now.mode)

    @property
    def at_rest(self) -> bool:
        """Whether all committed motion has been played."""
        newest = self._queue[-1]
        return self.tick > newest.tick + len(newest.accelerations)

    @property
    def arriving(self) -> bool:
        """Whether the tool is at the goal and slow enough; what is left of the plan only settles it."""
        if not self._ends_at_goal:
            return False
        rest = self.running(self.tick)
        slow = abs(rest.velocity) <= GOAL_SPEED
        return slow and self.navigator.forecast.at_goal(rest.position, self.navigator.forecast.length) and (
            abs(rest.positions[-1] - rest.position) < self._scale.length
        )

    @property
    def stuck(self) -> bool:
        """Whether the tool has long ceased to make progress."""
        return (self.tick - self._marked) * TICK > STUCK_TIME * self._scale.time
