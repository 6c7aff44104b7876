"""The inputs of a model of format 1, which knows only level tubes. It acts in the plane of the coming bend."""

import numpy as np

from hpl_ros.common.arrays import Floats, norm
from hpl_ros.common.limits import Limits, Scale
from hpl_ros.strategy.features import Layout, Observation, bend_frame

OUTPUTS = ("s", "h", "input s", "input h")
STATE_INPUTS = 7  # after the headings


def features_of(observation: Observation, limits: Limits, scale: Scale, layout: Layout) -> tuple[Floats, Floats]:
    """N headings, the offset from the centre line, the velocity, the room for stopping and two widths; and the axes."""
    tube, _, progress, position, velocity = observation
    width, speed = scale.length, float(norm(velocity)) / scale.speed
    ahead, behind, span = (1 + 0.6 * speed) * width, 0.3 * width, min(4.5 + 1.8 * speed, 9.5) * width
    axes, headings = bend_frame(
        tube.table, progress, position, velocity, ahead, behind, span, layout.forecast_samples, True
    )
    offset, motion = axes[:2] @ (position - tube.point_at(progress)) / width, axes[:2] @ velocity / scale.speed
    room = np.clip((tube.end - progress) / width - 0.56 * speed - speed**2 / 2, -1.0, 3.0)
    widths = tube.width_at(progress + width * np.array([0.7 * speed, 1 + 1.5 * speed])) / width
    return np.concatenate([headings, offset, motion, [room], widths]), axes


def spread_terms(inputs: Floats) -> Floats:
    """For each row of inputs: 1, and the speed."""
    return np.column_stack([np.ones(len(inputs)), np.hypot(inputs[:, -5], inputs[:, -4])])
