"""The gate to the arm: commit checked plans, play them tick by tick, and tell when the run is over."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, place
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import JOINTS, QUATERNION, TICK, Limits, Scale
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.motion import Course, Motion, ends_in_goal
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.safety.stall import StallDetector
from hpl_ros.control.spaces import space_of
from hpl_ros.execution.braking import stops
from hpl_ros.execution.itinerary import Itinerary
from hpl_ros.execution.outputs.schedule import schedule
from hpl_ros.execution.outputs.switchboard import Schedule, Switchboard, Wiring
from hpl_ros.tube.forecast import aligned
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.legs import leg
from hpl_ros.tube.process import SAME_STATION
from hpl_ros.tube.tolerance import Tolerances

STUCK_TIME = 12.0  # times the MPC's, in which the supervisor can win back a width that bad sets lost, or creep
SILENT_TICKS = 100  # without a plan, after which none is expected any more; a busy computer is back sooner
STALE_TICKS = 30  # a plan that was not renewed for this long is only stopping the tool
GOAL_NOISE = 0.25  # share of the way still to go; a small move of the goal by more is passed over, or none would arrive

STUCK = "no controller made progress; look at the tube where the run ended"
NO_PLAN = "no usable plan came in time; check the supervisor node, and the load of the machine"
REFUSED = "every plan for a second broke the rule `{}` with the tool at {}; look at the tube there"
LATE = "late"
UNKNOWN_POSTURE = np.full(QUATERNION + 4, np.nan)


class Sample(NamedTuple):
    """One tick of commanded motion, in the coordinates of its plan."""

    tick: int
    position: Vector
    velocity: Vector
    acceleration: Vector
    mode: Mode
    posture: Floats = UNKNOWN_POSTURE  # the joint angles and the tool's quaternion
    outputs: Mapping[str, float] = {}  # until the next tick; 0 for a held one that the job has not yet set


class Commitment(NamedTuple):
    """A checked plan, and what follows from it."""

    plan: Plan
    course: Course
    itinerary: Itinerary
    schedule: Schedule | None = None  # if the tube has outputs


class Playback:
    """Whatever it is offered, what it plays obeys the limits and ends at rest inside the forecast.

    Making one loads all compiled code that it needs, so that no later call is slow.

    Attributes:
        tick: The next tick to be played.
        lock: For users in several threads to hold.
        deliver: Hands a checked plan to whatever plays it too, and tells whether that was in time.
        limits: What every plan is checked against.
        wiring: The outputs; by default all that the tube names are process outputs.
        forecast: The newest forecast.
        covered: The tool's place at the tick that was played last [m].
        stopping: Whether the run is ending; no plan is taken after that.
        arrived: Whether the last plan ends at the goal, and has been played.
    """

    def __init__(
        self, forecast: Tube, limits: Limits, scale: Scale, joints: Floats | None = None, wiring: Wiring | None = None
    ) -> None:
        self.tick, self.stopping, self.arrived = 0, False, False
        self.lock = threading.Lock()
        self.deliver: Callable[[Commitment], bool] = lambda _: True
        self._stop_was_late, self._broken_rule = False, ("", 0)  # by the newest plan that was checked, and when
        self.limits, self._scale = limits, scale
        self.wiring = wiring or Wiring(tuple(forecast.outputs))
        self._tolerances = Tolerances(limits, self.wiring.held)
        self.forecast, self.covered = self._tolerances.added_to(forecast), forecast.start
        self._board, self._furthest = Switchboard(self.wiring), (forecast.end, 0)  # that a forecast got, and when
        rest, *_ = start = space_of(limits).standing(leg(self.forecast, -math.inf, limits), joints)
        course = Motion(rest, start, limits).course
        self._queue = [Commitment(rest, course, Itinerary())]  # each until the next
        self._stall = StallDetector(STUCK_TIME, limits, scale)
        check_plan(rest, self.controller_input(0), limits)
        for first in (forecast.start, (forecast.start + forecast.end) / 2):  # without stations of its own, and with
            aligned(forecast.between(first, forecast.end), forecast)
        next(stops(replace(rest, accelerations=np.zeros((2, len(rest.position)))), limits), None)

    def see(self, forecast: Tube) -> Tube:
        """Take a new forecast, and return the one that now holds, with its stations along the whole tube."""
        running, old, stretch, _ = self.controller_input(self.tick)
        forecast = self._tolerances.added_to(aligned(forecast, self.forecast, self.covered))
        itinerary = self._queue[-1].itinerary.redrawn(forecast, self.covered)
        new = leg(forecast, itinerary.at(running.tick).since, self.limits)
        moved, to_go = math.dist(new.points[-1], old.points[-1]), math.dist(old.points[-1], running.position[:3])
        if new.final and max(GOAL_NOISE * to_go, 1e-9) <= moved < old.width[-1] / 2 and self._arriving:
            return self.forecast
        here = forecast.follow(running.positions[:1], stretch, margin=self.limits.chord_margin)
        if not (here.clearance[0] >= 0 and here.astray[0] == 0):
            raise HplError("the tool is not inside it; begin each forecast a width or more behind the tool")
        self.forecast, self._queue[-1] = forecast, self._queue[-1]._replace(itinerary=itinerary)
        if forecast.end > self._furthest[0] + SAME_STATION:
            self._furthest = forecast.end, self.tick
        return forecast

    def controller_input(self, tick: int) -> ControllerInput:
        """What will be played from a coming tick on, or from the newest plan's start if that is later."""
        newest, (location, postures), itinerary, _ = self._queue[-1]
        age = max(tick - newest.tick, 0)
        joints = postures[min(age, len(postures) - 1), :JOINTS] if self.limits.arm else None
        shown = leg(self.forecast, itinerary.at(newest.tick + age).since, self.limits)
        return ControllerInput(newest.from_tick(newest.tick + age), shown, location.stretch(age), joints)

    def offer(self, plan: Plan) -> str | None:
        """Commit a plan, or say why not."""
        return "the run is over" if self.stopping else self._commit(plan, is_stop=False)

    def _commit(self, plan: Plan, is_stop: bool) -> str | None:
        if plan.tick < self.tick:
            return LATE
        if not plan.joins(self._queue[-1][0]):
            return "does not join"
        state, limits = self.controller_input(plan.tick), self.limits
        verdict = check_plan(plan, state, limits, is_stop)
        self._broken_rule = verdict.fault or "", self.tick
        if verdict.course is not None:
            arrives = ends_in_goal(plan, verdict.course.location, state.forecast, limits)
            itinerary = self._queue[-1].itinerary.at(plan.tick).after(plan, arrives, self.forecast, limits)
            if not self.deliver(commitment := self._scheduled(Commitment(plan, verdict.course, itinerary))):
                return LATE
            self._queue.append(commitment)
            if commitment.schedule:
                self._board.take(commitment.schedule, plan.tick)
        return verdict.fault

    def _scheduled(self, new: Commitment) -> Commitment:
        if not self.wiring.names:
            return new
        age, places = self.tick - self._furthest[1], new.course.location.place
        return new._replace(
            schedule=schedule(new.plan, places, new.itinerary, self.forecast, self.limits, self._scale, age)
        )

    def stop(self, tick: int) -> None:
        """From this tick on, make the shortest stop that the check allows; else let the plan play out."""
        if self.stopping and not self._stop_was_late:
            return
        self._board.stopped = True
        brakings = stops(self.controller_input(tick).running, self.limits)
        faults = (self._commit(replace(braking, mode=Mode.STOP), is_stop=True) for braking in brakings)
        self.stopping, self._stop_was_late = True, next((f for f in faults if f in (None, LATE)), None) == LATE

    def step(self) -> Sample:
        """Play one tick."""
        queue = self._queue
        while len(queue) > 1 and queue[1][0].tick <= self.tick:
            del queue[0]
        plan, (location, postures), itinerary, _ = queue[0]
        now, age = plan.from_tick(self.tick), self.tick - plan.tick
        acceleration = now.accelerations[0] if len(now.accelerations) else np.zeros(len(now.position))
        played = min(age, len(plan.accelerations))
        self.covered = location.place.item(played)
        self.tick += 1
        shown, stretch = leg(self.forecast, itinerary.since, self.limits), location.stretch(age)
        waiting = age <= STALE_TICKS and itinerary.departure == math.inf
        self._stall.note(self.covered, int(waiting), shown, stretch)
        newest, _, itinerary, _ = queue[-1]
        rested = not self.forecast.is_job or itinerary.is_over(self.tick)
        if len(newest.accelerations) <= max(self.tick - newest.tick, 0) and rested and self._arriving:
            self.stopping = self.arrived = True
        elif self._stop_was_late:
            self.stop(self.tick + 1)
        mode = now.mode if age <= STALE_TICKS else Mode.STOP
        posture = postures[played].copy() if self.limits.arm else UNKNOWN_POSTURE  # a view would keep its whole plan
        values = self._board.values(now.tick + 0.5, now.tick + 0.5 + self.wiring.lead / TICK)
        outputs = {name: max(value, 0.0) for name, value in zip(self.wiring.names, values, strict=True)}
        return Sample(now.tick, now.position.copy(), now.velocity.copy(), acceleration.copy(), mode, posture, outputs)

    @property
    def _arriving(self) -> bool:
        """Whether the newest plan ends at the goal of its leg."""
        newest, course, itinerary, _ = self._queue[-1]
        return ends_in_goal(newest, course.location, leg(self.forecast, itinerary.since, self.limits), self.limits)

    @property
    def dwell_left(self) -> float:
        """Of the one that the tool rests for, if any [s]."""
        newest, _, itinerary, _ = self._queue[-1]
        rests = itinerary.departure < math.inf and not newest.accelerations.any()
        return TICK * max(itinerary.departure - self.tick, 0) if rests else 0.0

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
    def failure(self) -> str | None:
        """Why the goal will not be reached, if that is clear."""
        if self.tick - (newest := self._queue[-1].plan).tick > SILENT_TICKS:
            (rule, when), where = self._broken_rule, place(newest.from_tick(self.tick).position[:3])
            return REFUSED.format(rule, where) if rule and self.tick - when < STALE_TICKS else NO_PLAN
        return STUCK if self._stall.stalled and not self._arriving else None
