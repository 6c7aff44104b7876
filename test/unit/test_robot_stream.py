"""The stream of targets, and what the simulated arm makes of it."""

import numpy as np
import pytest
from arm_rig import DOWN, Rig, accelerations, arc, farthest, run_up
from numpy.linalg import norm

from hpl_ros.arm.series import UR5E
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import CONTROL_PERIOD, TICK
from hpl_ros.common.settings import load_settings
from hpl_ros.control.safety.plan import Plan
from hpl_ros.execution.driver import control_points
from hpl_ros.execution.response import IDEAL, MAX_CORRECTION, Response, require_correctable
from hpl_ros.execution.rtde.status import NORMAL
from hpl_ros.execution.stream import Stream

HERE = np.array([-0.2, 0.45, 0.3])
X, Y, Z = np.eye(3)
LINE = HERE - run_up(0.5, 2.0, 0.8)[:, None] * X
BEND = arc(HERE, -X, Z, 0.04, run_up(0.4, 2.0, 0.6))  # 4 m/s^2 in the end
WIDE_BEND = arc(HERE, -X, Z, 0.16, run_up(0.4, 1.0, 0.8))  # 1 m/s^2


def at_speed():
    rig = Rig(HERE)
    rig.play(LINE[:50])
    return rig


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({}, (0.03, 2000)),
        ({"servo_gain": 300, "servo_lookahead": 0.1}, (0.1, 300)),
        ({"servo_lag": 0.045}, (0.045, 2000)),
        ({"servo_lag": 0.05, "servo_damping": 1, "servo_gain": 300}, (0.05, 1600)),
        ({"servo_lag": 0}, IDEAL),
    ],
)
def test_the_response_is_the_measured_one_or_else_the_one_that_is_asked_for(config, expected):
    assert Response.of(load_settings(**config)) == pytest.approx(expected)


def test_a_gain_and_lookahead_that_cannot_be_made_up_for_are_refused_with_a_limit_that_can():
    with pytest.raises(HplError, match=r"servo_lookahead 0.2 s .* lower acceleration_limit to 0.26$"):
        require_correctable(load_settings(servo_lookahead=0.2))
    require_correctable(load_settings(servo_lookahead=0.2, acceleration_limit=0.26))


def test_the_stream_follows_a_plan_with_no_step_in_acceleration():
    pushes = np.repeat([X, Z, -X, -Z], 10, axis=0)  # no jerk limit: each change is a step
    plan = Plan(0, HERE, np.zeros(3), np.zeros(3), np.vstack([pushes, np.zeros((3, 3))]))
    stream = Stream(np.array([*HERE, *DOWN]), IDEAL, 1.0, UR5E)
    targets = [target[:3] for pose in control_points(plan, np.array(DOWN)) for target in stream.play(pose)]
    sent = np.diff(targets, 2, axis=0) / CONTROL_PERIOD**2
    assert len(targets) == 5 * 44 and np.allclose(targets[-1], plan.positions[-1], rtol=0, atol=1e-12)
    assert norm(sent, axis=1).max() < 1 + 1e-6
    assert norm(np.diff(sent, axis=0), axis=1).max() < np.sqrt(2) * CONTROL_PERIOD / TICK + 1e-6
    assert farthest(targets, plan.positions) < 2e-5


@pytest.mark.parametrize(
    ("sent", "path"), [((0.03, 2000), BEND), ((0.05, 2000), BEND), ((0.03, 300), WIDE_BEND), ((0.1, 300), WIDE_BEND)]
)
def test_the_correction_keeps_an_arm_that_obeys_the_law_on_the_path(sent, path):
    plain, mended = (Rig(HERE, assumed, sent=Response(*sent)) for assumed in (IDEAL, Response(*sent)))
    plain.play(path)
    mended.play(path)
    spline = np.array(plain.targets)
    assert mended.error(spline) < min(0.25 * plain.error(spline), 0.0001)


def test_the_law_is_inverted_in_the_joints_so_a_straight_line_past_the_base_stays_straight():
    line = np.array([0.35, 0.3, 0.2]) - run_up(0.7, 2.0, 0.7)[:, None] * X
    plain, mended = (Rig(line[0], assumed, lag=0.05) for assumed in (IDEAL, Response(0.05, 2000)))
    plain.play(line)
    mended.play(line)
    assert plain.error(line) > 0.0003 and mended.error(line) < 0.25 * plain.error(line)


@pytest.mark.parametrize("assumed", [(0.25, 2000), (0.03, 100), (0.002, 400)])
def test_with_a_wrong_response_the_targets_stay_near_the_path_and_come_to_rest(assumed):
    stream, path = Rig(HERE, Response(*assumed)).stream, np.vstack([BEND, np.tile(BEND[-1], (35, 1))])
    targets = [pose[:3] for point in path for pose in stream.play(np.array([*point, *DOWN]))]
    assert 0.9 * MAX_CORRECTION < farthest(targets, path) < MAX_CORRECTION + 1e-4
    assert np.allclose(targets[-1], path[-1], rtol=0, atol=1e-12)


@pytest.mark.parametrize("late", [0.008, 0.02, 0.05, 0.15])
def test_after_a_pause_the_stream_resumes_without_a_jolt(late):
    peaks = []
    for eased in (False, True):
        rig = at_speed()
        rig.wait(late)
        if eased:
            rig.stream.stall(late)
        rig.forget()
        rig.play(LINE[50:])
        speeds = norm(np.diff(rig.references, axis=0), axis=1) / CONTROL_PERIOD
        peaks.append(np.diff(speeds).max() / CONTROL_PERIOD)
        assert rig.error(LINE) < 0.0003 and speeds[-1] == pytest.approx(0.5, rel=0.02)
        assert rig.controller.safety == NORMAL
    assert late < 0.02 or (peaks[0] > 4 and peaks[1] < 0.4 * peaks[0])
    assert peaks[1] < 2.5


def test_halting_brakes_gently_along_the_path():
    rig = at_speed()
    rig.stream.halting = True
    rig.forget()
    rig.play(LINE[50:])
    rig.wait(0.2)
    assert rig.stream.halted and accelerations(rig.references).max() < 1.1
    assert rig.error(LINE) < 1e-4 and norm(np.subtract(rig.references[-1], rig.references[0])) < 0.15
