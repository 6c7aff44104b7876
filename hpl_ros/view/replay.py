"""The scenes of a stored run."""

from bisect import bisect_right
from functools import cached_property

from hpl_ros.common.arrays import Floats
from hpl_ros.common.limits import TICK
from hpl_ros.records.run import Run
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.forecast import FORECAST_TICKS, Forecaster
from hpl_ros.tube.geometry import Tube
from hpl_ros.view.gauges import joint_shares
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
        self.run, self.trail = run, Trail.of(run.trajectory).with_outputs(run.outputs)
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
            angle=run.course.angle.item(index) if run.held else None,
            shares=None if self.shares is None else self.shares[index],
            joints=None if self._joints is None else self._joints[index].tolist(),
        )

    @cached_property
    def shares(self) -> Floats | None:
        """`gauges.joint_shares` of the run, if it has joint angles."""
        run, motion = self.run, self.run.trajectory
        if motion.joints is None:
            return None
        return joint_shares(
            run.setup.arm, motion.ticks, motion.joints, run.limits.joint_acceleration, run.setup.speed_scale
        )

    def _sets(self, index: int) -> list[TargetSet]:
        tick, log = self.run.trajectory.ticks[index], self.run.sets
        entry = bisect_right(log, tick, key=lambda logged: logged[0])
        return [target for target in log[entry - 1][1] if target.tick > tick] if entry else []

    @cached_property
    def _forecasts(self) -> list[Tube]:
        if not self._with_forecasts:
            return []
        forecaster, forecasts = Forecaster(self.run.tube, self.run.look_ahead, self.run.limits.work_tolerance), []
        held = self.run.held
        for index in range(0, len(self), FORECAST_TICKS):
            played = slice(max(index + 1 - FORECAST_TICKS, 0), index + 1)
            forecaster.advance(
                self.trail.positions[played], held and held._replace(quaternions=held.quaternions[played])
            )
            forecasts.append(forecaster.forecast())
        return forecasts
