"""When a committed plan passes the points at which outputs switch, and when it begins a stop that is not in the job."""

import math
from functools import lru_cache

import numpy as np

from hpl_ros.common.arrays import Floats, norm
from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.control.safety.plan import Plan
from hpl_ros.execution.itinerary import Itinerary
from hpl_ros.execution.outputs.switchboard import AS_IT_WAS, Schedule, Switch
from hpl_ros.tube import schema
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.legs import leg
from hpl_ros.tube.orientation import LEVER
from hpl_ros.tube.process import NUDGE, SAME_STATION

STILL = 1e-5  # [m/s, rad/s] a tenth of the least set speed
SETTING_OFF = 6  # [ticks] of a rest for which the outputs stay on, in case the plan that leaves is only late
RENEWAL = 10  # [ticks] within which a later plan, or a longer forecast, comes while all is well
STANDING = (0.02, 0.25)  # shares of the tolerance's unit of speed and of a set speed; below both, no work is done
BRAKING = 0.05  # share of the acceleration limit by which a speed must fall, to be more than a ripple
SETTLING = 0.05  # share of a plan's way, at its end, in which the speed may rise again as the tool settles
AT_THE_END = 0.2  # [widths] from a forecast's end; plans rest within half of that


@lru_cache(1)
def _changes(forecast: Tube) -> tuple[Floats, Floats]:
    """The stations at which anything changes, from the first point on; and rows of the end, set speed and outputs."""
    ends = np.zeros(len(forecast.width))
    ends[-1] = forecast.final and not forecast.dwells[-1]
    values = [
        np.where(forecast.channels.get(schema.UNSET[name], 0.0), AS_IT_WAS, values)
        for name, values in forecast.outputs.items()
    ]
    rows = np.column_stack([ends, forecast.speeds, *values])
    changes = np.diff(rows, axis=0, prepend=np.nan).any(axis=1)
    return forecast.stations[changes], rows[changes]


def schedule(
    plan: Plan, places: Floats, itinerary: Itinerary, forecast: Tube, limits: Limits, scale: Scale, age: int = 0
) -> Schedule:
    """That of a plan with these places. The forecast has not grown for some ticks, its `age`."""
    (stations, rows), wait = _changes(forecast), itinerary.departure - plan.tick
    moving = np.flatnonzero(norm(plan.velocities) > STILL)
    rest = int(moving[-1]) + 1 if len(moving) else 0
    if (shown := leg(forecast, itinerary.since, limits)).final:  # the tool is at its stop once it rests, and only then
        places = np.minimum(places, shown.end - 2 * SAME_STATION)
        places[min(rest, len(places) - 1) if wait < math.inf else len(places) :] = shown.end
    first, last = np.maximum(stations.searchsorted(places[[0, -1]] + SAME_STATION, "right") - 1, 0)
    ticks = [0.0]
    for station in stations[first + 1 : last + 1]:
        after = int(np.argmax(places + SAME_STATION >= station))
        ticks.append(after - max(places[after] - station, 0.0) / (places[after] - places[after - 1]))
    if wait < math.inf and last + 1 < len(stations) and stations[last + 1] <= places[-1] + 2 * NUDGE:
        ticks.append(wait)  # one that ends a dwell, whose lead could not wait for the next leg's plan
    switches = [
        Switch(tick, station, row[1], tuple(row[2:]), bool(row[0]))
        for tick, station, row in zip(ticks, stations[first:].tolist(), rows[first:].tolist(), strict=False)
    ]
    if wait < math.inf and itinerary.onward == itinerary.since:
        switches.append(Switch(wait, forecast.end + NUDGE, 0.0, tuple(rows[-1, 2:].tolist()), True))
    until = wait + SETTING_OFF if wait < math.inf else _giving_up(plan, places, shown, limits, scale, age)
    return Schedule(switches, until, norm(plan.velocities[:, :3]))


def _giving_up(plan: Plan, places: Floats, shown: Tube, limits: Limits, scale: Scale, age: int) -> int | None:
    """The tick at which a plan that reaches no stop of the job ends its work; None if it has none left.

    Every such plan ends by braking, and a later plan takes over before that. So braking is a stop only once that plan
    is overdue, or if the forecast, whose end it brakes for, has ceased to grow.
    """
    speeds = np.hypot(norm(plan.velocities[:, :3]), LEVER * norm(plan.velocities[:, 3:]))
    asked = [values[values > 0] for name, values in shown.channels.items() if name in schema.SPEEDS]
    here = Scale(shown.least_tolerance(places[0], places[-1], scale.length), scale.acceleration)
    standing = min(STANDING[0] * here.speed, STANDING[1] * np.concatenate(asked).min(initial=math.inf))
    is_cut_off = not shown.final and age > RENEWAL and places[[0, -1]] >= shown.end - AT_THE_END * scale.length
    starts_there, ends_there = np.broadcast_to(is_cut_off, 2)
    if starts_there or not len(working := np.flatnonzero(speeds > standing)):
        return None
    gaining = places[-1] - places[1:] > SETTLING * (places[-1] - places[0])
    steady = np.flatnonzero(gaining & (np.diff(speeds) > -BRAKING * limits.acceleration * TICK))
    braking = int(steady.max(initial=-1)) + 1
    return min(max(braking, 0 if ends_there else RENEWAL), int(working[-1]) + SETTING_OFF) or None
