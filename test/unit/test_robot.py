"""Kinematics, and the checks before motion."""

from dataclasses import replace

import numpy as np
import pytest
import servo_law
from numpy.linalg import norm
from scipy.spatial.transform import Rotation
from shapes import rows

from hpl_ros.arm import kinematics as arm
from hpl_ros.arm import posture
from hpl_ros.arm.series import UR5E
from hpl_ros.common.arrays import rotation_matrix
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.common.settings import load_settings
from hpl_ros.planning import approach
from hpl_ros.planning.approach import plan_approach
from hpl_ros.planning.placement import fitting_shift
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube.geometry import Tube

WORKSPACE = Workspace(load_settings())
SIDEWAYS = [-np.pi / 2, 0.0, 0.0]  # the tool points along +y
POSES = np.random.default_rng(0).uniform(-3, 3, (50, 6))
BENT = [0.02, -0.01, 0.15, 0.3, -0.4, 0.2]  # a tool centre point off the flange's axis, and tilted


def test_the_zero_pose_is_the_published_one():
    assert np.allclose(arm.tool_pose(UR5E, [0] * 6)[0], [-0.8172, -0.2329, 0.0628])


def test_inverse_kinematics_undo_forward_kinematics_on_every_branch():
    assert len({arm.branch_of(UR5E, joints) for joints in POSES}) == 8
    tool = UR5E.with_tool(BENT)
    for joints in POSES:
        assert np.allclose(arm.inverse(tool, *arm.tool_pose(tool, joints), joints, arm.branch_of(UR5E, joints)), joints)


def test_a_rotation_vector_gives_scipys_matrix():
    for vector in [np.zeros(3), *POSES[:, :3]]:
        assert np.allclose(rotation_matrix(vector), Rotation.from_rotvec(vector).as_matrix())


def test_a_tool_centre_point_is_a_pose_in_the_flanges_frame():
    (places, turns), tool = servo_law.flange(POSES), UR5E.with_tool(BENT)
    tips, rotations = places + turns.apply(BENT[:3]), (turns * Rotation.from_rotvec(BENT[3:])).as_matrix()
    for joints, tip, rotation in zip(POSES, tips, rotations, strict=True):
        assert np.allclose(arm.tool_pose(tool, joints)[0], tip)
        assert np.allclose(arm.tool_pose(tool, joints)[1], rotation)


def workspace(**changes):
    return Workspace(load_settings(**changes))


def jacobian(joints):
    (ahead, turned), (behind, back) = (servo_law.flange(joints + step * np.eye(6)) for step in (1e-6, -1e-6))
    return np.hstack([ahead - behind, (turned * back.inv()).as_rotvec()]).T / 2e-6


@pytest.mark.parametrize("tcp", [[0, 0, 0.15, 0, 0, 0], BENT])
def test_the_joint_load_matches_the_jacobian_in_any_orientation(tcp):
    random = np.random.default_rng(1)
    assert arm.branch_of(UR5E, UR5E.home) == arm.BRANCH
    for joints in [joints for joints in random.uniform(-3, 3, (200, 6)) if arm.branch_of(UR5E, joints) == arm.BRANCH]:
        position, rotation = arm.tool_pose(UR5E.with_tool(tcp), joints)
        turned = workspace(tcp=tcp, tool_rotation=Rotation.from_matrix(rotation).as_rotvec())
        velocity = random.normal(size=3)
        rates = np.linalg.solve(jacobian(joints), [*velocity, 0, 0, 0])
        loads = turned.joint_load(np.array([position, position + 3]), np.array([velocity, velocity]))
        assert loads == pytest.approx([np.abs(rates).max() / (0.97 * np.pi), np.inf], rel=1e-6)


