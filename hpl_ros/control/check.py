"""The safety check. The guarantee rests on this function alone; see docs/safety.md."""

from typing import NamedTuple

import numpy as np

from hpl_ros.common.limits import TICK, Limits
from hpl_ros.control.plan import AT_REST, Plan
from hpl_ros.tube.geometry import Location, Tube

ROUNDING = 1 + 1e-9


class Verdict(NamedTuple):
    """The first rule that a plan breaks, or else where it runs."""

    fault: str | None
    location: Location | None = None


def check_plan(plan: Plan, forecast: Tube, progress: float, limits: Limits) -> Verdict:
    """Decide whether a plan can be played to its end, whatever happens to its maker.

    Each test is written so that a NaN fails it. Speed is convex within a tick, and a tick's path
    strays at most a * TICK^2 / 8 from its chord, so the rules hold between the ticks too.

    Args:
        plan: The plan.
        forecast: The known stretch of tube.
        progress: Where in it the plan begins, roughly [m].
        limits: What the plan must obey.
    """
    if np.count_nonzero(np.abs(plan.accelerations) <= limits.acceleration * ROUNDING) < len(plan.accelerations):
        return Verdict("acceleration limit")
    speeds = np.abs(plan.velocities)
    if np.count_nonzero(speeds <= limits.speed_at(plan.positions) * ROUNDING) < len(speeds):
        return Verdict("speed limit")
    if not speeds[-1] <= AT_REST:
        return Verdict("final rest")
    location = forecast.locate(plan.positions, progress)
    if not location.least_clearance() >= limits.wall_margin + limits.acceleration * TICK**2 / 8:
        return Verdict("wall")
    if not forecast.final and location.progress.max() >= forecast.length:
        return Verdict("end of forecast")
    return Verdict(None, location)
