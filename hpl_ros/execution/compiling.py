"""Compile before a run, so that its nodes find their code in the cache."""

import numpy as np

from hpl_ros.common.limits import Limits, Scale
from hpl_ros.common.settings import Settings
from hpl_ros.control.factory import ControllerFactory, trial_input
from hpl_ros.control.hpl import HplController
from hpl_ros.execution.playback import Playback
from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.features import Layout, Observation, features_of
from hpl_ros.strategy.process import Process
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.strategy.unrolling import observe
from hpl_ros.tube.forecast import shared_until
from hpl_ros.tube.profile import speed_profile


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
    if limits.turning and joints is not None:
        observation = observe(forecast, 0.0, rest.position[:3], rest.velocity[:3], joints, limits)
    else:
        observation = Observation(forecast, speed_profile(forecast, limits), 0.0, rest.position, rest.velocity)
    features_of(observation, parts.limits, parts.scale, Layout(1.0, 1, 2))
