"""The playback's dealings with perception and the controllers: forecasts and plans in, states out, and when to stop."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, Vector
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.execution.forecast_gate import ForecastGate, KindError
from hpl_ros.execution.outputs.switchboard import Wiring
from hpl_ros.execution.playback import LATE, SILENT_TICKS, Playback
from hpl_ros.planning.approach import Approach, plan_start
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube.forecast import aligned, shared_until
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import angle_between

LEAD_TICKS = 3  # a plan starts this far ahead, which gives the nodes 30 ms to make it


def _begins_alike(whole: Tube, part: Tube) -> bool:
    if (whole.is_oriented, whole.spins_freely) != (part.is_oriented, part.spins_freely):
        return False
    turn = (
        0.0
        if whole.attitudes is None or part.attitudes is None
        else angle_between(whole.attitudes[0], part.attitudes[0])
    )
    return math.dist(whole.points[0], part.points[0]) + turn < 1e-6


class Exchange:
    """Lets nothing reach the playback unchecked, over ROS and in a simulation alike. Its only clock is the tick.

    `playback` and `scale` exist from the first good forecast on.

    Attributes:
        has_forecast: Whether a good one has come.
        is_fresh: Whether one has come since the tool is in the tube.
        refusal: Why the newest was refused, if it was.
        fatal: Why none can be trusted any more, if so.
    """

    playback: Playback
    scale: Scale

    def __init__(
        self,
        settings: Settings,
        workspace: Workspace | None,
        limits: Limits | None = None,
        source: str = "the forecast",
    ) -> None:
        """With no `workspace` there is no arm. `limits` replace the arm's, and `source` names forecasts in messages."""
        self._settings, self._workspace, self._limits, self._source = settings, workspace, limits, source
        self._gate = ForecastGate(workspace, limits or (workspace or settings).limits, settings.plane_height)
        self.has_forecast = self.is_fresh = False
        self.refusal: str | None = None
        self.fatal: str | None = None
        self._forecast_tick = 0  # when the last good one came
        self._cleared: Tube | None = None  # known to be drivable: the whole tube, or the forecast before

    def take_start(self, sent: Tube, whole: Tube | None = None, has_z: bool = True) -> Tube | None:
        """Before the arm moves: let the run begin with this forecast. Returns the playback's, unless it is refused.

        If it is the beginning of a `whole` tube that was taught in a posture, the run begins in that.
        """
        workspace = self._workspace
        try:
            forecast = self._gate.admit(sent, None, has_z)
            is_taught = whole and whole.needs.has_posture and _begins_alike(whole, forecast)
            joints = workspace.start(whole if whole and is_taught else forecast) if workspace else None
            limits = self._limits or (workspace.limits_for(forecast) if workspace else self._settings.limits)
            if not self.has_forecast:
                self.scale = Scale(forecast.mean_width, limits.acceleration)
            self._stand(forecast, limits, joints)
        except HplError as error:
            self.refuse(error)
            return None
        self._first, self.has_forecast, self.refusal = forecast, True, None
        return self.playback.forecast

    def approach(self, joints: Sequence[float], whole: Tube | None) -> Approach:
        """The move to the start from these joint angles, after which the run is to `begin`.

        If the forecast is the beginning of the `whole` tube, the arm arrives so that it can drive all of that.
        """
        assert self._workspace
        known = whole if whole and _begins_alike(whole, self._first) else self._first
        move = plan_start(joints, known, self._workspace)
        self.begin(move.joints, known)
        return move

    def begin(self, joints: Sequence[float], known: Tube) -> None:
        """Make the playback anew for an arm at the start, which from these angles drives a tube clear of the cell."""
        assert self._workspace
        self._cleared = known if known is self._first else known.thinned(self._settings.work_tolerance)
        self._workspace.require_route(self._first, joints, shared_until(self._first, self._cleared))
        self._stand(self._first, self.playback.limits, np.array(joints))

    def _stand(self, first: Tube, limits: Limits, joints: Floats | None) -> None:
        wiring = Wiring.of(tuple(first.outputs), self._settings)
        self.playback = Playback(first, limits, self.scale, joints, wiring)

    def take_forecast(self, sent: Tube, tool: Vector, joints: Sequence[float], has_z: bool = True) -> Tube | None:
        """In the tube: use this forecast from now on. Returns the playback's, unless it is refused."""
        try:
            forecast = self._gate.admit(sent, tool, has_z)
            self._require_route(forecast, joints)
            with self.playback.lock:
                self.playback.see(forecast)
        except HplError as error:
            self.refuse(error)
            return None
        self.refusal, self._forecast_tick, self.is_fresh = None, self.playback.tick, True
        return self.playback.forecast

    def _require_route(self, forecast: Tube, joints: Sequence[float]) -> None:
        """One that shows nothing new needs no check, and only what is new is checked against the cell."""
        if self._workspace is None:
            return None
        if self._cleared is None:
            return self._workspace.require_route(forecast, joints)
        if (until := shared_until(forecast, self._cleared)) < forecast.end:
            forecast = aligned(forecast, self.playback.forecast)
            until = shared_until(forecast, self._cleared)
        if until < forecast.end:
            self._workspace.require_route(forecast, joints, until)
            self._cleared = forecast

    def refuse(self, error: HplError) -> None:
        """Note that the newest forecast cannot be used."""
        self.refusal = f"{self._source} was refused: {error}"
        if isinstance(error, KindError):
            self.fatal = self.fatal or self.refusal

    def controller_input(self) -> ControllerInput:
        """What the controllers are to answer, once a tick has been played."""
        with self.playback.lock:
            return self.playback.controller_input(self.playback.tick - 1 + LEAD_TICKS)

    def take_plan(self, plan: Plan) -> str | None:
        """Commit the supervisor's plan if it passes the check, but none before a fresh forecast; or say why not.

        A plan from rest takes the longest to make, and on a slow computer each would be late. So it may start later.
        """
        if not self.is_fresh:
            return "no fresh forecast"
        playback = self.playback
        with playback.lock:
            fault = playback.offer(plan) if plan.tick <= playback.tick + LEAD_TICKS else "early"
            if fault == LATE and playback.at_rest and plan.accelerations.any():
                fault = playback.offer(replace(plan, tick=playback.tick - 1 + LEAD_TICKS))
        return fault

    def reason_to_stop(self) -> str | None:
        """Why the run cannot go on, if so."""
        playback = self.playback
        if playback.arrived:
            return None
        if self.fatal:
            return self.fatal
        if playback.tick - self._forecast_tick > SILENT_TICKS:
            return self.refusal or f"{self._source} went silent; check the tube node or your publisher"
        return playback.failure
