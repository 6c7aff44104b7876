"""The simulated arm: its law, its bodies and its control box."""

import numpy as np
import pytest
import servo_law
from arm_rig import DOWN, Rig, arc, run_up
from numpy.linalg import norm

from hpl_ros.arm import kinematics
from hpl_ros.arm.series import UR5E
from hpl_ros.common.limits import CONTROL_PERIOD
from hpl_ros.execution.response import IDEAL, Response
from hpl_ros.execution.rtde.status import NORMAL, PROTECTIVE_STOP
from hpl_ros.sim.body import Body
from hpl_ros.sim.controller import DONE, Command

HERE = np.array([-0.2, 0.45, 0.3])
X, Y, Z = np.eye(3)
LINE = HERE - run_up(0.5, 2.0, 0.8)[:, None] * X
BEND = arc(HERE, -X, Z, 0.16, run_up(0.4, 1.0, 0.6))  # 1 m/s^2 in the end


def at_speed(**build):
    rig = Rig(HERE, **build)
    rig.play(LINE[:50])
    return rig


def test_the_bodies_stand_where_the_published_table_puts_them_and_weigh_what_a_ur5e_does():
    import mujoco

    joints = [0.3, -1.2, 1.0, -0.7, 0.9, 2.0]
    body = Body(joints, 2.0)
    mujoco.mj_kinematics(body.model, body.data)
    flange = kinematics.frames(UR5E, joints)[-1]
    assert np.allclose(body.data.xpos[6], flange[:3, 3]) and np.allclose(body.data.xmat[6], flange[:3, :3].ravel())
    assert body.model.body_mass.sum() == pytest.approx(17.7 + 2.0)


def test_a_payload_weighs_on_the_shoulder_and_one_that_is_not_declared_makes_the_arm_sag():
    light, heavy, wrong = Rig(HERE), Rig(HERE, payload=4.0), Rig(HERE, payload=4.0)
    wrong.controller.set_payload(0.0)
    for rig in (light, heavy, wrong):
        rig.wait(0.3)
    lever = np.sqrt(HERE[0] ** 2 + HERE[1] ** 2 - UR5E.lengths[3] ** 2)
    assert abs(heavy.arm.body.torques[1] - light.arm.body.torques[1]) == pytest.approx(4 * 9.81 * lever, rel=1e-3)
    assert norm(heavy.positions[-1] - HERE) < 1e-9
    assert 0.0005 < HERE[2] - wrong.positions[-1][2] < 0.005


@pytest.mark.parametrize(("build", "expected"), [({}, 0.03), ({"lag": 0.07}, 0.07), ({"delay": 0.02}, 0.05)])
def test_the_servo_lags_by_its_lookahead_or_as_set(build, expected):
    rig = Rig(HERE, IDEAL, **build)
    rig.play(LINE)
    behind = norm(np.subtract(rig.targets[-1], np.mean(rig.references[-2:], axis=0)))  # in mid-cycle
    assert behind / 0.5 == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("sent", "build", "obeyed"),
    [
        ((0.03, 2000), {}, (0.03, 2000)),
        ((0.03, 300), {}, (0.03, 300)),
        ((0.1, 300), {}, (0.1, 300)),
        ((0.1, 300), {"lag": 0.04, "gain": 900}, (0.04, 900)),
    ],
)
def test_the_servo_obeys_the_gain_and_lookahead_of_its_targets_or_those_that_replace_them(sent, build, obeyed):
    rig = Rig(HERE, IDEAL, sent=Response(*sent), **build)
    near = rig.arm.reference.copy()
    rig.play(BEND)
    poses = np.hstack([rig.targets, np.tile(DOWN, (len(rig.targets), 1))])
    expected = servo_law.motion(poses, near, gain=obeyed[1], lookahead=obeyed[0])
    assert norm(rig.references[:-1] - expected[1:], axis=1).max() < 1e-7


@pytest.mark.parametrize(("speed", "large", "wrist"), [(0.1, (5, 7), 1.3), (3.0, (18, 22), 4.0)])
def test_the_joints_have_the_friction_of_the_logs(speed, large, wrist):
    def torques(direction):
        """With which a steady speed is held through one posture. What changes sign with the speed is friction."""
        rates = np.full(6, direction * speed)
        body = Body(UR5E.home - 0.2 * rates, 0.0)
        body.speeds[:] = rates
        for step in range(101):
            body.step(np.array([UR5E.home + (step * 0.002 - 0.2) * rates, rates, np.zeros(6)]))
        return body.torques

    friction = (torques(1) - torques(-1)) / 2
    assert large[0] < friction[:3].min() and friction[:3].max() < large[1]
    assert friction[3:] == pytest.approx([wrist] * 3, rel=0.15)


