"""The plan check and the playback, rule by rule."""

from dataclasses import replace

import numpy as np
import pytest
from judge import tube_of

from hpl_ros.common.limits import Limits, Scale, SpeedMap
from hpl_ros.control.check import check_plan
from hpl_ros.control.plan import Mode, Plan, brake
from hpl_ros.control.playback import Playback

LIMITS = Limits(acceleration=1.0, speed=1.0, wall_margin=0.002)
STRAIGHT = tube_of([0, 2])


def dash(ticks, direction=1 + 0j, start=0j, tick=0):
    """From rest to rest: ticks^2 / 10^4 metres."""
    return Plan(tick, start, 0j, direction * np.repeat([1.0, -1.0], ticks))


@pytest.mark.parametrize(
    ("plan", "tube", "fault"),
    [
        (dash(50), STRAIGHT, None),
        (dash(50, 1.001 + 0j), STRAIGHT, "acceleration limit"),
        (dash(50, 0.8 + 0.8j), tube_of([0, 2 + 2j]), "acceleration limit"),
        (dash(50, complex("nan")), STRAIGHT, "acceleration limit"),
        (dash(101), STRAIGHT, "speed limit"),
        (replace(dash(50), accelerations=dash(50).accelerations[:-1]), STRAIGHT, "final rest"),
        (dash(50, start=0.0979j), STRAIGHT, None),
        (dash(50, start=0.0981j), STRAIGHT, "wall"),
        (dash(50, start=complex("nan")), STRAIGHT, "wall"),
        (dash(50), tube_of([0, 0.24], final=False), "end of forecast"),
        (dash(50), tube_of([0, 0.24]), None),
    ],
)
def test_each_rule(plan, tube, fault):
    assert check_plan(plan, tube, 0.0, LIMITS).fault == fault


def test_the_joints_speed_map_is_a_limit_too():
    slow_far_out = replace(LIMITS, speed_map=SpeedMap(np.array([0.0, 0.2]), np.array([1.0, 0.3])))
    assert check_plan(dash(20), STRAIGHT, 0.0, slow_far_out).fault is None
    assert check_plan(dash(50), STRAIGHT, 0.0, slow_far_out).fault == "speed limit"


def test_a_corner_clipped_between_two_ticks_is_seen():
    tube, heading = tube_of([-2, 0, 2j]), np.exp(0.25j * np.pi)
    plan = Plan(0, -0.1 + 0.1j + 0.001j * heading - 0.0045 * heading, 0.9 * heading, brake(0.9 * heading, 50.0))
    limits = Limits(50.0, 1.0, 0.0)
    assert (tube.locate(plan.positions, 1.9).clearance > limits.acceleration * 1e-4 / 8).sum() >= len(
        plan.positions
    ) - 1
    assert check_plan(plan, tube, 1.9, limits).fault == "wall"


def test_a_neighbouring_bend_does_not_count_as_inside():
    hairpin = tube_of([0, 2, 2 + 0.19j, 0.19j])  # its legs overlap
    assert check_plan(dash(43, 1j), hairpin, 0.0, LIMITS).fault == "wall"


def new_playback():
    return Playback(STRAIGHT, LIMITS, Scale(0.2, 1.0))


def test_only_a_timely_plan_that_joins_is_committed():
    playback, first = new_playback(), dash(50, tick=2)
    assert playback.offer(first) is None
    for _ in range(10):
        playback.step()
    assert playback.offer(first) == "late"
    assert playback.offer(dash(50, tick=12)) == "does not join"
    assert playback.offer(first.from_tick(14)) is None
    assert playback.offer(first.from_tick(12).braking(1.0)) == "does not join"  # out of order


def test_without_new_plans_the_last_one_plays_out_to_rest():
    playback = new_playback()
    playback.offer(dash(80))
    samples = [playback.step() for _ in range(200)]
    assert playback.at_rest and not playback.arrived
    assert samples[-1].position == pytest.approx(0.64) and samples[-1].velocity == 0
    assert samples[100].mode == Mode.STOP


def test_a_stop_brakes_at_once_and_nothing_resumes():
    playback = new_playback()
    playback.offer(dash(90))
    samples = [playback.step() for _ in range(30)]
    playback.stop(playback.tick)
    samples += [playback.step() for _ in range(40)]
    assert samples[-1].position == pytest.approx(0.09) and playback.at_rest
    assert playback.offer(dash(10, start=samples[-1].position, tick=playback.tick)) == "the run is over"
