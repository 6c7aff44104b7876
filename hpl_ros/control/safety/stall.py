"""Tell when the tool has ceased to make progress."""

import math

from hpl_ros.common.limits import TICK, Limits, Scale


class StallDetector:
    """The tool has stalled if it gains less than some widths in some response times."""

    def __init__(self, widths: float, response_times: float, limits: Limits, scale: Scale) -> None:
        self._gain, self._patience = widths * scale.length, response_times * limits.response_time(scale.length) / TICK
        self._mark, self._waited = -math.inf, 0

    def note(self, progress: float, ticks: int) -> None:
        """Take the progress [m] after this many more ticks."""
        self._waited += ticks
        if progress >= self._mark + self._gain:
            self._mark, self._waited = progress, 0

    @property
    def stalled(self) -> bool:
        """Whether it has."""
        return self._waited > self._patience
