"""The plan check and the playback, rule by rule."""

from dataclasses import replace

import numpy as np
import pytest
from judge import gaps, size, tube_of

from hpl_ros.common.limits import Limits, Scale
from hpl_ros.control.safety.check import check_plan
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.execution.braking import brake
from hpl_ros.execution.playback import Playback
from hpl_ros.tube.location import Stretch

LIMITS = Limits(acceleration=1.0, speed=1.0, wall_margin=0.002)
GENTLE = replace(LIMITS, jerk=20.0)
STRAIGHT = tube_of([0, 2])


def dash(ticks, direction=(1, 0, 0), start=(0, 0, 0), tick=0):
    """From rest to rest: ticks^2 / 10^4 metres."""
    return replace(Plan.at_rest(tick, start), accelerations=np.outer(np.repeat([1.0, -1.0], ticks), direction))


def gentle_dash(ticks):
    """The same, with each change spread over ten ticks."""
    spread = np.convolve(dash(ticks).accelerations[:, 0], np.full(10, 0.1))
    return replace(dash(ticks), accelerations=np.outer(spread, (1, 0, 0)))


def fault_of(plan, tube=STRAIGHT, limits=LIMITS):
    return check_plan(plan, ControllerInput(plan, tube, Stretch()), limits, is_stop=True).fault


@pytest.mark.parametrize(
    ("plan", "tube", "fault"),
    [
        (dash(50), STRAIGHT, None),
        (dash(50, (1.001, 0, 0)), STRAIGHT, "acceleration limit"),
        (dash(50, (0.6, 0.6, 0.6)), tube_of([(0, 0, 0), (2, 2, 2)]), "acceleration limit"),
        (dash(50, (1, 0, np.nan)), STRAIGHT, "acceleration limit"),
        (dash(101), STRAIGHT, "speed limit"),
        (replace(dash(50), accelerations=dash(50).accelerations[:-1]), STRAIGHT, "final rest"),
        (dash(50, start=(0, 0, 0.0979)), STRAIGHT, None),
        (dash(50, start=(0, 0, 0.0981)), STRAIGHT, "wall"),
        (dash(50, start=(0, 0.07, 0.07)), STRAIGHT, "wall"),
        (dash(50, start=(0, 0, np.nan)), STRAIGHT, "tolerance"),
        (dash(50), tube_of([0, 0.24], final=False), "end of forecast"),
        (dash(50), tube_of([0, 0.26]), None),
        (dash(50), tube_of([0, 0.24991]), None),
        (dash(50), tube_of([0, 0.24989]), "end tolerance"),
        (dash(50, start=(0, 0.00011, 0)), tube_of([0, 0.25]), "end tolerance"),
    ],
)
def test_each_rule(plan, tube, fault):
    assert fault_of(plan, tube) == fault


def test_a_wide_end_tolerance_frees_the_place_across_the_end_only():
    wide, tube = replace(LIMITS, end_tolerance=0.05), tube_of([0, 0.25])
    assert fault_of(dash(50, start=(0, 0.049, 0)), tube, wide) is None
    assert fault_of(dash(50, start=(0, 0.051, 0)), tube, wide) == "end tolerance"
    assert not tube.at_goal(np.array([0.249, 0, 0]), tube.end, wide.end_tolerance)


def test_over_the_last_width_no_plan_gives_the_goal_up_or_puts_it_off_but_a_stop_may():
    playback = Playback(tube_of([0, 0.09], 0.1), LIMITS, Scale(0.1, 1.0))
    assert playback.offer(dash(30)) is None
    assert playback.offer(dash(20)) == "end tolerance"
    assert playback.offer(dash(60, (0.25, 0, 0))) == "later arrival"
    for _ in range(10):
        playback.step()
    playback.stop(playback.tick)
    samples = [playback.step() for _ in range(60)]
    assert playback.over and not playback.arrived and samples[-1].position[0] < 0.02


def test_the_goals_noise_is_followed_until_the_tool_is_nearly_there():
    playback = Playback(tube_of([0, 0.09], 0.1), LIMITS, Scale(0.1, 1.0))
    playback.offer(dash(30))
    assert playback.see(tube_of([0, 0.091], 0.1)).length == pytest.approx(0.091)
    playback.see(tube_of([0, 0.09], 0.1))
    for _ in range(55):
        playback.step()
    assert playback.see(tube_of([0, 0.091], 0.1)).length == pytest.approx(0.09)
    assert playback.see(tube_of([0, 0.2], 0.1)).length == pytest.approx(0.2)