@pytest.mark.parametrize(
    ("points", "changes", "words"),
    [
        ([0.5j, 1j], {}, r"\(0.000, 0.91\d, 0.200\) m is out of reach; move it nearer"),
        ([(0, 0.5, 0.3), (0, 0.5, 0.9), (0, 0.4, 0.3)], {}, r"\(0.000, 0.500, 0.78\d\) m is out of reach"),
        ([0.5j, 0.9148j], {}, "almost out of reach"),
        ([(0.5, 0.1, 0.5), (-0.5, 0.1, 0.5)], {}, r"\(0.1[23]\d, 0.100, 0.500\) m is too near the base axis"),
        ([(0, 0.5, -0.05), (0, 0.2, -0.05)], {}, r"\(0.000, 0.2[78]\d, -0.050\) m is too near the base"),
        ([(0, 0.3, 0.1), (0, 0.02, 0.1)], {"tool_rotation": [np.pi / 2, 0, 0], "tool_offset": 0.3}, "base, which"),
        ([(-0.4, 0, 0.2), (-0.4, -0.1, 0.25)], {"tool_rotation": [0, 0, 0.01], "tool_offset": 0.3}, "hit itself"),
        ([(0.5, 0.3, 0.3), (0.5, -0.2, 0.3)], {"tool_rotation": SIDEWAYS}, "wrists 1 and 3.*set another tool_rotation"),
        ([0.28j, 0.5j], {"plane_height": 0.0}, r"\(0.000, 0.280, 0.000\) m makes the arm hit itself"),
        (0.5j * np.exp(1j * np.linspace(0, 9, 60)), {}, "joint to its limit"),
        ([0.5j, 0.85j], {"tool_offset": 0.4}, "out of reach"),
        ([0.5j, 0.8j], {"tcp": [-0.2, 0, 0.1, 0, 0, 0], "tool_rotation": [2.2214, 2.2214, 0]}, "out of reach"),
        ([0.5j, 0.6j], {"plane_height": 0.9}, r"0.900\) m is out of reach"),
    ],
)
def test_a_tube_that_the_arm_cannot_follow_is_refused_with_the_place(points, changes, words):
    with pytest.raises(HplError, match=words):
        workspace(**changes).require_fit(Tube.through(rows(points), 0.06).placed(changes.get("plane_height", 0.2)))


@pytest.mark.parametrize("held", [{}, {"axes": (0, 0, -1)}])
def test_the_width_counts_at_the_base_axis_but_not_at_the_edge_of_reach(held):
    near, far = [(0.0, 0.16, 0.7), (0.05, 0.16, 0.7)], [(0.0, 0.3, 0.83), (0.05, 0.3, 0.83)]
    WORKSPACE.require_fit(Tube.through(near, 0.004, **held))
    WORKSPACE.require_fit(Tube.through(far, 0.1, **held))
    with pytest.raises(HplError, match="too near the base axis"):
        WORKSPACE.require_fit(Tube.through(near, 0.1, **held))


def test_the_tip_of_a_tool_that_is_held_may_pass_over_the_base():
    over = Tube.through([(0.0, -0.02, 0.7), (0.0, 0.02, 0.7)], 0.004)
    workspace(tool_offset=0.3, tool_rotation=[0, np.pi / 2, 0]).require_fit(over)


def test_no_plan_takes_a_tool_that_is_held_to_the_wrists_singularity():
    joints = np.array([0.0, -1.5, 1.8, -0.3, -0.06, 0.0])
    turned = Rotation.from_euler("z", [[0.0], [0.03], [0.05]])  # which takes as much off wrist 2
    wrist, tip = arm.frames(UR5E, joints)[5, :, 3], arm.tool_pose(UR5E, joints)[0]
    postures = WORKSPACE.kinematics.postures(turned.apply(wrist) + tip - wrist, joints)
    assert postures[:, 4] == pytest.approx([-0.06, -0.03, -0.01])
    assert np.isnan(postures).any(axis=1).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("height", "inner", "outer"), [(-0.3, 0.28, 0.82), (0.0, 0.29, 0.895), (0.2, 0.28, 0.89), (0.5, 0.28, 0.78)]
)
def test_the_ring_of_the_first_release_is_still_accepted(height, inner, outer):
    """But for its inner centimetre at the base's height, where Universal Robots' own meshes touch."""
    WORKSPACE.require_fit(Tube.through(rows([inner * 1j, (outer - 0.03) * 1j]), 0.06).placed(height))


@pytest.mark.parametrize(
    "points", [[(0, 0, 0.005), (0.1, 0.06, 0)], [0.5 + 0.1j, -0.5 + 0.1j], [(2, 3, 1.5), (2.3, 3, 1.8)]]
)
def test_a_shift_is_found_that_fits_above_the_table(points):
    given = Tube.through(rows(points), 0.02)
    tube, height = given.placed(0.2), 0.2 if given.has_height else None
    shift = fitting_shift(tube, WORKSPACE, height)
    shifted = replace(tube, points=tube.points + shift)
    WORKSPACE.require_fit(shifted)
    assert (given.has_height or shift[2] == 0) and shifted.points[:, 2].min() >= 0.04
    assert not fitting_shift(shifted, WORKSPACE, height).any()


def test_no_shift_is_found_for_a_tube_longer_than_the_reach():
    assert fitting_shift(Tube.through([(0, 0, 0.3), (2, 0, 0.3)], 0.02), WORKSPACE, 0.2) is None


