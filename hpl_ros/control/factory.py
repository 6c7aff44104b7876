"""Put the controllers together, alike for the nodes and for the simulation."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.baselines import CenterlineController, ProgressController
from hpl_ros.control.hpl import HplController
from hpl_ros.control.planner import Planner
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.control.safety.playback import Playback
from hpl_ros.control.scheduler import StrategyScheduler
from hpl_ros.control.supervisor import Supervisor
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.features import Layout, Observation, features_of
from hpl_ros.strategy.model import Model
from hpl_ros.strategy.proposal import Strategy
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.profile import speed_profile


@dataclass(frozen=True)
class ControllerFactory:
    """Makes the parts for one run."""

    settings: Settings
    limits: Limits
    scale: Scale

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
        state = _trial(self.limits, self.scale)
        trial.plan(state)
        trial.planner.warm_up_goal(state)
        return Supervisor(safety)

    def _planner(self, minimum_time: bool = True) -> Planner:
        return Planner(self.limits, self.scale, minimum_time)


def _trial(limits: Limits, scale: Scale) -> ControllerInput:
    return Playback(Tube.through([0, 10 * scale.length], scale.length).thinned(), limits, scale).controller_input(0)


@cache
def build_solver(settings: Settings) -> None:
    """Compile all code that a run needs, if the cache lacks it, by making one plan of each kind."""
    limits = replace(settings.limits, joint_load=lambda positions, _: np.zeros(len(positions)))  # as with an arm
    parts = ControllerFactory(settings, limits, Scale(0.1, settings.limits.acceleration))
    state, mpc = _trial(parts.limits, parts.scale), parts.mpc("hpl")
    assert isinstance(mpc, HplController)
    rest, ones = state.running, np.ones(3)
    mpc.sets.append(TargetSet(StepClock.of(settings.strategy_step, parts.scale).tick_of(1), np.eye(3), *[ones] * 4))
    mpc.plan(state)
    parts.supervisor()
    profile = speed_profile(state.forecast, parts.limits)
    observation = Observation(state.forecast, profile, 0.0, rest.position, rest.velocity)
    features_of(observation, parts.limits, parts.scale, Layout(1.0, 1, 2))