def test_jerk_counts_from_the_tick_before_a_plan_to_the_one_after_it():
    plan = gentle_dash(50)
    assert fault_of(plan, limits=GENTLE) is None
    assert fault_of(plan, limits=replace(LIMITS, jerk=19.9)) == "jerk limit"
    assert fault_of(replace(plan, previous_acceleration=np.array([0, 0, 0.2])), limits=GENTLE) == "jerk limit"
    abrupt_end = replace(plan, velocity=np.array([0.1, 0, 0]), previous_acceleration=np.array([-1.0, 0, 0]))
    abrupt_end = replace(abrupt_end, accelerations=np.tile(abrupt_end.previous_acceleration, (10, 1)))
    assert fault_of(abrupt_end) is None and fault_of(abrupt_end, limits=GENTLE) == "jerk limit"


def test_a_corner_clipped_between_two_ticks_is_seen():
    tube, heading, limits = tube_of([-0.2, 0, 2j]), np.array([1, 1, 0]) / np.sqrt(2), Limits(9.0, 1.0, 0.0)
    start = np.array([-0.1007, 0.1007, 0]) - 0.0045 * heading
    plan = Plan(0, start, 0.9 * heading, np.zeros(3), brake(0.9 * heading, np.zeros(3), limits))
    assert gaps(tube, plan.positions).max(axis=0).min() > limits.chord_margin
    assert fault_of(plan, tube, limits) == "wall"


def test_a_later_pass_does_not_count_as_inside():
    hairpin = tube_of([0, 2, 2 + 0.19j, 0.19j])  # its legs overlap
    assert fault_of(dash(43, (0, 1, 0)), hairpin) == "wall"


@pytest.mark.parametrize("seed", range(20))
def test_braking_ends_at_rest_within_the_limits(seed):
    rng = np.random.default_rng(seed)
    limits = Limits(rng.uniform(0.5, 6), 9.0, 0.0, rng.choice([5, 20, np.inf]))
    velocity, previous_acceleration = rng.normal(0, 0.3, 3), limits.acceleration * rng.uniform(-0.57, 0.57, 3)
    plan = Plan(0, np.zeros(3), velocity, previous_acceleration, brake(velocity, previous_acceleration, limits))
    assert fault_of(plan, tube_of([0, 9], 9), limits) is None


def new_playback(limits=LIMITS):
    return Playback(STRAIGHT, limits, Scale(0.2, 1.0))


def test_only_a_timely_plan_that_joins_is_committed():
    playback, first = new_playback(), dash(50, tick=2)
    assert playback.offer(first) is None
    for _ in range(10):
        playback.step()
    assert playback.offer(first) == "late"
    assert playback.offer(dash(50, tick=12)) == "does not join"
    assert playback.offer(replace(first.from_tick(14), previous_acceleration=np.zeros(3))) == "does not join"
    assert playback.offer(first.from_tick(14)) is None
    assert playback.offer(first.from_tick(12)) == "does not join"  # out of order


def test_a_plan_that_reaches_the_servo_too_late_is_not_committed():
    playback = new_playback()
    playback.deliver = lambda _: False
    assert playback.offer(dash(50)) == "late"
    assert not any(playback.step().velocity.any() for _ in range(10))


def test_a_stop_that_reaches_the_servo_too_late_is_tried_again_and_both_play_the_same():
    playback, delivered = new_playback(GENTLE), []
    playback.deliver = lambda new: delivered.append(new.plan) is None and len(delivered) not in (2, 3)
    playback.offer(gentle_dash(90))
    samples = [playback.step() for _ in range(30)]
    playback.stop(playback.tick)
    samples += [playback.step() for _ in range(55)]
    assert playback.at_rest and len(delivered) == 4 and samples[-1].position[0] < 0.14
    assert np.allclose([sample.position for sample in samples[:60]], delivered[0].then(delivered[3]).positions[:60])


def test_without_new_plans_the_last_one_plays_out_to_rest():
    playback = new_playback()
    playback.offer(dash(80))
    samples = [playback.step() for _ in range(200)]
    assert playback.at_rest and not playback.arrived
    assert samples[-1].position == pytest.approx([0.64, 0, 0]) and not samples[-1].velocity.any()
    assert samples[100].mode == Mode.STOP


def test_a_stop_brakes_at_once_within_the_jerk_limit_and_nothing_resumes():
    playback = new_playback(GENTLE)
    playback.offer(gentle_dash(90))
    samples = [playback.step() for _ in range(30)]
    playback.stop(playback.tick)
    samples += [playback.step() for _ in range(45)]
    assert playback.at_rest and samples[-1].position[0] < 0.11
    assert size(np.diff([sample.acceleration for sample in samples], axis=0)).max() <= 0.2 + 1e-9
    assert playback.offer(dash(10, start=samples[-1].position, tick=playback.tick)) == "the run is over"


def test_a_run_whose_plans_are_refused_names_the_rule_and_not_the_load():
    refused, silent = new_playback(), new_playback()
    while not silent.failure:
        refused.offer(dash(50, (1.1, 0, 0), tick=refused.tick))
        refused.step(), silent.step()
    assert "`acceleration limit` with the tool at (0.000" in refused.failure and "load" not in refused.failure
    assert "load" in silent.failure
