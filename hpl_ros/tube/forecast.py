"""The limited view of the tube that controllers get, and their place in it."""

import math
from itertools import pairwise

import numpy as np

from hpl_ros.common.arrays import Points, dot
from hpl_ros.tube.geometry import Location, Tube

FORECAST_TICKS = 5  # a new forecast every 50 ms
LOOK_BEHIND = 1.5  # [widths] of tube behind the tool, which may swing wide of a corner


class Lookout:
    """Knows the whole tube, and shows only the stretch near the tool."""

    def __init__(self, tube: Tube, look_ahead: float) -> None:
        self.tube = tube.thinned()
        self._look_ahead = look_ahead
        self._behind = LOOK_BEHIND * float(tube.width.max())
        self._position = complex(tube.centre[0])
        self._start = 0.0
        self._progress = 0.0
        self._forecast = self.tube.between(0.0, look_ahead)

    def forecast(self, position: complex | None = None) -> Tube:
        """The forecast for a tool at this position, or waiting at the start."""
        if position is not None:
            steps = math.ceil(min(abs(position - self._position) / self._behind, 20))  # each short enough to follow
            for step in range(steps - 1, -1, -1):
                point = position + (self._position - position) * step / steps
                found = self._forecast.locate(np.array([point]), self._progress - self._start)
                self._progress = self._start + float(found.progress[0])
            self._position = position
            self._start = max(self._progress - self._behind, 0.0)
            self._forecast = self.tube.between(self._start, self._progress + self._look_ahead)
        return self._forecast


class Navigator:
    """Keeps the tool's progress from one forecast to the next.

    Attributes:
        forecast: The newest forecast.
        progress: The tool's place in it [m].
        passed: The length of tube that lies before it [m].
    """

    def __init__(self, forecast: Tube) -> None:
        self.forecast = forecast
        self.progress = 0.0
        self.passed = 0.0

    @property
    def covered(self) -> float:
        """The tool's progress along the whole tube [m]."""
        return self.passed + self.progress

    def see(self, forecast: Tube) -> None:
        """Take a new forecast."""
        if forecast is not self.forecast:
            progress = _same_place(self.forecast, self.progress, forecast)
            self.passed += self.progress - progress
            self.forecast, self.progress = forecast, progress

    def advance(self, path: Points) -> Location:
        """Locate a path that begins at the tool."""
        found = self.forecast.locate(path, self.progress)
        self.progress = float(found.progress[0])
        return found


def stitch(forecasts: list[Tube]) -> Tube:
    """The tube that a series of overlapping forecasts showed."""
    centre, width = [], []
    for old, new in pairwise(forecasts):
        passed = old.stations < _same_place(new, 0.0, old) - 1e-6
        centre.append(old.centre[passed])
        width.append(old.width[passed])
    last = forecasts[-1]
    whole = Tube(np.concatenate([*centre, last.centre]), np.concatenate([*width, last.width]), last.final)
    return whole.thinned(1e-7)  # drop the cuts between forecasts


def _same_place(old: Tube, progress: float, new: Tube) -> float:
    """Progress in `new` of a place in `old`. Headings tell the branches of a crossing apart."""
    segment = min(int(old.stations.searchsorted(progress, "right")), len(old.lengths)) - 1
    heading = old.directions[segment]
    point = old.centre[segment] + (progress - old.stations[segment]) * heading
    along = np.minimum(np.maximum(dot(point - new.centre[:-1], new.directions), 0.0), new.lengths)
    miss = np.abs(new.centre[:-1] + along * new.directions - point)
    best = (miss + 0.02 * old.width[segment] * np.abs(new.directions - heading)).argmin()
    return float(new.stations[best] + along[best])
