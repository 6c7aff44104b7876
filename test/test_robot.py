"""Kinematics, and the checks before motion."""

import numpy as np
import pytest
from judge import tube_of

from hpl_ros.api import HplError, random_tube, simulate
from hpl_ros.common.settings import load_settings
from hpl_ros.robot import kinematics as arm
from hpl_ros.robot.approach import plan_approach
from hpl_ros.robot.sim.arm import STEP, Arm
from hpl_ros.robot.workspace import Workspace

WORKSPACE = Workspace(load_settings())
POSES = np.random.default_rng(0).uniform(-3, 3, (50, 6))


def test_the_zero_pose_is_the_published_one():
    assert np.allclose(arm.tool_pose([0] * 6, 0.0)[0], [-0.8172, -0.2329, 0.0628])


def test_inverse_kinematics_undo_forward_kinematics_on_every_branch():
    assert len({arm.branch_of(joints) for joints in POSES}) == 8
    for joints in POSES:
        assert np.allclose(arm.inverse(*arm.tool_pose(joints, 0.1), 0.1, arm.branch_of(joints), joints), joints)


def test_the_jacobian_matches_finite_differences():
    for joints in POSES[:5]:
        moved = [
            arm.tool_pose(joints + step, 0.0)[0] - arm.tool_pose(joints - step, 0.0)[0] for step in 1e-6 * np.eye(6)
        ]
        assert np.allclose(np.transpose(moved) / 2e-6, arm.jacobian(joints)[:3], atol=1e-6)


@pytest.mark.parametrize(
    ("tube", "words"),
    [
        (tube_of([0.5j, 1j], 0.06), r"\(0.000, 1.000\) m is out of reach"),
        (tube_of([0.5 + 0.1j, -0.5 + 0.1j], 0.06), r"\(0.000, 0.100\) m is too near the base"),
        (tube_of(0.5j * np.exp(1j * np.linspace(0, 9, 60)), 0.06), "joint to its limit"),
    ],
)
def test_a_tube_that_the_arm_cannot_follow_is_refused_with_the_place(tube, words):
    with pytest.raises(HplError, match=words):
        WORKSPACE.require_fit(tube)


def test_the_plane_and_the_tool_change_the_reach():
    assert Workspace(load_settings(tool_offset=0.4)).outer < WORKSPACE.outer - 0.1
    with pytest.raises(HplError, match="plane_height"):
        Workspace(load_settings(plane_height=0.9, tool_offset=0.5))


def test_no_joint_exceeds_its_speed_limit_near_the_base():
    """At 3 m/s^2 the tool could pass the base at 1 m/s, which would turn the first joint at 4.5 rad/s."""
    run = simulate(tube_of([0.6 + 0.29j, -0.6 + 0.29j], 0.06), acceleration_limit=3)
    joints = [arm.HOME]
    for point in run.trajectory.positions:
        joints.append(WORKSPACE.joints_at(point, arm.tool_down(0), joints[-1]))
    assert run.summary["finished"]
    assert 0.8 * np.pi < np.abs(np.diff(joints[1:], axis=0)).max() / 0.01 <= np.pi


def test_the_approach_goes_round_the_base_and_above_the_plane():
    start = random_tube("ur5e", 0).centre[-1]
    waypoints = np.array(plan_approach(arm.HOME, start, WORKSPACE).waypoints)
    assert np.allclose(waypoints[-1], [start.real, start.imag, 0.2]) and (waypoints[:-1, 2] > 0.25).all()
    assert np.hypot(*((waypoints[1:] + waypoints[:-1]) / 2)[:, :2].T).min() > 0.4


@pytest.mark.parametrize(
    ("joints", "words"),
    [
        (np.radians([0, -90, -90, 0, 90, 0]), "elbow up and its tool pointing down"),
        (np.radians([-80, -90, 110, -110, -90, 340]), "takes wrist_3_joint to its limit"),
    ],
)
def test_an_approach_that_cannot_be_checked_is_refused(joints, words):
    with pytest.raises(HplError, match=words):
        plan_approach(joints, -0.5 + 0j, WORKSPACE)


def test_the_simulated_servo_lags_by_its_lookahead():
    robot = Arm()
    robot.lag, start = 0.03, robot.pose()
    for step in range(1, 201):
        assert robot.aim([start[0] - 0.3 * step * STEP, *start[1:]])
        robot.step(STEP)
    assert (robot.position()[0] - (start[0] - 0.12)) / 0.3 == pytest.approx(0.03, abs=0.002)
    assert not robot.aim([2.0, *start[1:]])
