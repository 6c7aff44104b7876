"""Decide whether a forecast from outside may be used."""

from typing import Any

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.records import topics
from hpl_ros.robot.workspace import Workspace
from hpl_ros.tube.fitness import require_drivable
from hpl_ros.tube.geometry import Tube

MAX_AGE = 0.5  # [s] between a forecast's stamp and the bridge's clock
MAX_POINTS = 5000
FEW_POINTS = 80  # more than this are thinned out...
MAX_KEPT = 300  # ...and more than this left over would slow every tick


class ForecastGate:
    """Checks each message's frame, age and form, and that the arm can follow it."""

    def __init__(self, workspace: Workspace, wall_margin: float) -> None:
        self._workspace, self._wall_margin = workspace, wall_margin
        self._stamp = 0.0

    def admit(self, cloud: Any, now: float, tool: complex | None) -> Tube:
        """The forecast in a PointCloud2, or HplError with the reason for refusing it.

        Args:
            cloud: The message.
            now: The bridge's clock [s].
            tool: Where the tool is once it moves in the tube. Until then a stamp may be zero.
        """
        if cloud.header.frame_id != topics.FRAME:
            raise HplError(f"its frame is `{cloud.header.frame_id}`; publish it in `{topics.FRAME}`")
        stamp = cloud.header.stamp.sec + 1e-9 * cloud.header.stamp.nanosec
        if (stamp or tool is not None) and not (abs(now - stamp) <= MAX_AGE and stamp >= self._stamp):
            raise HplError(f"it is stale; give it the stamp of the newest {topics.EE_STATE}")
        if cloud.width * cloud.height > MAX_POINTS:
            raise HplError(f"it has more than {MAX_POINTS} points; publish fewer")
        forecast = topics.read_forecast(cloud)
        if len(forecast.centre) > FEW_POINTS:
            forecast = forecast.thinned()
        if len(forecast.centre) > MAX_KEPT:
            raise HplError("it is too ragged; smooth the centre line and the width")
        require_drivable(forecast, self._wall_margin, look_ahead=np.inf)
        self._workspace.require_reach(forecast)
        if tool is not None and forecast.project(np.array([tool]))[1].max() < 0:
            raise HplError("the tool is not inside it; begin each forecast behind the tool")
        self._stamp = stamp
        return forecast
