"""The bridge's dealings with the other nodes: forecasts and plans in, situations out, and when to give up."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Vector
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.execution.driver import LEAD_TICKS
from hpl_ros.execution.outputs.switchboard import Wiring
from hpl_ros.execution.playback import LATE, SILENT_TICKS, Playback
from hpl_ros.execution.rtde.client import ServoClient
from hpl_ros.graph.forecast_gate import ForecastGate, KindError
from hpl_ros.graph.start_gate import READY_TIME
from hpl_ros.planning.approach import Approach, plan_start
from hpl_ros.planning.cell.description import Cell
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records import topics
from hpl_ros.records.conditions import Setup
from hpl_ros.records.logbook import Logbook
from hpl_ros.strategy.clock import StepClock
from hpl_ros.tube.forecast import aligned, shared_until
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import angles

REFUSAL_TIME = 5.0  # [s] of refused forecasts before the start, after which the run is given up


def _begins_alike(whole: Tube, part: Tube) -> bool:
    if (whole.is_oriented, whole.spins_freely) != (part.is_oriented, part.spins_freely):
        return False
    turn = 0.0 if whole.attitudes is None or part.attitudes is None else angles(whole.attitudes[0], part.attitudes[0])
    return math.dist(whole.points[0], part.points[0]) + float(turn) < 1e-6


class Exchange:
    """Lets nothing reach the playback unchecked. `playback`, `log` and `steps` exist from the first good forecast on.

    Attributes:
        workspace: The arm with its tool.
        has_forecast: Whether a good one has come.
        answered: Whether the supervisor has sent a plan.
    """

    playback: Playback
    log: Logbook
    steps: StepClock

    def __init__(
        self,
        settings: Settings,
        controller: str,
        folder: Path,
        clock: Callable[[], float] = time.monotonic,
        cell: Cell | None = None,
    ) -> None:
        self.workspace, self.answered, self.has_forecast = Workspace(settings, cell), False, False
        self._settings, self._controller, self._folder, self._clock = settings, controller, folder, clock
        self._gate = ForecastGate(self.workspace, settings.plane_height)
        self.workspace.require_end_tolerance()
        self._refusal: str | None = None  # of the newest forecast
        self._fatal: str | None = None
        self._patience = clock() + READY_TIME
        self._forecast_tick = 0  # when the last good one came
        self._fresh = False  # whether a forecast has come since the tool is in the tube
        self._cleared: Tube | None = None  # known to be clear of the cell: the whole tube, or the forecast before

    def take_start(self, cloud: Any, now: float, whole: Tube | None = None) -> Tube | None:
        """Before the arm moves: let the run begin with this forecast. Returns it, unless it is refused.

        If it is the beginning of a `whole` tube that was taught in a posture, the run begins in that.
        """
        try:
            forecast = self._gate.admit(cloud, now, None)
            is_taught = whole and whole.needs.has_posture and _begins_alike(whole, forecast)
            joints = self.workspace.start(whole if whole and is_taught else forecast)
        except HplError as error:
            if self._refusal is None:
                self._patience = self._clock() + REFUSAL_TIME
            self._refuse(error)
            return None
        limits, settings = self.workspace.limits_for(forecast), self._settings
        if not self.has_forecast:
            self._scale = Scale(forecast.mean_width, limits.acceleration)
            self.steps = StepClock.of(settings.strategy_step, self._scale)
            self.log = Logbook(
                self._folder, limits, self._scale, Setup.of(settings), self._controller, tuple(forecast.outputs)
            )
        self.playback = Playback(forecast, limits, self._scale, joints, Wiring.of(tuple(forecast.outputs), settings))
        self.log.note_forecast(forecast, first=True)
        self.has_forecast, self._refusal = True, None
        return forecast

    def can_start(self) -> bool:
        """Whether the newest forecast is a good start. Raises HplError once it is clear that none will come."""
        good = self.has_forecast and self._refusal is None
        if self._fatal or (not good and self._clock() > self._patience):
            raise HplError(self._fatal or self._refusal or f"nothing came on {topics.FORECAST}; start its publisher")
        return good

    def approach(self, joints: Sequence[float], whole: Tube | None) -> Approach:
        """The move to the start from these joint angles, for which the playback is then made anew.

        If the forecast is the beginning of the `whole` tube, the arm arrives so that it can drive all of that.
        """
        forecast, workspace = self.playback.forecast, self.workspace
        known = whole if whole and _begins_alike(whole, forecast) else forecast
        move = plan_start(joints, known, workspace)
        self._cleared = (known if known is forecast else known.thinned()) if workspace.cell else None
        self._require_route(forecast, move.joints)
        limits, wiring = self.playback.limits, self.playback.wiring
        self.playback = Playback(forecast, limits, self._scale, np.array(move.joints), wiring)
        return move

    def take_forecast(self, cloud: Any, now: float, tool: Vector, joints: Sequence[float]) -> Tube | None:
        """In the tube: use this forecast from now on. Returns it with its stations, unless it is refused."""
        try:
            forecast = self._gate.admit(cloud, now, tool)
            self._require_route(forecast, joints)
            with self.playback.lock:
                forecast = self.playback.see(forecast)
        except HplError as error:
            self._refuse(error)
            return None
        self.log.note_forecast(forecast)
        self._refusal, self._forecast_tick, self._fresh = None, self.playback.tick, True
        return forecast

    def _require_route(self, forecast: Tube, joints: Sequence[float]) -> None:
        """Only what is new in a forecast is checked against the cell."""
        if self._cleared is None:
            return self.workspace.require_route(forecast, joints)
        if (until := shared_until(forecast, self._cleared)) < forecast.end:
            forecast = aligned(forecast, self.playback.forecast)
            until = shared_until(forecast, self._cleared)
        self.workspace.require_route(forecast, joints, until)
        self._cleared = forecast if until < forecast.end else self._cleared

    def _refuse(self, error: HplError) -> None:
        self._refusal = f"the forecast on {topics.FORECAST} was refused: {error}"
        if isinstance(error, KindError):
            self._fatal = self._fatal or self._refusal

    def controller_input(self) -> ControllerInput:
        """What the controllers are to answer now."""
        with self.playback.lock:
            state = self.playback.controller_input(self.playback.tick - 1 + LEAD_TICKS)
        self.log.note_state(state.running.tick)
        return state

    def take_plan(self, plan: Plan, seconds: float, solved: bool) -> None:
        """Commit the supervisor's plan if it passes the check, but none before a forecast that is fresh.

        A plan from rest takes the longest to make, and on a slow computer each would be late. So it may start later.
        """
        self.answered = True
        if not self._fresh:
            return
        playback = self.playback
        with playback.lock:
            fault = playback.offer(plan) if plan.tick <= playback.tick + LEAD_TICKS else "early"
            if fault == LATE and playback.at_rest and plan.accelerations.any():
                fault = playback.offer(replace(plan, tick=playback.tick - 1 + LEAD_TICKS))
        if not playback.stopping:
            self.log.note_answer(plan.tick, seconds, solved, fault is None)

    def reason_to_stop(self) -> str | None:
        """Why the run cannot go on, if so."""
        playback = self.playback
        if playback.arrived:
            return None
        if self._fatal:
            return self._fatal
        if playback.tick - self._forecast_tick > SILENT_TICKS:
            return self._refusal or f"{topics.FORECAST} went silent; check the tube node or your publisher"
        return playback.failure

    def conclude(self, servo: ServoClient) -> dict[str, Any]:
        """Write the summary of a run that has ended, and return it."""
        reason = servo.reason if servo.faulted or not self.playback.arrived else None
        return self.log.close(reason, servo.faulted, servo.tracking._asdict())
