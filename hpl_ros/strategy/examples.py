"""Training data from a run."""

from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, interpolate, norm
from hpl_ros.common.limits import JOINTS, QUATERNION, TICK
from hpl_ros.strategy.execution import Execution
from hpl_ros.strategy.features import OUTPUT_SIGNS, OUTPUTS, Layout, Observation, coasting_velocity, features_of
from hpl_ros.strategy.unrolling import observe, strategy_limits, turning_rates, unrolled_velocities
from hpl_ros.tube.forecast import FORECAST_TICKS, forecast_at
from hpl_ros.tube.legs import leg, stops
from hpl_ros.tube.process import SAME_STATION
from hpl_ros.tube.profile import speed_profile

ROWS_PER_LEAD = 8  # closer rows would repeat each other


class Examples(NamedTuple):
    """The paper's z and y, a row for each sample."""

    inputs: Floats
    outputs: Floats

    @classmethod
    def joined(cls, parts: "list[Examples]") -> "Examples":
        """All the rows of the parts."""
        return cls(np.vstack([part.inputs for part in parts]), np.vstack([part.outputs for part in parts]))


def examples_of(run: Execution, layout: Layout) -> Examples:
    """A run's rows, and their mirror images in the plane of s and h.

    The outputs are where the tool is T steps later, less where it would have coasted to, and its mean
    acceleration over the last of those steps. Both are shares of the most that the acceleration limit allows.
    """
    times, lead = np.asarray(TICK * np.arange(len(run.positions)), float), layout.lead(run.scale)
    now = np.arange(0, len(times), max(round(lead / ROWS_PER_LEAD / TICK), 1))
    if not run.tube.final or norm(run.velocities[-1]) > 0.1 * run.scale.speed:  # the run was cut short
        now = now[times[now] + lead <= times[-1]]
    stations = np.append(-np.inf, stops(run.tube)[0])
    if len(stations) > 1:  # a dwell teaches nothing
        now = now[run.accelerations[now].any(axis=1) | (norm(run.velocities[now]) > 1e-9)]
    inputs, axes = np.zeros((len(now), len(layout.input_signs))), np.zeros((len(now), 3, 3))
    progress, previous = run.location.place, np.vstack([np.zeros(3), run.accelerations])
    velocities = np.array([coasting_velocity(run.velocities[k], previous[k], run.limits) for k in now]).reshape(-1, 3)
    limits, positions, motion = strategy_limits(run.limits), run.positions, run.velocities
    if run.postures is not None:
        spin = turning_rates(run.tube, run.postures[:, QUATERNION:])
        positions = positions + run.tube.unrolling(np.append(run.tube.start, progress[:-1]), progress).cumsum(axis=0)
        motion = unrolled_velocities(run.tube.table, progress, motion, spin)
        velocities = unrolled_velocities(run.tube.table, progress[now], velocities, spin[now])
    for row, tick in enumerate(now.tolist()):
        seen = tick - tick % FORECAST_TICKS
        forecast = forecast_at(run.tube, run.location.stretch(seen), run.look_ahead)
        forecast = leg(forecast, stations[stations <= run.location.place[tick] + SAME_STATION].max(), run.limits)
        state = progress[tick], run.positions[tick], velocities[row]
        if run.postures is None:
            observation = Observation(forecast, speed_profile(forecast, limits), *state)
        else:
            observation = observe(forecast, *state, run.postures[tick, :JOINTS], run.limits)
        inputs[row], axes[row] = features_of(observation, limits, run.scale, layout)
    then, step = times[now] + lead, lead / layout.horizon_steps
    coasted = positions[now] + velocities * lead
    shift = (interpolate(then, times, positions) - coasted) / (lead**2 / 2)
    push = np.subtract(*(interpolate(at, times, motion) for at in (then, then - step))) / step
    outputs = np.einsum("nij,knj->nki", axes, [shift, push]).reshape(-1, len(OUTPUTS)) / limits.acceleration
    return Examples(np.vstack([inputs, inputs * layout.input_signs]), np.vstack([outputs, outputs * OUTPUT_SIGNS]))
