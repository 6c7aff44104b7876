"""The two things that a plan can be for: getting on, and tracking the centre line.

Each writes its costs into a prepared Planner. A reward of 1 is a width of progress. The weights were found by search
on training tubes.
"""

import math

import numpy as np

from hpl_ros.common.limits import TICK
from hpl_ros.control.planner import Planner
from hpl_ros.control.qp import costs

EARLY = 0.02  # weight on the mean progress over a plan, which breaks ties in favour of getting on soon
DAMPING = 0.005  # on changing the reference's acceleration, and...
SMOOTHING = 1e-5  # ...on jerk; both against the worth of full acceleration throughout the plan

# The stop at a plan's end is only a precaution while the tube goes on. So the main reward is for where the tool would
# coast to from the middle of the plan, and it leaves bends as if there were no stop.
MIDDLE, COASTING = 0.5, 0.3  # shares of the plan's length
STOP_WEIGHT = 0.5  # on the progress of the stop
# Coasting lasts at most this share of the time to stop from there. With more, it would pay to come late to a corner.
MOST_COASTING = 0.7

# What tracking tolerates for the same cost, over the time that it takes to pass one width.
OFFSET, SPEED_ERROR, JERK = 0.3, 0.3, 1.0  # [radii], [set speeds], [acceleration limits in a response time]
TRACKING_PULL = 0.1  # weight on the progress of the stop, which takes the tool through any knot


def reward_progress(planner: Planner, lead: int = 0) -> None:
    """Get as far as possible: by the end of the plan, or in `lead` ticks."""
    knots, width, most = planner.knots, planner.scale.length, planner.limits.acceleration
    horizon = int(knots[-1])
    if lead:
        pull = (lead, 0.0, 0.0)
    elif planner.state.forecast.final:
        pull = (horizon, 0.0, 0.0)
    else:
        middle, reference = int(MIDDLE * horizon), planner.reference
        speed = max(float(reference.velocities[middle] @ reference.forward[middle, :3]), 0.0)
        pull = (middle, min(COASTING * horizon * TICK, MOST_COASTING * speed / most), STOP_WEIGHT)
    _pull(planner, *pull, weight=1.0)
    seconds = horizon * TICK
    worth = most * seconds**2 / width
    change, jerk = most * math.sqrt(seconds / (worth * DAMPING)), most / math.sqrt(seconds * worth * SMOOTHING)
    costs.write_smoothing(planner.rows.damping, planner.rows.smoothing, knots, planner.reference.inputs, change, jerk)


def track_centre_line(planner: Planner, speed: float) -> None:
    """Follow the centre line smoothly at a speed [m/s]."""
    rows, knots, reference, limits = planner.rows, planner.knots, planner.reference, planner.limits
    width, most = planner.scale.length, limits.acceleration
    root = math.sqrt(width / speed)
    _pull(planner, int(knots[-1]), 0.0, 0.0, TRACKING_PULL)
    jerk = JERK * most / limits.response_time(width) * root
    costs.write_smoothing(rows.damping, rows.smoothing, knots, reference.inputs, 2 * most * root, jerk)
    left = np.maximum(reference.left.take(knots), 1e-9)
    speeds = np.minimum(speed, np.minimum(np.sqrt(most * left), np.cbrt(left**2 * limits.jerk / 4)))
    costs.write_tracking(
        rows.position,
        rows.velocity,
        planner.state.forecast.table,
        knots,
        reference.positions,
        reference.place,
        planner.forward,
        speeds,
        (OFFSET * root, SPEED_ERROR * speed * root),
    )


def _pull(planner: Planner, tick: int, coasting: float, stop_weight: float, weight: float) -> None:
    way = planner.reference.forward[tick : tick + 1]
    costs.write_pull(
        planner.rows.progress,
        planner.knots,
        planner.forward,
        tick,
        way,
        coasting,
        (planner.scale.length / weight, EARLY, stop_weight),
    )
