"""The safety check. The guarantee rests on this function alone; see docs/safety.md."""

from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK, Limits
from hpl_ros.common.triples import norm3, row, subtract
from hpl_ros.control.safety.plan import AT_REST, Plan
from hpl_ros.tube.geometry import Location, Stretch, Tube

ROUNDING = 1 + 1e-9  # factor on each limit, for a plan that lies exactly on it


class Verdict(NamedTuple):
    """The first rule that a plan breaks, or else where it runs."""

    fault: str | None
    location: Location | None = None


@compiled
def _peaks(inputs: Vectors, velocities: Vectors) -> tuple[float, float, float, float]:
    """The greatest input, step between inputs down to zero, and speed; and the last speed. A NaN carries through."""
    most = step = speed = 0.0
    for k in range(len(inputs)):
        following = row(inputs, k + 1) if k + 1 < len(inputs) else (0.0, 0.0, 0.0)
        most = np.maximum(most, norm3(row(inputs, k)))
        step = np.maximum(step, norm3(subtract(following, row(inputs, k))))
        speed = np.maximum(speed, norm3(row(velocities, k)))
    return most, step, speed, norm3(row(velocities, -1))


def ends_in_goal(plan: Plan, location: Location, forecast: Tube, limits: Limits) -> bool:
    """Whether a plan that runs there finishes the run."""
    return forecast.at_goal(plan.positions[-1], location.front.item(-1), limits.end_tolerance)


def check_plan(plan: Plan, forecast: Tube, stretch: Stretch, limits: Limits, running: Plan | None = None) -> Verdict:
    """Decide whether a plan can be played to its end, whatever happens to its maker.

    Each test is written so that a NaN fails it. Speed is convex within a tick, and the margin allows for
    the bend of a tick's path, so those rules hold between the ticks too.

    Args:
        plan: The plan.
        forecast: The known part of the tube.
        stretch: Where in it the plan begins.
        limits: What the plan must obey.
        running: What is left of the plan that it is to replace; None for a stop, which may give up the goal.
    """
    inputs = np.concatenate([plan.previous_acceleration[None], plan.accelerations])
    acceleration, step, speed, last_speed = _peaks(inputs, plan.velocities)
    if not acceleration <= limits.acceleration * ROUNDING:
        return Verdict("acceleration limit")
    if not step <= limits.jerk * TICK * ROUNDING:
        return Verdict("jerk limit")
    if not speed <= limits.speed * ROUNDING:
        return Verdict("speed limit")
    if not last_speed <= AT_REST:
        return Verdict("final rest")
    location = forecast.follow(plan.positions, stretch)
    if not location.clearance.min() >= limits.chord_margin:
        return Verdict("wall")
    if not forecast.final and location.progress.max() >= forecast.end - 1e-9:
        return Verdict("end of forecast")
    # No plan rests beside or beyond the goal. Over the last width, none gives the goal up or puts it off.
    due = running is not None and forecast.at_goal(running.positions[-1], stretch.front, limits.end_tolerance)
    at_end = due or location.progress[-1] >= forecast.end - 1e-9
    if at_end and not ends_in_goal(plan, location, forecast, limits):
        return Verdict("end tolerance")
    if running is not None and due and len(plan.accelerations) > len(running.accelerations):
        return Verdict("later arrival")
    if limits.joint_load and not limits.joint_load(plan.positions, plan.velocities).max() <= 1:
        return Verdict("joint speed limit")
    return Verdict(None, location)
