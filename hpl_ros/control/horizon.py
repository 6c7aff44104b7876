"""How many ticks a plan lasts while it does not yet arrive."""

import math

from hpl_ros.common.limits import JOINTS, TICK, Limits
from hpl_ros.control.qp.reference import PLACE, Reference
from hpl_ros.tube.geometry import Tube

STAGE_TIME = 0.42  # [response times] for each stage, besides the time to stop: a plan swings from one wall to the other
MOST_GROWTH = 6  # [ticks] from one plan to the next, which is about what the trust region lets a plan fill


def useful_width(reference: Reference, forecast: Tube, width: float) -> float:
    """That which a plan may swing across [m]. With a set speed it keeps to the line, and needs short stages."""
    places = reference.location[PLACE]
    if forecast.is_job and forecast.speed_at(places).any():
        return 0.0
    return forecast.least_tolerance(places[0], places[-1], width)


def towards_forecast_end(reference: Reference, limits: Limits, width: float, stages: int) -> int:
    """It grows to its full length, but no further than it takes to the forecast's end.

    The furthest stop in a given time is also the least-time way to that place. With time to spare, it would not be.
    """
    ticks, swinging = reference.ticks, stages * STAGE_TIME * limits.response_time(width)
    if reference.stands_still:
        return int(swinging / TICK / 2)  # the trust region would leave a longer plan with nothing to do
    speed, acceleration = (math.hypot(*rows[0, :3].tolist()) for rows in (reference.velocities, reference.inputs))
    step = max([abs(later - now) for now, later in reference.postures[:2, :JOINTS].T.tolist()], default=0.0)
    joints = step / (TICK * limits.joint_acceleration) + limits.ramp_time
    stopping = max(limits.stopping_time(speed), joints * bool(step)) + acceleration / limits.jerk
    full = (stopping + swinging) / TICK
    return ticks + int(max(min(full - ticks, reference.remaining[-1] / reference.stride, MOST_GROWTH), 0))


def towards_goal(reference: Reference, miss: float) -> int:
    """It grows by the time for the distance by which it misses the goal [m], and so by at least a tick."""
    return reference.ticks + min(math.ceil(miss / reference.stride), MOST_GROWTH)
