"""The safety check. The guarantee rests on this function alone; see docs/safety.md."""

import math
from typing import NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats, Vectors, norm
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import JOINTS, QUATERNION, TICK, Limits
from hpl_ros.common.triples import norm3, row, subtract
from hpl_ros.control.safety.plan import AT_REST, ControllerInput, Plan
from hpl_ros.tube.geometry import THINNED_TURN, Tube
from hpl_ros.tube.location import Held, Location, Stretch

ROUNDING = 1 + 1e-9  # factor on each limit, for a plan that lies exactly on it
STILL_WRIST = 1e-7  # [rad/s] a free spin keeps the angle of wrist 3, for which the tool was checked against the cell


class Course(NamedTuple):
    """Where a plan runs, with an entry for each tick."""

    location: Location
    postures: Floats


class Verdict(NamedTuple):
    """The first rule that a plan breaks, or else where it runs."""

    fault: str | None
    course: Course | None = None


@compiled
def _peaks(inputs: Vectors, velocities: Vectors) -> tuple[float, float, float, float]:
    """The tip's greatest input, step between inputs down to zero, and speed; and the last speed of all coordinates."""
    most = step = speed = 0.0
    for k in range(len(inputs)):
        following = row(inputs, k + 1) if k + 1 < len(inputs) else (0.0, 0.0, 0.0)
        most = np.maximum(most, norm3(row(inputs, k)))
        step = np.maximum(step, norm3(subtract(following, row(inputs, k))))
        speed = np.maximum(speed, norm3(row(velocities, k)))
    return most, step, speed, np.sqrt((velocities[-1] ** 2).sum())


@compiled
def _joint_peaks(postures: Floats, speeds: Floats, ranges: Floats) -> tuple[float, float, float]:
    """Of any joint, from tick to tick and down to rest: the greatest share of its range and speed, and acceleration."""
    angle = speed = most = 0.0
    for j in range(JOINTS):
        for k in range(1, len(postures)):
            step = postures[k, j] - postures[k - 1, j]
            following = postures[k + 1, j] - postures[k, j] if k + 1 < len(postures) else 0.0
            angle = np.maximum(angle, abs(postures[k, j]) / ranges[j])
            speed = np.maximum(speed, abs(following) / (TICK * speeds[j]))
            most = np.maximum(most, abs(following - step) / TICK**2)
    return angle, speed, most


def ends_in_goal(plan: Plan, location: Location, forecast: Tube, limits: Limits) -> bool:
    """Whether a plan that runs there finishes the run."""
    return forecast.at_goal(plan.positions[-1], location.last.item(-1), limits.end_tolerance)


def standing(forecast: Tube, limits: Limits, joints: Floats | None) -> ControllerInput:
    """At rest on a forecast's first point, at tick zero."""
    wrist = limits.arm.wrist(joints) if limits.arm and joints is not None and limits.turning else ()
    rest = Plan.at_rest(0, np.array([*forecast.points[0], *wrist]))
    return ControllerInput(rest, forecast, Stretch(*[forecast.start] * 7), joints)


def postures_of(plan: Plan, state: ControllerInput, limits: Limits) -> Floats:
    """The arm's at the tick before a plan, and at each of its own. Without an arm, the rows are empty."""
    if limits.arm is None:
        assert not state.forecast.is_oriented
        return np.empty((len(plan.positions) + 1, 0))
    assert state.joints is not None
    before = plan.position - TICK * plan.velocity + TICK**2 / 2 * plan.previous_acceleration
    return limits.arm.postures(np.concatenate([before[None], plan.positions]), state.joints)


def locate(plan: Plan, postures: Floats, state: ControllerInput, tolerance: float) -> Course:
    """Follow a plan through the forecast, given `postures_of` it and the angle tolerance [rad]."""
    held = Held(postures[1:, QUATERNION:], tolerance) if state.forecast.is_oriented else None
    speeds = norm(plan.velocities[:, :3]) if state.forecast.is_job else None
    return Course(state.forecast.follow(plan.positions, state.stretch, held=held, speeds=speeds), postures[1:])


def check_plan(plan: Plan, state: ControllerInput, limits: Limits, is_stop: bool = False) -> Verdict:
    """Decide whether a plan can be played to its end, whatever happens to its maker.

    Each test is written so that a NaN fails it. Speed is convex within a tick, and the margin allows for
    the bend of a tick's path, so those rules hold between the ticks too.

    Args:
        plan: The plan.
        state: The plan that it is to replace, the known part of the tube up to its next stop, and where both begin.
        limits: What the plan must obey.
        is_stop: Whether it may give up the goal.
    """
    running, forecast, stretch, _ = state
    inputs = np.concatenate([plan.previous_acceleration[None], plan.accelerations])
    acceleration, step, speed, last_speed = _peaks(inputs, plan.velocities)
    if not acceleration <= limits.acceleration * ROUNDING:
        return Verdict("acceleration limit")
    if not step <= limits.jerk * TICK * ROUNDING:
        return Verdict("jerk limit")
    if not speed <= limits.speed * ROUNDING:
        return Verdict("speed limit")
    if not last_speed <= AT_REST:
        return Verdict("final rest")
    postures = postures_of(plan, state, limits)
    if arm := limits.arm:
        angle, speed, acceleration = _joint_peaks(postures, arm.speeds, arm.ranges)
        if not angle <= 1:
            return Verdict("joint range")
        if not speed <= 1:
            return Verdict("joint speed limit")
        if not acceleration <= limits.joint_acceleration:
            return Verdict("joint acceleration limit")
        if forecast.spins_freely and not np.abs(plan.velocities[:, -1]).max() <= STILL_WRIST:
            return Verdict("free spin")
    location, _ = course = locate(plan, postures, state, limits.angle_tolerance - THINNED_TURN)
    if not location.clearance.min() >= limits.chord_margin:
        return Verdict("wall")
    if forecast.is_oriented and not location.angle.max() <= limits.angle_tolerance:
        return Verdict("angle tolerance")
    if not location.early[-1] < math.inf:
        return Verdict("set speed")
    # The tip stays short of the end. A tool that turns may match the last place with a way still to go.
    end = math.inf if forecast.is_oriented else forecast.end - 1e-9
    if not forecast.final and location.progress.max() >= end:
        return Verdict("end of forecast")
    # No plan rests beside or beyond the goal. Over the last width, none gives the goal up or puts it off.
    due = not is_stop and forecast.at_goal(running.positions[-1], stretch.last, limits.end_tolerance)
    at_end = due or location.progress[-1] >= end
    if at_end and not ends_in_goal(plan, location, forecast, limits):
        return Verdict("end tolerance")
    if due and len(plan.accelerations) > len(running.accelerations):
        return Verdict("later arrival")
    return Verdict(None, course)
