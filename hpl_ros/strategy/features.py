"""The GP's inputs and outputs, in the tube's own units and the local frame.

A change here changes what stored models mean, so it needs a new model format.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Points, unit
from hpl_ros.common.limits import Scale
from hpl_ros.strategy.execution import Execution
from hpl_ros.tube.geometry import Tube

OUTPUTS = ("s", "h", "input s", "input h")
ROW_INTERVAL = 0.1  # [tube units] between training rows; closer ones would repeat each other


@dataclass(frozen=True)
class Layout:
    """What a strategy is trained for."""

    strategy_step: float  # [tube units]
    horizon_steps: int  # the paper's T
    forecast_samples: int  # the paper's N

    @property
    def lead(self) -> float:
        """How far ahead a target lies [tube units]."""
        return self.strategy_step * self.horizon_steps

    @property
    def input_signs(self) -> Floats:
        """What mirroring the tube does to each input."""
        return np.array([-1.0] * self.forecast_samples + [1, -1, 1, -1, 1, 1, 1])


class Rows(NamedTuple):
    """Training data: the paper's z and y, a row for each sample."""

    inputs: Floats
    outputs: Floats

    @classmethod
    def joined(cls, parts: "list[Rows]") -> "Rows":
        """All the rows of the parts."""
        return cls(np.vstack([part.inputs for part in parts]), np.vstack([part.outputs for part in parts]))


def describe(
    tube: Tube, progress: Floats, position: Points, velocity: Points, scale: Scale, layout: Layout
) -> tuple[Floats, Points]:
    """The GP inputs for some states, and the direction of s for each.

    The inputs are N headings of the tube ahead, the offset from the centre line, the velocity, the
    room left for stopping, and two widths. A faster tool looks further, up to 9.5 widths.
    """
    width, speed = scale.length, np.abs(velocity) / scale.speed

    def centre(at: Floats) -> Points:
        before, beyond = np.minimum(at, 0.0), np.maximum(at - tube.length, 0.0)
        return tube.point_at(at) + before * complex(tube.directions[0]) + beyond * complex(tube.directions[-1])

    axis = unit(centre(progress + (1 + 0.6 * speed) * width) - centre(progress - 0.3 * width))
    spread = np.linspace(0, 1, layout.forecast_samples + 1) ** 1.15
    ahead = centre(progress[:, None] + np.minimum(4.5 + 1.8 * speed, 9.5)[:, None] * width * spread)
    chords = np.column_stack([axis, np.diff(ahead)])
    headings = np.angle(chords[:, 1:] * chords[:, :-1].conj()).cumsum(axis=1)
    offset, motion = (position - ahead[:, 0]) / (axis * width), velocity / (axis * scale.speed)
    room = np.clip((tube.length - progress) / width - 0.56 * speed - speed**2 / 2, -1.0, 3.0)
    widths = [tube.width_at(progress + reach * width) / width for reach in (0.7 * speed, 1 + 1.5 * speed)]
    return np.column_stack([headings, offset.real, offset.imag, motion.real, motion.imag, room, *widths]), axis


def speed_terms(inputs: Floats) -> Floats:
    """For each row of inputs: 1, and the speed."""
    return np.column_stack([np.ones(len(inputs)), np.hypot(inputs[:, -5], inputs[:, -4])])


def training_rows(run: Execution, layout: Layout) -> Rows:
    """A run's rows, and their mirror images.

    The outputs are where the tool is T steps later, less where it would have coasted to, and its
    mean acceleration over the last of those steps. Both are given as a share of the most that the
    acceleration limit allows.
    """
    scale = run.scale
    times = run.interval * np.arange(len(run.positions))
    now = np.arange(0, run.usable, max(round(ROW_INTERVAL * scale.time / run.interval), 1))
    lead, step = layout.lead * scale.time, layout.strategy_step * scale.time
    if not run.tube.final or abs(run.velocities[-1]) > 0.1 * scale.speed:  # the run was cut short
        now = now[times[now] + lead <= times[-1]]
    position, velocity, then = run.positions[now], run.velocities[now], times[now] + lead
    inputs, axis = describe(run.tube, run.progress[now], position, velocity, scale, layout)
    shift = (np.interp(then, times, run.positions) - position - velocity * lead) / (lead**2 / 2)
    push = (np.interp(then, times, run.velocities) - np.interp(then - step, times, run.velocities)) / step
    outputs = (np.column_stack([shift, push]) / (axis[:, None] * scale.acceleration)).view(float)
    return Rows(np.vstack([inputs, inputs * layout.input_signs]), np.vstack([outputs, outputs * [1, -1, 1, -1]]))
