"""Which moment of its plan the arm is at, so that outputs switch with the arm and not with its target."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

from hpl_ros.common.limits import CONTROL_PERIOD, TICK
from hpl_ros.execution.outputs.switchboard import MEMORY

LONGEST_LAG = 0.35  # [s] of any arm, with its delay
LAG_GAIN = 0.1  # share of what one measurement says that goes into the lag
CREEPING = 0.02  # [m/s] below which a measured position says little about time
# The spline passes a pose two ticks after it has taken it, and each pose is that of its plan 1.5 ticks later.
POSE_DELAY, PLAN_DELAY = 2.0, 0.5
SENDING = 1.5 * CONTROL_PERIOD  # [s] from when a switch is due until it acts, on average


class ArmClock:
    """The lag is measured as the arm moves, so it includes any delay.

    Attributes:
        lag: From the sending of a target to the arm's passing its pose [s].
    """

    def __init__(self, lag: float) -> None:
        self.lag = lag + CONTROL_PERIOD
        cycles = round(MEMORY * TICK / CONTROL_PERIOD)
        self._times: deque[float] = deque(maxlen=cycles)
        self._played: deque[float] = deque(maxlen=cycles)
        self._tips: dict[int, Sequence[float]] = {}

    def note_pose(self, tick: int, tip: Sequence[float]) -> None:
        """The stream has taken a tick's pose."""
        self._tips[tick] = tip
        self._tips.pop(tick - MEMORY, None)

    def note_target(self, time: float, played: float) -> None:
        """At this time of the robot's, the target was that of so many ticks into the stream."""
        self._times.append(time)
        self._played.append(played)

    def _played_at(self, time: float) -> float:
        index = max(bisect_right(self._times, time) - 1, 0)
        later = self._played[index + 1] if index + 1 < len(self._played) else math.inf
        return min(self._played[index] + (time - self._times[index]) / TICK, later)

    def measure(self, time: float, pose: Sequence[float]) -> None:
        """Take where the arm was at a time."""
        tick, share = divmod(self._played_at(time - self.lag) - POSE_DELAY, 1.0)
        if (before := self._tips.get(int(tick))) and (after := self._tips.get(int(tick) + 1)):
            ahead = sum((p - a - share * (b - a)) * (b - a) for p, a, b in zip(pose, before, after, strict=False))
            early = TICK * ahead / (math.dist(before, after) ** 2 + (CREEPING * TICK) ** 2)
            self.lag = min(max(self.lag - LAG_GAIN * early, 0.0), LONGEST_LAG)

    def tick_at(self, time: float) -> float:
        """The plan's tick, with its fraction, that the arm is at then."""
        return self._played_at(time - self.lag) - PLAN_DELAY
