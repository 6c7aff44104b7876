"""The arms of the series, against Universal Robots' published table."""

import numpy as np
import pytest
from turning import PUBLISHED, tool_poses

from hpl_ros.arm import kinematics
from hpl_ros.arm.series import ARMS
from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import ROBOTS, load_settings
from hpl_ros.execution.rtde.figures import Cube
from hpl_ros.graph.table import Job
from hpl_ros.planning.approach import plan_start
from hpl_ros.planning.workspace import Workspace
from hpl_ros.sim.arm import Arm, Build
from hpl_ros.sim.series import SERIES

TCP = [0.02, -0.01, 0.15, 0.3, -0.4, 0.2]
each_arm = pytest.mark.parametrize("robot", PUBLISHED)


def test_all_parts_know_the_same_arms():
    assert [*ROBOTS] == [*ARMS] == [*SERIES] == [*PUBLISHED]


@each_arm
def test_the_model_and_the_simulated_arm_follow_the_table(robot):
    joints, model = np.random.default_rng(0).uniform(-3, 3, (20, 6)), ARMS[robot].with_tool(TCP)
    (tips, frames), tool = tool_poses(joints, TCP, robot), Arm(Build(robot=robot, pendant_tcp=TCP)).tool
    for angles, tip, rotation in zip(joints, tips, frames.as_matrix(), strict=True):
        assert np.allclose([kinematics.tool_pose(model, angles)[0], tool.frame(angles)[:3]], tip, rtol=0, atol=1e-9)
        assert np.allclose(
            kinematics.inverse(model, tip, rotation, angles, kinematics.branch_of(model, angles)), angles
        )
    assert np.degrees([model.joint_speeds, np.radians(SERIES[robot].speeds)]) == pytest.approx(
        np.array([PUBLISHED[robot][1]] * 2)
    )


@each_arm
def test_the_default_tube_and_the_calibrations_figures_fit(robot):
    settings = load_settings(robot=robot)
    workspace, tube = Workspace(settings), Job().load_tube(settings)
    workspace.require_fit(tube)
    assert plan_start(workspace.robot.home, tube, workspace).poses[-1, :3] == pytest.approx(tube.points[0])
    assert Cube(kinematics.tool_pose(workspace.robot, workspace.robot.home)[0], workspace).speed > 0.3


@each_arm
def test_the_simulated_arm_holds_its_rated_payload_stretched_out(robot):
    arm = Arm(Build(ROBOTS[robot], robot=robot, parked=(0, -10, 20, -100, -90, 0)))
    assert not any(arm.step() for _ in range(100))
    assert 0.25 < np.abs(arm.body.torques / SERIES[robot].torques).max() < 1


def test_the_simulated_arm_stops_when_it_hits_the_cell(tmp_path):
    (tmp_path / "cell.yaml").write_text("obstacles: [{name: post, cylinder: [0.02, 2], centre: [-0.3, 0.3, 0]}]")
    arm, causes = Arm(Build(cell=str(tmp_path / "cell.yaml"))), []
    for step in range(1000):
        arm.aim_joints(np.radians([-80 + 0.03 * step, -90, 110, -110, -90, 0]))
        causes.append(arm.step())
    assert not any(causes[:100]) and next(filter(None, causes)).endswith("has hit post")
    (tmp_path / "cell.yaml").write_text("obstacle: []")
    with pytest.raises(HplError, match=r"cannot read .*cell.yaml"):
        Arm(Build(cell=str(tmp_path / "cell.yaml")))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("eta: 2\nrobot: ur7", "line 2: parameter robot is ur7; use one of ur3e, ur5e, ur10e, ur16e, ur20, ur30"),
        ("robot: UR5", "line 1: parameter robot is UR5; use one of"),
        ("robot:", "line 1: parameter robot is empty"),
        ("payload: 4\nrobot: ur3e", "line 1: parameter payload is 4; give a number from 0 to 3 kg for the UR3e"),
    ],
)
def test_an_unknown_robot_or_too_much_for_it_is_refused(content, words, tmp_path):
    (tmp_path / "config.yaml").write_text(content)
    with pytest.raises(HplError, match=words):
        load_settings(config=tmp_path / "config.yaml")


def test_the_payloads_range_follows_the_robot(tmp_path):
    (tmp_path / "config.yaml").write_text("payload: 12.5\nrobot: UR10e")
    settings = load_settings(config=tmp_path / "config.yaml")
    assert (settings.robot, settings.payload) == ("ur10e", 12.5)
    with pytest.raises(HplError, match="0 to 5 kg for the UR5e"):
        load_settings(config=tmp_path / "config.yaml", robot="ur5e")


def test_hpl_tube_reads_joint_angles_for_the_arm_of_the_config(hpl, tmp_path):
    joints = np.radians([[-80, -90, 110, -110, -90, 0], [-60, -90, 110, -110, -90, 0]])
    np.savetxt(tmp_path / "joints.txt", joints)
    (tmp_path / "config.yaml").write_text("robot: ur20")
    status, output = hpl(
        "tube", "joints.txt", "--joints", "rad", "--width", 0.01, "--config", "config.yaml", "--out", "t.csv"
    )
    assert status == 0 and "The UR20 can reach it, and can drive it." in output
    ends = np.loadtxt(tmp_path / "t.csv", delimiter=",", comments=["#", "x"])[[0, -1], :3]
    assert ends == pytest.approx(tool_poses(joints, [0] * 6, "ur20")[0], abs=1e-6)
