"""The arm's coordinates, the check's rules for its joints and its tool's orientation, and the choice of a route."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from turning import DOWN, HERE, TICK, tool_poses, turning_tube

from hpl_ros.api import HplError, Tube, random_tube
from hpl_ros.arm import kinematics
from hpl_ros.arm.series import UR5E
from hpl_ros.common.limits import Scale
from hpl_ros.common.settings import load_settings
from hpl_ros.execution.playback import Playback
from hpl_ros.planning.approach import plan_posing
from hpl_ros.planning.placement import random_tube_for
from hpl_ros.planning.workspace import Workspace

BENT = (0.04, -0.02, 0.12, 0.1, 0.5, 0.0)
LINE = turning_tube([(0, 0, 0), (0, 0.3, 0)], np.zeros((2, 3)), width=0.02)


def wrist_is_on_the_tips_side(joints, tcp):
    tip, outward = tool_poses(joints[None], tcp)[0][0], np.array([np.cos(joints[0]), np.sin(joints[0]), 0])
    return (tip @ outward) * (tool_poses(joints[None], (0, 0, -0.0996, 0, 0, 0))[0][0] @ outward) > 0.01


@pytest.mark.parametrize("seed", range(16))
def test_on_any_branch_the_coordinates_give_the_joints_and_the_jacobians_their_change(seed):
    rng, arm = np.random.default_rng(seed), Workspace(load_settings(tcp=BENT)).kinematics
    joints = rng.uniform(-6, 6, 6) / [1, 1, 2, 1, 1, 1]
    while not (wrist_is_on_the_tips_side(joints, BENT) and np.abs(np.sin(joints[[2, 4]])).min() > 0.2):
        joints = rng.uniform(-6, 6, 6) / [1, 1, 2, 1, 1, 1]
    for size in (3, 6):
        here = np.r_[tool_poses(joints[None], BENT)[0][0], arm.wrist @ joints][:size]
        path = here + np.vstack([np.zeros(size), 1e-7 * np.eye(size)])
        postures = arm.postures(path, joints)
        tips, frames = tool_poses(postures[:, :6], BENT)
        assert postures[0, :6] == pytest.approx(joints) and tips == pytest.approx(path[:, :3], abs=1e-12)
        assert (frames * Rotation.from_quat(postures[:, 6:]).inv()).magnitude().max() < 1e-9
        changes = np.c_[postures[1:, :6] - postures[0, :6], (frames[1:] * frames[0].inv()).as_rotvec()] / 1e-7
        assert arm.jacobians(postures[:1], size)[0] == pytest.approx(changes.T, abs=1e-3)


def playback_of(tube, wrist_3=None, **changes):
    workspace = Workspace(load_settings(**{"jerk_limit": 0, "acceleration_limit": 9} | changes))
    joints = workspace.start(tube)
    joints[5] = joints[5] if wrist_3 is None else wrist_3
    return Playback(tube, workspace.limits_for(tube), Scale(0.02, 9.0), joints)


def dash(playback, ticks, *push):
    """From rest to rest: each coordinate moves by its push times ticks^2 / 10^4."""
    rest = playback.controller_input(playback.tick).running
    return replace(rest, accelerations=np.outer(np.repeat([1.0, -1.0], ticks), push))


def spin(angle):
    return turning_tube(np.zeros((5, 3)), np.outer(np.linspace(0, -angle, 5), [0, 0, 1]))


@pytest.mark.parametrize(
    ("tube", "ticks", "push", "fault"),
    [
        (LINE, 10, (0, 1, 0, 0, 0, 0), None),
        (LINE, 10, (0, 1, 0, 0, 0, 3.0), "angle tolerance"),  # the base turns the tool too
        (LINE, 10, (0, 0, 0, 3.4, 0, 0), None),
        (LINE, 10, (0, 0, 0, 3.6, 0, 0), "angle tolerance"),
        (LINE, 10, (0, 0, 0, 0, 0, np.nan), "final rest"),
        (spin(3), 30, (0, 0, 0, 0, 0, 9.99), None),
        (spin(3), 30, (0, 0, 0, 0, 0, -9.99), "angle tolerance"),
        (spin(3), 30, (0, 0, 0, 0, 0, 10.01), "joint acceleration limit"),
        (spin(3), 40, (0, 0, 0, 0, 0, 8), "joint speed limit"),
        (replace(LINE, attitudes=None), 10, (0, 3, 0), None),
        (replace(LINE, attitudes=None), 10, (0, 6, 0), "joint acceleration limit"),
    ],
)
def test_each_rule(tube, ticks, push, fault):
    playback = playback_of(tube)
    assert playback.offer(dash(playback, ticks, *push)) == fault


@pytest.mark.parametrize(("ticks", "fault"), [(29, None), (31, "joint speed limit")])
def test_the_joints_speed_is_a_limit_too_where_the_tool_does_not_turn(ticks, fault):
    """The base turns at about the tip's speed over their distance. That is its limit, 97 % of pi, at 30 ticks."""
    tube = Tube.through([(-0.4, -0.2, 0.3), (-0.4, 0.25, 0.3)], 0.02)
    playback = playback_of(tube, speed_limit=2, joint_acceleration_limit=30)
    assert playback.offer(dash(playback, ticks, 0, 4.1, 0)) == fault


