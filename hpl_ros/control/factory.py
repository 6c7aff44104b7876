"""Put the controllers together, alike for the nodes and for the simulation."""

from dataclasses import dataclass, replace

import numpy as np

from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.baselines import CenterlineController, ProgressController
from hpl_ros.control.hpl import HplController
from hpl_ros.control.planner import Planner
from hpl_ros.control.safety.motion import Motion
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.control.scheduler import StrategyScheduler
from hpl_ros.control.spaces import space_of
from hpl_ros.control.supervisor import Supervisor
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.model import Model
from hpl_ros.strategy.proposal import Strategy
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.legs import leg
from hpl_ros.tube.process import SLOWEST


@dataclass(frozen=True)
class ControllerFactory:
    """Makes the parts for one run."""

    settings: Settings
    limits: Limits
    scale: Scale
    job: bool = False  # whether the tube is one, whose code is then loaded too

    def strategy(self, model: Model) -> StrategyScheduler:
        """The strategy."""
        return StrategyScheduler(Strategy(model, self.settings, self.limits, self.scale))

    def mpc(self, controller: str) -> HplController | ProgressController | None:
        """The controller whose plans the supervisor passes on; `centerline` leaves all to the supervisor."""
        clock, steps = StepClock.of(self.settings.strategy_step, self.scale), self.settings.horizon_steps
        if controller == "centerline":
            return None
        if controller == "hpl":
            return HplController(self._planner(), clock, steps)
        return ProgressController(self._planner(), clock.tick_of(steps) if controller == "progress@T" else 0)

    def supervisor(self) -> Supervisor:
        """The supervisor, with its safety controller. A trial loads all their code, so that no real call is slow."""
        speed = self.settings.safety_speed * self.settings.speed_scale
        trial, safety = (CenterlineController(self._planner(minimum_time=False), speed) for _ in range(2))
        state = trial_input(self.limits, self.scale, self.job)
        trial.plan(state)
        trial.planner.warm_up_goal(state)
        return Supervisor(safety)

    def _planner(self, minimum_time: bool = True) -> Planner:
        return Planner(self.limits, self.scale, minimum_time)


def trial_input(limits: Limits, scale: Scale, job: bool) -> ControllerInput:
    """At rest at the start of a straight tube, which an arm can reach."""
    joints = None if limits.arm is None else limits.arm.home
    start, held = limits.arm.pose(limits.arm.home) if limits.arm else (np.zeros(3), None)
    line = start + np.array([[0.0, 0.0, 0.0], [0.0, -min(10 * scale.length, 0.1), 0.0]])
    tube = Tube.through(
        line, scale.length, orientations=held if limits.turning else None, speeds=SLOWEST if job else None
    )
    tube = replace(tube, attitudes=tube.axes) if limits.free_spin else tube
    state = space_of(limits).standing(leg(tube.thinned(), -np.inf, limits), joints)
    return state._replace(stretch=Motion(state.running, state, limits).location.stretch(0))