@pytest.mark.slow
def test_no_joint_exceeds_its_speed_limit_near_the_base():
    """At 3 m/s^2 the tool could pass the base at 1 m/s, which would turn the first joint at 4.5 rad/s."""
    from hpl_ros.api import simulate

    run = simulate(Tube.through([(0.6, 0.27, 0.2), (-0.6, 0.27, 0.4)], 0.04), acceleration_limit=3)
    path = run.trajectory.positions_xyz
    assert run.summary["finished"] and norm(path[-1] - path[0]) > 1.1
    assert 0.8 * np.pi < np.abs(np.diff(WORKSPACE.joints_along(path), axis=0)).max() / TICK <= np.pi


@pytest.mark.parametrize(
    ("joints", "start", "changes"),
    [
        (UR5E.home, (0.1, -0.5, 0.2), {}),
        (UR5E.home, (-0.3, 0.2, 0.7), {}),
        (UR5E.home, (0.0, 0.7, 0.3), {"tool_rotation": SIDEWAYS, "tool_offset": 0.2}),
        (UR5E.home, (0.1, 0.5, 0.8), {"tool_rotation": [0.0, 0.0, 0.01]}),
        (np.radians([-20, -70, 100, -170, -60, 40]), (-0.3, 0.4, 0.1), {"tool_offset": 0.1}),
        (UR5E.home, (-0.4, 0.3, 0.15), {"tcp": BENT}),
    ],
)
def test_the_approach_is_smooth_and_leaves_and_enters_along_the_tools_axis(joints, start, changes):
    space = workspace(**changes)
    move = plan_approach(joints, np.array(start), space)
    points, rotations = move.poses[:, :3], Rotation.from_rotvec(move.poses[:, 3:]).as_matrix()
    for end, (position, rotation) in enumerate([arm.tool_pose(space.robot, q) for q in (joints, move.joints)]):
        assert np.allclose(points[-end], position) and np.allclose(rotations[-end], rotation)
        leg = (points[::-1] if end else points)[:80] - position
        assert np.allclose(np.cross(leg, rotation[:, 2]), 0) and -leg[-1] @ rotation[:, 2] > 0.06
    assert np.allclose(points[-1], start)
    wanted = Rotation.from_rotvec(changes["tool_rotation"]).as_matrix() if "tool_rotation" in changes else None
    assert np.allclose(rotations[-1][:, 2], [0, 0, -1]) if wanted is None else np.allclose(rotations[-1], wanted)
    speed, acceleration, jerk = (norm(np.diff(points, n, axis=0), axis=1).max() / TICK**n for n in (1, 2, 3))
    assert speed <= approach.SPEED * 1.001 and acceleration <= 0.6 and jerk <= 8
    assert np.abs(np.diff(move.poses[:, 3:], axis=0)).max() < 0.03
    quaternions, path = Rotation.from_matrix(rotations).as_quat(), np.ascontiguousarray(points)
    assert not posture.follow(space.robot, path, quaternions, np.array(joints), np.zeros(len(path)), 0.0)[1].any()


def test_the_approach_goes_round_the_base_above_the_start_and_keeps_the_bearing():
    move = plan_approach(UR5E.home, np.array([0.1, -0.5, 0.2]), WORKSPACE)
    aside = norm(move.poses[:, :2] - [0.1, -0.5], axis=1) > 1e-6
    assert move.poses[aside, 2].min() > 0.279 and norm(move.poses[:, :2], axis=1).min() > 0.45
    assert np.allclose(move.poses[:, 3:], move.poses[0, 3:])


def test_the_approach_begins_at_the_robots_own_pose():
    move = plan_approach(UR5E.home, np.array([-0.3, 0.4, 0.2]), WORKSPACE)
    own = move.poses[0] + [0.001, -0.001, 0.0005, 0.002, 0.0, -0.001]
    poses = move.starting_at(own.tolist())
    assert np.allclose(poses[0, :3], own[:3]) and np.allclose(poses[-1, :3], move.poses[-1, :3])
    assert (Rotation.from_rotvec(poses[0, 3:]) * Rotation.from_rotvec(own[3:]).inv()).magnitude() < 1e-9
    with pytest.raises(HplError, match="the arm has moved"):
        move.starting_at((own + 0.02).tolist())


@pytest.mark.parametrize(
    ("joints", "words"),
    [
        (np.radians([0, -90, -90, 0, 90, 0]), "must start with its elbow up"),
        (np.radians([-80, -90, 110, -110, -90, 340]), "takes wrist_3_joint to its limit"),
        (np.radians([-80, -40, 3, -53, -90, 0]), r"the move to the start at \(.*\) m is almost out of reach.*jog"),
    ],
)
def test_an_approach_that_cannot_be_checked_is_refused(joints, words):
    with pytest.raises(HplError, match=words):
        plan_approach(joints, np.array([-0.5, 0.0, 0.2]), WORKSPACE)