def test_a_free_spin_is_no_error_at_any_angle_but_stays_still_and_a_joint_keeps_its_range():
    playback = playback_of(replace(LINE, attitudes=LINE.axes), wrist_3=5.5)
    assert playback.offer(dash(playback, 40, 0, 0, 0, 0, 0, 5)) == "joint range"
    assert playback.offer(dash(playback, 40, 0, 0, 0, 0, 0, -5)) == "free spin"
    assert playback.offer(dash(playback, 10, 0, 1, 0, 0, 0, 0)) is None


def test_a_joints_acceleration_counts_across_a_join():
    playback = playback_of(spin(3))
    first = dash(playback, 20, 0, 0, 0, 0, 0, 9)
    first.accelerations[8:11, 5] = 9, 10.9, 7.1  # within the limit only as the mean of two ticks
    assert playback.offer(first) is None
    later = first.from_tick(10)
    harder = np.array(later.accelerations)
    harder[0, 5], harder[1, 5] = 9.9, 6.2
    assert playback.offer(replace(later, accelerations=harder)) == "joint acceleration limit"


def test_no_turn_can_be_skipped():
    there_and_back = turning_tube(
        [(0, 0, 0), (0, 0.05, 0), (0, 0.05, 0), (0, 0.05, 0), (0, 0.1, 0)],
        [(0, 0, 0)] * 2 + [(0.2, 0, 0)] + [(0, 0, 0)] * 2,
    )
    playback = playback_of(there_and_back, angle_tolerance=0.15)
    assert playback.offer(dash(playback, 20, 0, 1.2, 0, 0, 0, 0)) is None
    assert playback.offer(dash(playback, 20, 0, 1.5, 0, 0, 0, 0)) == "angle tolerance"


def assert_followed(workspace, tube, route, tcp):
    tips, frames = tool_poses(route.joints, tcp)
    there = tube.at(route.stations)
    assert route.passed == len(route.stations) and np.abs(np.diff(route.joints, axis=0)).max() < 0.3
    assert tips == pytest.approx(there.points, abs=1e-9) and frames.apply([0, 0, 1]) == pytest.approx(
        there.axes, abs=1e-8
    )
    assert not any(map(workspace.robot.joint_at_stop, route.joints))


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("wrist_3", [-5.0, 0.0, 5.0])
def test_wrist_3_is_wound_for_a_turn_and_a_half(way, wrist_3):
    tube, workspace = (
        turning_tube(np.zeros((9, 3)), np.outer(np.linspace(0, way * 9.0, 9) + way * 1.5, [0, 0, 1])),
        Workspace(load_settings()),
    )
    tube = min((tube, tube.reversed()), key=lambda each: way * each.orientations[0, 1])
    assert_followed(workspace, tube, workspace.route(tube, [*UR5E.home[:5], wrist_3]), [0] * 6)


@pytest.mark.parametrize("tcp", [(0, 0, 0.1, 0, 0, 0), BENT])
def test_with_a_free_spin_wrist_3_stays_still(tcp):
    tube, workspace = random_tube("dome", 0), Workspace(load_settings(tcp=tcp))
    assert_followed(workspace, tube, route := workspace.route(tube), tcp)
    assert np.ptp(route.joints[:, 5]) < 1e-9


