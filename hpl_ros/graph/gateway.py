"""Between the bridge's messages and its exchange: a cloud's frame, age and bytes, the wait for one, and the logbook."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hpl_ros.common.arrays import Vector
from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import Settings
from hpl_ros.control.safety.plan import ControllerInput, Plan
from hpl_ros.execution.exchange import Exchange
from hpl_ros.execution.rtde.client import ServoClient
from hpl_ros.graph.start_gate import READY_TIME
from hpl_ros.planning.cell.description import Cell
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records import topics
from hpl_ros.records.conditions import Setup
from hpl_ros.records.logbook import Logbook
from hpl_ros.strategy.clock import StepClock
from hpl_ros.tube.geometry import Tube

MAX_AGE = 0.5  # [s] between a forecast's stamp and the bridge's clock
MAX_POINTS = 20_000  # a message of 1 MB
REFUSAL_TIME = 5.0  # [s] of refused forecasts before the start, after which the run is given up


def _stamp(cloud: Any) -> float:
    return float(cloud.header.stamp.sec + 1e-9 * cloud.header.stamp.nanosec)


class Gateway:
    """All that a run over ROS adds to the exchange. `log` and `steps` exist from the first good forecast on.

    Attributes:
        workspace: The arm with its tool.
        exchange: What checks the forecasts and the plans.
        answered: Whether the supervisor has sent a plan.
    """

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
        self.workspace, self.answered = Workspace(settings, cell), False
        self.workspace.require_end_tolerance()
        self.exchange = Exchange(settings, self.workspace, source=f"the forecast on {topics.FORECAST}")
        self._settings, self._controller, self._folder, self._clock = settings, controller, folder, clock
        self._patience = clock() + READY_TIME
        self._stamp = 0.0  # of the last good forecast

    def _read(self, cloud: Any, now: float, in_tube: bool) -> tuple[Tube, bool] | None:
        """The forecast in a PointCloud2, unchecked, and whether it has the field z; None if it is refused.

        Until the tool moves in the tube, a stamp may be zero. `now` is the bridge's clock [s].
        """
        stamp = _stamp(cloud)
        try:
            if cloud.header.frame_id != topics.FRAME:
                raise HplError(f"its frame is `{cloud.header.frame_id}`; publish it in `{topics.FRAME}`")
            if (stamp or in_tube) and not (abs(now - stamp) <= MAX_AGE and stamp >= self._stamp):
                raise HplError(f"it is stale; give it the stamp of the newest {topics.EE_STATE}")
            if cloud.width * cloud.height > MAX_POINTS:
                raise HplError(f"it has more than {MAX_POINTS} points; publish fewer")
            fields = topics.read_fields(cloud)
            return topics.forecast_of(fields), "z" in fields
        except HplError as error:
            self.exchange.refuse(error)
            return None

    def take_start(self, cloud: Any, now: float, whole: Tube | None = None) -> Tube | None:
        """`Exchange.take_start`, for a message."""
        exchange, settings = self.exchange, self._settings
        is_first, was_refused = not exchange.has_forecast, exchange.refusal is not None
        read = self._read(cloud, now, in_tube=False)
        if not (read and (forecast := exchange.take_start(read[0], whole, read[1]))):
            self._patience = self._patience if was_refused else self._clock() + REFUSAL_TIME
            return None
        if is_first:
            self.steps = StepClock.of(settings.strategy_step, exchange.scale)
            conditions = exchange.playback.limits, exchange.scale, Setup.of(settings)
            self.log = Logbook(self._folder, *conditions, self._controller, tuple(forecast.outputs))
        self.log.note_forecast(forecast, first=True)
        self._stamp = _stamp(cloud)
        return forecast

    def can_start(self) -> bool:
        """Whether the newest forecast is a good start. Raises HplError once it is clear that none will come."""
        exchange = self.exchange
        good = exchange.has_forecast and exchange.refusal is None
        if exchange.fatal or (not good and self._clock() > self._patience):
            silence = f"nothing came on {topics.FORECAST}; start its publisher"
            raise HplError(exchange.fatal or exchange.refusal or silence)
        return good

    def take_forecast(self, cloud: Any, now: float, tool: Vector, joints: Sequence[float]) -> Tube | None:
        """`Exchange.take_forecast`, for a message."""
        read = self._read(cloud, now, in_tube=True)
        if not (read and (forecast := self.exchange.take_forecast(read[0], tool, joints, read[1]))):
            return None
        self.log.note_forecast(forecast)
        self._stamp = _stamp(cloud)
        return forecast

    def controller_input(self) -> ControllerInput:
        """The exchange's, which is about to go out."""
        state = self.exchange.controller_input()
        self.log.note_state(state.running.tick)
        return state

    def take_plan(self, plan: Plan, seconds: float, solved: bool) -> None:
        """Hand the supervisor's plan on, with the time that it took and whether the MPC solved for it."""
        self.answered, exchange = True, self.exchange
        fault = exchange.take_plan(plan)
        if exchange.is_fresh and not exchange.playback.stopping:
            self.log.note_answer(plan.tick, seconds, solved, fault is None)

    def conclude(self, servo: ServoClient) -> dict[str, Any]:
        """Write the summary of a run that has ended, and return it."""
        reason = servo.reason if servo.faulted or not self.exchange.playback.arrived else None
        return self.log.close(reason, servo.tracking._asdict())
