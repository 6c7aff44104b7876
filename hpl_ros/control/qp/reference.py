"""The plan round which the problem is set up, and how long the next plan should be."""

from dataclasses import dataclass

import numpy as np

from hpl_ros.common.arrays import Floats, Vector, Vectors, norm, unit
from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.control.qp.corridor import ways_forward
from hpl_ros.control.safety.plan import Plan
from hpl_ros.tube.geometry import Tube

FORECAST_RESERVE = 0.08  # [widths] short of the forecast's end
APPROACH = 0.1  # [widths] of the tube's end that give the direction of arrival; a last segment may be noise

# A plan lasts long enough to stop, and to swing from one wall to the other before that.
STOPPING_TIMES, RESPONSE_TIMES = 1.2, 5.0
FIRST_RESPONSE_TIMES = 2.0  # from rest; the trust region would leave a longer plan with nothing to do
MOST_GROWTH, MOST_CUT = 6, 3  # [ticks] from one plan to the next
# The end of a plan is kept this far from the limit, in ticks of travel and as a share of its length. At the limit
# itself the reward for progress would lose its grip.
SHORT_TICKS, SHORT_SHARE = 0.2, 0.01


@dataclass(frozen=True, eq=False)
class Reference:
    """A plan and its place in the forecast, with an entry for each tick.

    Attributes:
        positions: [m]
        velocities: [m/s]
        inputs: The acceleration that leads to the tick [m/s^2].
        place: Rows of rear, front, progress and clearance [m].
        forward: Rows of the way forward, and of the station that the tool has got to [m].
        left: How much further along the tube a plan may go [m].
    """

    positions: Vectors
    velocities: Vectors
    inputs: Vectors
    place: Floats
    forward: Floats
    left: Floats

    @classmethod
    def of(cls, plan: Plan, place: Floats, forecast: Tube, scale: Scale, margin: float) -> "Reference":
        """From a plan and its Location."""
        limit = forecast.end - (0.0 if forecast.final else FORECAST_RESERVE * scale.length)
        forward = ways_forward(forecast.table, plan.positions, place, margin)
        inputs = np.concatenate([plan.previous_acceleration[None], plan.accelerations])
        return cls(plan.positions, plan.velocities, inputs, place, forward, limit - forward[:, 3])

    def over(self, horizon: int) -> "Reference":
        """Cut off at a tick, or standing still until it."""
        ticks = np.minimum(np.arange(horizon + 1), len(self.left) - 1)
        inputs = self.inputs.take(ticks, axis=0)
        inputs[len(self.left) :] = 0.0
        positions, velocities = self.positions.take(ticks, axis=0), self.velocities.take(ticks, axis=0)
        place, forward = self.place.take(ticks, axis=1), self.forward.take(ticks, axis=0)
        return Reference(positions, velocities, inputs, place, forward, self.left.take(ticks))


def approach(tube: Tube) -> Vector:
    """The direction in which the tube comes to its end."""
    if tube.lengths[-1] >= APPROACH * tube.width[-1]:
        return np.asarray(tube.directions[-1])
    return unit(tube.points[-1] - tube.point_at(tube.end - APPROACH * tube.width[-1]))


class Horizon:
    """Chooses each plan's length in ticks.

    The furthest stop in a given time is also the least-time way to that place. So once the limit is in reach,
    shortening the plan until it only just gets there makes it a least-time plan.
    """

    def __init__(self, limits: Limits, scale: Scale) -> None:
        self._limits, self._response = limits, limits.response_time(scale.length)
        self._cut = 0

    @property
    def first_ramp(self) -> float:
        """How long the first acceleration from rest takes to build up [ticks]."""
        return min(self._limits.ramp_time, self._response) / TICK

    def relent(self) -> None:
        """The last plan was too short to stop in, so do not shorten the next few."""
        self._cut = -MOST_CUT

    def after(self, reference: Reference, hurry: bool) -> int:
        """The length of the next plan; without `hurry` it is never shortened."""
        limits, ticks, speeds = self._limits, len(reference.left) - 1, norm(reference.velocities)
        if ticks <= 2:
            return int(FIRST_RESPONSE_TIMES * self._response / TICK + 3 * self.first_ramp)
        stopping = (limits.stopping_time(speeds[0]) + float(norm(reference.inputs[0])) / limits.jerk) / TICK
        short = reference.left[-1] / (TICK * speeds.max() + 1e-9) - SHORT_SHARE * ticks if hurry else MOST_GROWTH
        self._cut = min(self._cut + 1, MOST_CUT if short < SHORT_TICKS else 0)
        if self._cut:
            return int(max(ticks - self._cut, min(ticks, stopping + 2)))
        wanted = STOPPING_TIMES * stopping + RESPONSE_TIMES * self._response / TICK
        return int(min(max(wanted, ticks), ticks + min(max(short, 0), MOST_GROWTH)))