def test_a_free_spin_is_chosen_so_that_a_cranked_tool_reaches():
    tcp, far = (0.25, 0, 0.05, 0, 0, 0), Tube.through([(-1.0, -0.05, 0.2), (-1.0, 0.05, 0.2)], 0.004, axes=(0, 0, -1))
    workspace = Workspace(load_settings(tcp=tcp))
    assert_followed(workspace, far, workspace.route(far), tcp)


def test_the_branch_is_the_arms_own_unless_only_another_can_follow():
    workspace, reach = Workspace(load_settings()), [(-0.8, -0.1, 0.3), (-0.88, 0.0, 0.3)]
    assert kinematics.branch_of(UR5E, workspace.start(LINE).tolist()) == kinematics.BRANCH
    other = [*UR5E.home[:3], 1.0, 1.5, 0.0]
    assert kinematics.branch_of(UR5E, workspace.start(LINE, other).tolist()) == kinematics.branch_of(UR5E, other)
    upwards = Tube.through(reach, 0.004, axes=(0, 0, 1))
    assert_followed(workspace, upwards, route := workspace.route(upwards), [0] * 6)
    assert kinematics.branch_of(UR5E, route.joints[0].tolist()) != kinematics.BRANCH


@pytest.mark.parametrize(
    ("tube", "words"),
    [
        (
            turning_tube([(0, 0, 0), (-0.1, 0, 0), (-0.7, 0, 0)], np.zeros((3, 3))),
            "point 3: .* is out of reach; move it nearer",
        ),
        (
            turning_tube(np.zeros((8, 3)), np.outer(2 * np.arange(8), [0, 0, 1])),
            "takes wrist_3_joint to its limit; .*--free-spin",
        ),
    ],
)
def test_a_path_that_no_branch_can_follow_is_refused_with_its_row(tube, words):
    with pytest.raises(HplError, match=words):
        Workspace(load_settings()).require_fit(tube)


def test_a_refusal_tells_of_the_arms_own_branch_though_another_gets_further():
    """There the wrist meets the upper arm, near the base. With the wrist down, the far side is out of reach."""
    workspace = Workspace(load_settings(robot="ur3e", tool_offset=0.1))
    tube = random_tube_for("ur3e", "rim", 3)
    with pytest.raises(HplError, match=r"hit itself; no other branch is clear, so .* further from the base"):
        workspace.require_fit(tube)
    workspace.require_fit(replace(tube, points=tube.points - (0.03, 0, 0)))


@pytest.mark.parametrize("seed", range(8))
def test_the_move_to_the_start_is_slow_and_smooth_and_arrives_on_any_branch(seed):
    rng, tcp = np.random.default_rng(seed), (0, 0, 0.1, 0, 0, 0)
    robot, frame = UR5E.with_tool(tcp), Rotation.from_rotvec(rng.normal(0, 0.4, 3)) * DOWN
    branch = kinematics.Branch(*np.array([(-1.0, 1, -1), (-1, 1, 1), (1, -1, 1), (1, -1, -1)][seed % 4]))
    arrival = np.array(kinematics.inverse(robot, HERE, frame.as_matrix(), [*UR5E.home[:5], rng.uniform(-3, 3)], branch))
    arrival[2] = np.angle(np.exp(1j * arrival[2]))
    move = plan_posing(UR5E.home, arrival, robot)
    tips, frames = tool_poses(move.posing, tcp)
    assert (
        move.posing[0] == pytest.approx(UR5E.home) and move.joints == pytest.approx(arrival) and tips[:, 2].min() > 0.2
    )
    assert (
        np.abs(np.diff(move.posing, axis=0)).max() < 1.01 * TICK
        and np.abs(np.diff(move.posing, 2, axis=0)).max() < 4 * TICK**2
    )
    assert np.linalg.norm(np.diff(np.vstack([tips, move.poses[:, :3]]), axis=0), axis=1).max() < 0.202 * TICK
    assert move.poses[-1, :3] == pytest.approx(HERE) and np.abs(move.posing[-1] - arrival).max() < 0.7
    assert (
        (Rotation.from_rotvec(move.poses[:, 3:]) * frame.inv()).magnitude().max()
        < 1e-9
        > (frames[-1] * frame.inv()).magnitude()
    )
