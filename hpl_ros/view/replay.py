"""The scenes of a stored run."""

from bisect import bisect_right
from functools import cached_property

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import TICK
from hpl_ros.records.run import Run
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.forecast import FORECAST_TICKS, Forecaster
from hpl_ros.tube.geometry import Tube
from hpl_ros.view.scene import Scene, Trail


class Replay:
    """A run holds its tube, motion and sets. Its forecasts are made again, and its plans are gone.

    In place of the plan, a scene has the motion that was commanded next.

    Attributes:
        run: The run.
        trail: Its whole motion.
    """

    def __init__(self, run: Run, forecasts: bool = False, joints: Floats | None = None) -> None:
        """Scenes have a forecast if asked for, and an arm if `joints` has a row for each tick."""
        self.run, self.trail = run, Trail.of(run.trajectory)
        self._with_forecasts, self._joints = forecasts, joints

    def __len__(self) -> int:
        return len(self.trail.ticks)

    def scene(self, index: int) -> Scene:
        """The scene at a row of the trajectory."""
        run, sets = self.run, self._sets(index)
        stopping = round(self.trail.speeds[index] / run.limits.acceleration / TICK)
        ahead = sets[-1].tick - run.trajectory.ticks[index] if sets else stopping
        return Scene(
            tube=run.tube,
            forecast=self._forecasts[index // FORECAST_TICKS] if self._forecasts else None,
            sets=sets,
            plan=self.trail.positions[index : index + ahead + 1],
            trail=self.trail.part(slice(index + 1)),
            clearance=run.course.clearance.item(index),
            joints=None if self._joints is None else self._joints[index].tolist(),
        )

    def _sets(self, index: int) -> list[TargetSet]:
        tick, log = self.run.trajectory.ticks[index], self.run.sets
        entry = bisect_right(log, tick, key=lambda logged: logged[0])
        return [target for target in log[entry - 1][1] if target.tick > tick] if entry else []

    @cached_property
    def _forecasts(self) -> list[Tube]:
        if not self._with_forecasts:
            return []
        forecaster, forecasts = Forecaster(self.run.tube, self.run.look_ahead), []
        for index in range(0, len(self), FORECAST_TICKS):
            forecaster.advance(self.trail.positions[max(index + 1 - FORECAST_TICKS, 0) : index + 1])
            forecasts.append(forecaster.forecast())
        return forecasts