def test_friction_leaves_an_error_as_large_as_in_the_logs():
    rig, errors = Rig(HERE), []
    for point in BEND:
        rig.play([point])
        errors.append(norm(np.subtract(rig.arm.pose()[:3], rig.references[-1])))
    assert 0.00003 < np.median(errors) < 0.00011 and max(errors) < 0.00048


def test_the_shoulder_rings_as_in_the_logs_and_the_encoders_do_not_see_it():
    body, swings = Body(UR5E.home, 0.0), []
    body.deflection = 0.001
    for _ in range(200):
        body.step(np.array([UR5E.home, np.zeros(6), np.zeros(6)]))
        swings.append((body.links - body.joints)[1])
    peaks = [k for k in range(1, 199) if swings[k - 1] < swings[k] > swings[k + 1]]
    frequency = (len(peaks) - 1) / (0.002 * (peaks[-1] - peaks[0]))
    decrement = np.log(swings[peaks[0]] / swings[peaks[-1]]) / (len(peaks) - 1)
    assert 14 < frequency < 20 and 0.13 < decrement / np.hypot(2 * np.pi, decrement) < 0.27
    assert np.allclose(body.joints, UR5E.home, rtol=0, atol=1e-9)


def test_accelerating_bends_the_shoulder_so_that_the_tool_trails_its_encoders():
    rig = Rig(HERE)
    rig.play(HERE + run_up(0.5, 2.0, 0.0)[:22, None] * Z)
    assert 0.00005 < rig.arm.pose()[2] - rig.positions[-1][2] < 0.0004


def test_a_calibration_error_parts_the_pose_from_the_published_kinematics():
    controller = Rig(HERE, calibration_error=0.002).controller
    published = kinematics.tool_pose(UR5E, controller.output("actual_q")())[0]
    assert np.allclose(controller.output("actual_TCP_pose")()[:3], HERE) and 0.001 < norm(published - HERE) < 0.004


def test_only_the_newest_target_of_a_cycle_is_read():
    rig = Rig(HERE)
    for step in (1, 2, 3):
        rig.write([*(HERE + 0.001 * step * X), *DOWN])
    rig.controller.step()
    assert np.allclose(kinematics.tool_pose(UR5E, rig.arm.target)[0], HERE + 0.003 * X)


def test_the_watchdog_makes_a_protective_stop():
    rig = Rig(HERE)
    rig.controller.write([Command.SET_WATCHDOG], [5.0])
    rig.wait(0.19)
    assert rig.controller.safety == NORMAL
    rig.wait(0.02)
    assert rig.controller.safety == PROTECTIVE_STOP


def test_a_jump_of_the_target_ends_in_a_protective_stop_within_the_torque_limits(capsys):
    rig = Rig(HERE)
    rig.write([*(HERE + 0.15 * Z), *DOWN])
    shares = []
    for _ in range(50):
        rig.wait(CONTROL_PERIOD)
        shares.append((np.abs(rig.arm.body.torques) / (150, 150, 150, 28, 28, 28)).max())
    assert rig.controller.safety == PROTECTIVE_STOP and max(shares) == 1
    assert "protective stop" in capsys.readouterr().out


def test_too_heavy_a_load_stops_the_arm_for_its_torque(capsys):
    rig = Rig((-0.5, 0.6, 0.3), payload=15.0)
    rig.wait(0.1)
    assert "torque limit" in capsys.readouterr().out and rig.controller.safety == PROTECTIVE_STOP


def test_stops_take_time_and_distance_and_a_synchronous_stopl_brakes_in_joint_units():
    travel = {}
    for name, integers in {"stopl": [Command.STOP_L, 1], "stopj": [Command.STOP_L, 0], "end": [255]}.items():
        rig = at_speed()
        before = rig.positions[-1]
        rig.controller.write(integers, [4.0])
        rig.wait(0.02)
        assert name != "stopj" or rig.controller.output("output_int_register_0")() != DONE
        rig.wait(0.5)
        assert rig.arm.stopped
        travel[name] = norm(np.subtract(rig.positions[-1], before))
    assert travel["stopl"] == pytest.approx(0.5**2 / (2 * 4.0), rel=0.1)
    assert travel["stopj"] > 1.5 * travel["stopl"] and 0.01 < travel["end"] < travel["stopl"]
