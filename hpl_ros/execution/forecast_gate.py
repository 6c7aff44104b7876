"""Decide whether a forecast may be used."""

from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Vector
from hpl_ros.common.console import notify
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube import schema
from hpl_ros.tube.fitness import NOT_TURNING, require_drivable, without_turns
from hpl_ros.tube.geometry import Tube

HAIR = 1e-12  # [m] a first forecast that truly lies at z = 0 is sent this high, or it would count as a drawing
FEW_POINTS = 80  # more than this are thinned out, if that removes half of them


class KindError(HplError):
    """The forecasts disagree on whether z counts, or on their further fields, so none of them can be trusted."""


class ForecastGate:
    """Checks each one's form, settles its height, and checks that the tool can follow it."""

    def __init__(self, workspace: Workspace | None, limits: Limits, plane_height: float) -> None:
        self._workspace, self._limits, self._plane_height = workspace, limits, plane_height
        self._first_station = 0.0
        self._level: bool | None = None  # whether the run's first forecast had no height
        self._kind: tuple[str, ...] | None = None  # the fields of its orientation
        self._process: list[str] | None = None  # and those of its set speed, dwell and outputs

    def admit(self, sent: Tube, tool: Vector | None, has_z: bool = True) -> Tube:
        """A forecast where it is driven; or HplError with the reason for refusing it.

        Args:
            sent: The forecast, unchecked.
            tool: Where the tool is, once it moves in the tube.
            has_z: Whether its sender gave z at all.
        """
        given, workspace = sent.checked(), self._workspace
        kind = schema.orientation_names(sent.columns)
        if self._kind not in (None, kind):
            was = ", ".join(self._kind or ["none"])
            raise KindError(f"its orientation has other fields than the first one's ({was}); publish the same in all")
        process = [name for name in schema.PROCESS if name in sent.channels]
        if self._process not in (None, process):
            was = ", ".join(self._process or ["none"])
            raise KindError(f"its job has other fields than the first one's ({was}); publish the same in all")
        if kind and workspace and workspace.holds_tool:
            given = without_turns(given)
        level = self._is_level(given, has_z, tool)
        height = self._plane_height
        forecast = given.placed(height) if level else given
        if len(forecast.width) > FEW_POINTS:
            thinned = forecast.thinned(self._limits.work_tolerance)
            forecast = thinned if 2 * len(thinned.width) < len(forecast.width) else forecast
        require_drivable(forecast, self._limits, np.inf, is_part=True)
        if self._level is None and level and has_z:
            notify(f"z is zero throughout the first forecast, so the tube lies at plane_height, {height:g} m")
        if self._kind is None and kind and not given.is_oriented:
            notify(NOT_TURNING)
        self._level, self._kind, self._process = level, kind, process
        if tool is None:
            self._first_station = sent.start
            return forecast
        return replace(forecast, start=sent.start - self._first_station)

    def _is_level(self, given: Tube, has_z: bool, tool: Vector | None) -> bool:
        """The first forecast decides. After it, z = 0 is a true height only if the tool has come down to it."""
        if self._level is None:
            return not given.has_height
        if self._level and given.has_height:
            raise KindError(
                "it has gained z, which the first one lacked or had at zero; give the true z from the start"
            )
        on_the_floor = has_z and tool is not None and abs(tool[2]) <= given.width.max()
        if not (self._level or given.has_height or on_the_floor):
            raise KindError("it has lost z, which the first one had; publish the field z in every forecast")
        return self._level
