"""Tell when the tool has ceased to make progress."""

import math

from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.location import Stretch

GAIN = 0.25  # [tolerances] that count as progress
PATIENCE = 4.0  # [response times] in which the MPC must make that, or as many times what a set speed takes for it


class StallDetector:
    """The tool has stalled if it gains too little for some multiple of its patience."""

    def __init__(self, multiple: float, limits: Limits, scale: Scale) -> None:
        self._multiple, self._width = multiple, scale.length
        self._patience = PATIENCE * limits.response_time(scale.length) / TICK
        self._mark, self._waited = -math.inf, 0.0

    def note(self, progress: float, ticks: int, forecast: Tube, stretch: Stretch) -> None:
        """Take the progress [m] after this many more ticks, and where the tool is."""
        share, gain = 1.0, GAIN * forecast.least_tolerance(stretch.place, stretch.place, self._width)
        if forecast.is_job:
            speed = float(forecast.speed_at(stretch.place)) or math.inf
            share = min(speed * TICK * self._patience / (PATIENCE * gain), 1.0)
        self._waited += share * ticks
        if progress >= self._mark + gain:
            self._mark, self._waited = progress, 0

    def restart(self) -> None:
        """Give it its whole time again."""
        self._waited = 0.0

    @property
    def stalled(self) -> bool:
        """Whether it has."""
        return self._waited > self._multiple * self._patience
