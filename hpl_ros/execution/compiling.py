"""Compile before a run, so that its nodes find their code in the cache."""

import numpy as np

from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.factory import ControllerFactory, trial_input
from hpl_ros.control.hpl import HplController
from hpl_ros.control.safety.motion import Motion
from hpl_ros.control.spaces import space_of
from hpl_ros.execution.playback import Playback
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.features import Layout, features_of, spread_terms
from hpl_ros.strategy.process import Process
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.forecast import shared_until


def build_solver(settings: Settings, limits: Limits, job: bool = False) -> None:
    """Compile all code that a run with such limits needs, if the cache lacks it, by making one plan of each kind."""
    parts = ControllerFactory(settings, limits, Scale(0.1, limits.acceleration), job)
    state, mpc = trial_input(parts.limits, parts.scale, job), parts.mpc("hpl")
    assert isinstance(mpc, HplController)
    (rest, forecast, _, joints), ones = state, np.ones(3)
    mpc.sets.append(
        TargetSet(StepClock.of(settings.strategy_step, parts.scale).tick_of(1), np.eye(3), ones, ones, ones, ones)
    )
    mpc.plan(state)
    parts.supervisor()
    Playback(forecast, limits, parts.scale, joints)
    shared_until(forecast, forecast)
    Process(np.eye(3), ones, ones, 1.0, 1.0).predict_one(ones)
    observation = space_of(limits).observe(state, Motion(rest, state, limits).course, 0, limits)
    spread_terms(features_of(observation, limits, parts.scale, Layout(1.0, 1, 2))[0][None])
