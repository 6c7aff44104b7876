"""The two controllers that use no learning."""

import numpy as np

from hpl_ros.common.limits import TICK
from hpl_ros.control.plan import Mode, Plan
from hpl_ros.control.planner import Planner, Pull
from hpl_ros.tube.geometry import Tube

LEAD = 0.5  # [widths] a reference stays this near the running plan, where the wall strips hold
# Where the centre line knots up within a width, tracking it could come to a standstill. So the
# reference starts from a pacer, which never waits unless the tool is far behind.
PACE = 0.5  # share of the set speed
MAX_LAG = 2.5  # [widths]
SMOOTHING = 0.01  # weight on acceleration, against 1 on distance from the reference

# Found by search; docs/benchmark.md has the method.
PROGRESS_PULL = Pull(weight=0.5, reach=15.0, glance=0.1, span=0.2, arrived=0.64, damping=0.0001, calm=0.01)
SHORT_PROGRESS_PULL = PROGRESS_PULL._replace(glance=1.0)


class CenterlineController:
    """The paper's safety controller: tracks the centre line at a set speed."""

    def __init__(self, planner: Planner, speed: float) -> None:
        self.planner = planner
        self._speed = min(speed, planner.limits.speed)
        self._pacer, self._tick = 0.0, 0

    def plan(self, running: Plan, forecast: Tube) -> Plan:
        """A checked plan that starts where the running one does."""
        planner, stages = self.planner, self.planner.stages
        planner.prepare(running, forecast)
        navigator, width = planner.navigator, planner.scale.length
        here = navigator.covered
        step = PACE * self._speed * TICK * (running.tick != self._tick)  # the clock stands still before the start
        self._pacer, self._tick = min(max(self._pacer + step, here), here + MAX_LAG * width), running.tick
        timetable = np.minimum(navigator.progress + self._speed * TICK * planner.ends, planner.progress + LEAD * width)
        reference = np.minimum(timetable + (self._pacer - here), planner.limit)
        beyond = np.maximum(reference - forecast.length, 0.0) * forecast.directions[-1]
        stages["goal"][:], stages["goal_weight"][:] = forecast.point_at(reference) + beyond, 1.0
        stages["habit"][:], stages["habit_weight"][:] = 0.0, SMOOTHING
        return planner.certify(planner.solve(Mode.SAFETY), Mode.SAFETY)


class ProgressController:
    """Gets as far as it can by one stage: the last, or the T-th if `horizon` is T."""

    def __init__(self, planner: Planner, horizon: int | None = None) -> None:
        self.planner = planner
        self._last = (horizon or len(planner.solver.stages)) - 1
        self._pull = SHORT_PROGRESS_PULL if horizon else PROGRESS_PULL

    def plan(self, running: Plan, forecast: Tube) -> Plan:
        """A checked plan that starts where the running one does."""
        self.planner.prepare(running, forecast)
        self.planner.pull(self._last, self._pull)
        return self.planner.certify(self.planner.solve(Mode.PROGRESS), Mode.PROGRESS)
