"""Which values the outputs have at each moment of the committed plans.

A process output is on only while the job goes on. A held output changes only at a point of the job.
"""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.common.outputs import ANALOG
from hpl_ros.common.settings import Settings

AS_IT_WAS = -1.0  # the value of a held output that the job has not yet set
MEMORY = 50  # [ticks] of the past that are kept


class Wiring(NamedTuple):
    """The outputs that a run takes hold of."""

    names: tuple[str, ...]
    held: tuple[str, ...] = ()
    lead: float = 0.0  # [s] by which each switches early
    flow_follows_speed: bool = False

    @classmethod
    def of(cls, names: tuple[str, ...], settings: Settings) -> "Wiring":
        """For those that a tube names."""
        return cls(names, settings.held_outputs or (), settings.output_lead, settings.flow_follows_speed)

    @property
    def process(self) -> tuple[str, ...]:
        """The names of those that are not held."""
        return tuple(name for name in self.names if name not in self.held)


class Switch(NamedTuple):
    """What holds from a point of the tube on."""

    tick: float  # at which a plan passes it, counted from its first
    station: float  # [m]
    speed: float  # [m/s] the tube's set speed, or 0
    values: tuple[float, ...]  # of the outputs, or AS_IT_WAS
    is_end: bool = False  # whether the job is over there


class Schedule(NamedTuple):
    """What the outputs do during a plan."""

    switches: list[Switch]
    until: (
        float | None
    )  # the tick at which the process goes off, unless a later plan has come; None leaves it as it was
    speeds: Floats  # [m/s] the tip's at each tick


class Switchboard:
    """Goes through the switches of the committed plans. It never goes back, however a later plan times them.

    Attributes:
        wiring: Its outputs.
        stopped: Set this when the run is stopped. The process then goes off, and all else stays, for good.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.stopped = wiring, False
        self._coming: list[Switch] = []
        self._state = Switch(-math.inf, -math.inf, 0.0, (AS_IT_WAS,) * len(wiring.names))
        self._until = -math.inf
        self._ticks, self._speeds = np.zeros(1), np.zeros(1)

    def take(self, schedule: Schedule, tick: int) -> None:
        """Follow the schedule of a plan from its first tick on."""
        kept = [switch for switch in self._coming if switch.tick < tick]
        self._coming = kept + [switch._replace(tick=tick + switch.tick) for switch in schedule.switches]
        self._until = self._until if schedule.until is None else tick + schedule.until
        if self.wiring.flow_follows_speed:
            past = (tick - MEMORY <= self._ticks) & (self._ticks < tick)
            self._ticks = np.append(self._ticks[past], tick + np.arange(len(schedule.speeds)))
            self._speeds = np.append(self._speeds[past], schedule.speeds)

    def values(self, now: float, due: float, time_scale: float = 1.0) -> list[float]:
        """What to command while the arm is at a tick, and will be at a later one by when that acts."""
        while self._coming and self._coming[0].tick <= due and not self.stopped:
            if (switch := self._coming.pop(0)).station >= self._state.station:
                self._state = switch
        state, share = self._state, 1.0
        is_on = not (self.stopped or state.is_end or now > self._until)
        if self.wiring.flow_follows_speed and state.speed:
            share = min(time_scale * float(np.interp(due, self._ticks, self._speeds)) / state.speed, 1.0)
        return [
            value if name in self.wiring.held else is_on * max(value, 0.0) * (share if name in ANALOG else 1.0)
            for name, value in zip(self.wiring.names, state.values, strict=True)
        ]
