"""The last resort, which needs no solver: go along the centre line in straight steps from rest to rest.

A gentle enough step along one segment keeps every rule, so a tube that was accepted can always be finished.
"""

import math
from collections.abc import Iterator

import numpy as np

from hpl_ros.common.arrays import Vector, Vectors
from hpl_ros.common.limits import TICK, Limits
from hpl_ros.control.qp.reference import usable_end
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.spaces import space_of
from hpl_ros.tube.process import SAME_STATION
from hpl_ros.tube.table import tolerance_at

SCALES = (1, 4, 16)  # a step that the check refuses is tried this many times as slowly, and then as short


def creep(state: ControllerInput, limits: Limits, speed: float) -> Plan | None:
    """The next step, at no more than a speed [m/s]; or None, if the tool still moves or has nowhere to go."""
    running, forecast, stretch, _ = state
    if running.accelerations.any() or forecast.at_goal(running.position, stretch.last, limits.end_tolerance):
        return None
    for station, target in _targets(state, limits):
        step, set_speeds = target - running.position, forecast.speed_at(np.array([stretch.place, station]))
        seconds = _least_time(step, limits, set_speeds[set_speeds > 0].min(initial=speed))
        for scale in SCALES if np.abs(step).max() > 1e-9 else ():
            accelerations = space_of(limits).free(state) * _rest_to_rest(step, scale * seconds)
            if not check_plan(plan := running.with_accelerations(accelerations, Mode.SAFETY), state, limits).fault:
                return plan
    return None


def _targets(state: ControllerInput, limits: Limits) -> Iterator[tuple[float, Vector]]:
    """Stations and coordinates to step to, the furthest first."""
    running, forecast, stretch, joints = state
    place, tolerance, stations = stretch.place, tolerance_at(forecast.table, stretch.place), forecast.stations
    end = usable_end(forecast, tolerance)
    corner = stations[min(int(stations.searchsorted(place + SAME_STATION)), len(forecast.spans))]
    ways = [2 * tolerance, *(min(2 * tolerance, corner - place) / scale for scale in SCALES), 0.0]
    for station in dict.fromkeys(min(place + way, max(end, place)) for way in ways):
        yield station, space_of(limits).coordinates(forecast, station, joints)
    # A tool that turns may match a place beyond a corner that its tip has yet to go round.
    for row in np.flatnonzero((stretch.rear < stations) & (stations < place))[::-1]:
        yield stations[row], np.append(forecast.points[row], running.position[3:])


def _least_time(step: Vector, limits: Limits, speed: float) -> float:
    """In which `_rest_to_rest` keeps the limits of the tip and the wrist [s]."""
    way = float(np.linalg.norm(step[:3]))
    push = float(np.linalg.norm(step / space_of(limits).units)) / limits.acceleration
    return max(2 * way / speed, math.sqrt(math.tau * push), (math.tau**2 * way / limits.jerk) ** (1 / 3))


def _rest_to_rest(step: Vector, seconds: float) -> Vectors:
    """Accelerations that are one period of a sine."""
    count = math.ceil(seconds / TICK) + 2
    shape = np.sin(math.tau * (np.arange(count) + 0.5) / count)
    return np.asarray(np.outer(shape, step) / (TICK**2 * shape.cumsum().sum()))
