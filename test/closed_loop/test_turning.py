"""The closed loop with a tool that turns."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from judge import assert_finished, size
from scipy.spatial.transform import Rotation
from turning import HERE, TICK, matched, tool_poses, turning_tube

from hpl_ros.api import Tube, lmpc, load_tube, random_tube, simulate, train
from hpl_ros.common.settings import load_settings
from hpl_ros.planning.placement import random_tube_for
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.folder import load_run
from hpl_ros.study.baselines.joint_raceline import joint_raceline
from hpl_ros.study.baselines.topp import smoothing_and_topp
from hpl_ros.study.bench.benchmark import Benchmark, benchmark_tubes
from hpl_ros.study.simulation import Simulation
from hpl_ros.tube.families import TURNING_FAMILIES, resized

BRISK = {"acceleration_limit": 3.0, "jerk_limit": 0.0, "wall_margin": 0.0005, "tool_offset": 0.1}
TCP = (0, 0, 0.1, 0, 0, 0)


def turns(run):
    frames = Rotation.from_quat(run.trajectory.orientations)
    return (frames[1:] * frames[:-1].inv()).as_rotvec()


@pytest.mark.slow
@pytest.mark.parametrize("family", TURNING_FAMILIES)
def test_hpl_is_near_the_optimum_and_level_with_progress(family, model):
    benchmark = Benchmark("ur5e", load_settings(**BRISK), model)
    for tube in benchmark_tubes(family, 2):
        run, least = benchmark.simulation(tube, "hpl").run(), benchmark.optimum(tube).duration
        assert_finished(run)
        assert run.summary["time_s"] < 1.06 * least and run.summary["strategy_share"] > 0.95
        assert run.summary["time_s"] <= 1.01 * benchmark.simulation(tube, "progress").run().summary["time_s"]
        assert run.summary["max_angle_error_rad"] <= 0.035 and 9.5 < run.summary["max_joint_acceleration"] <= 10


@pytest.mark.parametrize("family", TURNING_FAMILIES)
def test_the_optimum_and_the_rival_keep_the_rules_and_the_optimum_is_the_faster(family, model):
    tube, benchmark = random_tube(family, 0), Benchmark("ur5e", load_settings(**BRISK), model)
    smooth, limits = benchmark.smoothed(tube), benchmark.limits(tube)
    best, rival = joint_raceline(smooth, limits), smoothing_and_topp(smooth, limits)
    for motion, duration in [(best.sample, best.duration), (rival, rival.duration)]:
        joints = motion(np.minimum(np.arange(0, duration + 2 * TICK, TICK), duration))
        tips, frames = tool_poses(joints, TCP)
        assert matched(tube, tips, frames, 0.035) == 1 and size(tips[-1] - tube.points[-1]) < 1e-5
        assert 9.9 < np.abs(np.diff(joints, 2, axis=0)).max() / TICK**2 < 10.1
        assert np.abs(np.diff(joints, axis=0)).max() / TICK < 1.005 * np.pi
        assert size(np.diff(tips, 2, axis=0)).max() / TICK**2 < 3.1
    assert best.duration < rival.duration < 1.12 * best.duration


def test_the_optimum_of_a_spin_is_that_of_one_joint(model):
    tube = turning_tube(np.zeros((3, 3)), [(0, 0, 0), (0, 0, 1.5), (0, 0, 3)])
    least = Benchmark("ur5e", load_settings(**BRISK, angle_tolerance=0.002), model).optimum(tube).duration
    assert least == pytest.approx(3 / np.pi + np.pi / 10, rel=0.02)


@pytest.mark.parametrize("controller", ["hpl", "progress", "centerline"])
def test_the_tool_turns_at_a_corner_on_the_spot_and_held_level(controller, hpl):
    files = {
        "corner": "qx,qy,qz,qw\n-0.45,0.1,0.3,0.004,0,1,0,0\n-0.45,0.16,0.3,0.004,0,-1,0,0\n"
        "-0.45,0.16,0.3,0.004,0.707,0.707,0,0\n-0.4,0.16,0.3,0.004,-0.707,-0.707,0,0",
        "tilt": "rx,ry,rz\n-0.45,0.1,0.3,0.004,0,2.7,0\n-0.45,0.1,0.3,0.004,0,-2.9,0",
        "level": "axis_x,axis_y,axis_z\n-0.85,0,0.4,0.01,-1,0,0\n-0.85,0.1,0.5,0.01,-1,0,0",
    }
    for name, text in files.items():
        Path("tube.csv").write_text(f"x,y,z,width,{text}")
        assert hpl("simulate", "--tube", "tube.csv", "--controller", controller, "--out", name)[0] == 0
        assert_finished(load_run(Path(name)))
    corner, tilt, level = (load_run(Path(name)) for name in files)
    assert turns(corner).sum(axis=0) == pytest.approx([0, 0, -np.pi / 2], abs=0.04)
    assert (
        turns(tilt).sum(axis=0) == pytest.approx([0, 2 * np.pi - 5.6, 0], abs=0.04) and size(turns(tilt)).sum() < 0.75
    )
    assert Rotation.from_quat(level.trajectory.orientations).apply([0, 0, 1])[:, 0].max() < -np.cos(0.035)
    assert np.ptp(level.trajectory.joints[:, 5]) == 0


def test_tool_rotation_holds_the_tool_still_and_says_so(capsys):
    run = simulate(random_tube("seam", 0), tool_rotation=(np.pi, 0, 0))
    assert_finished(run)
    assert run.tube.axes is None and size(turns(run)).max() < 1e-9
    assert capsys.readouterr().err.count("orientation is not followed") == 1


def test_the_joints_limit_holds_and_binds_in_a_tube_with_no_orientation():
    run = simulate(resized(random_tube("space", 0), 0.02), acceleration_limit=8, jerk_limit=0)
    assert_finished(run)
    assert 9.5 < run.summary["max_joint_acceleration"] <= 10 and run.summary["strategy_share"] > 0.9


def test_speed_scale_slows_the_joints_too():
    tube = random_tube("seam", 1)
    full, half = (simulate(tube, speed_scale=scale) for scale in (1, 0.5))
    assert_finished(half)
    assert half.summary["time_s"] == pytest.approx(2 * full.summary["time_s"], rel=0.05)
    assert half.summary["max_joint_acceleration"] <= 2.5


def test_near_a_singularity_the_tool_slows_down():
    def passing(tilt):
        """Level, across the direction in which wrists 1 and 3 line up."""
        bearings = np.linspace(-0.5, 0.5, 21) + np.pi / 2 - np.arcsin(0.1333 / 0.5)
        axes = np.c_[np.cos(bearings) * np.cos(tilt), np.sin(bearings) * np.cos(tilt), np.full(21, -np.sin(tilt))]
        tips = HERE + 0.0996 * axes + np.outer(np.linspace(-0.02, 0.02, 21), [1, 0, 0])
        return simulate(Tube.through(tips, 0.004, axes=axes))

    near, far = passing(0.1), passing(0.8)
    assert_finished(near)
    assert (
        np.abs(np.sin(near.trajectory.joints[:, 4])).min() < 0.15
        and near.summary["time_s"] > 1.5 * far.summary["time_s"]
    )


@pytest.mark.slow
def test_lmpc_improves_a_tube_that_turns_and_its_laps_teach(tmp_path):
    tube = random_tube("seam", 2).take(np.arange(4))
    laps = lmpc(tube, laps=3, out=tmp_path / "laps")
    for lap in laps:
        assert_finished(lap)
    assert laps[-1].summary["time_s"] < 1.03 * simulate(tube).summary["time_s"] < 0.95 * laps[0].summary["time_s"]
    stored = load_tube(tmp_path / "laps/lap_00/tube.csv")
    assert_finished(simulate(stored, train(sorted((tmp_path / "laps").glob("lap_*")))))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["dome", "seam", "rim"])
def test_a_model_taught_by_slow_runs_turns_the_tool_slowly(family):
    def drive(seed, model=None, controller="hpl"):
        return simulate(random_tube(family, seed), model, controller=controller, safety_speed=0.12)

    run, teacher = (
        drive(50, train([drive(seed, None, "centerline") for seed in range(10)])),
        drive(50, None, "centerline"),
    )
    assert_finished(run)
    assert run.summary["time_s"] == pytest.approx(teacher.summary["time_s"], rel=0.15)
    assert run.summary["strategy_share"] >= 0.7 and run.summary["time_s"] > 1.4 * drive(50).summary["time_s"]


@pytest.mark.parametrize(("seed", "most"), [(2, 1.45), (3, 1.55), (4, 1.65), (9, 1.65), (11, 1.6)])
def test_a_tip_that_is_round_a_hook_before_the_tool_has_turned_is_not_drawn_on(seed, most, model):
    """A scanned edge with restless normals. Drawn on, the tip left its place, and no plan passed for half a second."""
    rng = np.random.default_rng(seed)
    heading, turns = (np.repeat(rng.normal(0, size, (12, n)), 3, 0).cumsum(0) for size, n in ((0.6, 1), (0.04, 3)))
    points = 0.0025 * np.c_[np.cos(heading), np.sin(heading), 0 * heading].cumsum(0) + (-0.5, 0, 0.2)
    tube = Tube.through(points, 0.006, axes=Rotation.from_rotvec(turns).apply([0, 0, -1]))
    run = simulate(tube, model, **BRISK)
    assert_finished(run)
    assert run.summary["strategy_share"] > 0.99 and run.summary["time_s"] < most


def test_a_plan_may_not_spin_a_tool_whose_spin_is_free():
    """A cell is checked for one angle of wrist 3."""
    tube = turning_tube([[0, 0, 0], [0, 0.05, 0]], np.zeros((2, 3)), free=True)
    settings = load_settings()
    playback = Simulation(tube, settings, Workspace(settings).limits_for(tube), "progress", None).playback
    rest, pushes = playback.controller_input(0).running, np.outer([0.1, -0.1], np.eye(6)[5])
    assert playback.offer(replace(rest, accelerations=pushes)) == "free spin"
    assert playback.offer(replace(rest, accelerations=np.roll(pushes, -1, axis=1))) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robot", "joint_acceleration", "least"),
    [
        ("ur3e", 10, 3.5),
        ("ur10e", 10, 3.0),
        ("ur20", 10, 3.15),
        ("ur3e", 30, 5.3),
        ("ur10e", 30, 3.0),
        ("ur20", 30, 3.5),
    ],
)
def test_another_arm_uses_and_keeps_its_own_joints_limits(robot, joint_acceleration, least):
    """At 30 rad/s^2 the wrist comes near its speed limit, which differs from arm to arm."""
    limits = {"acceleration_limit": 6, "jerk_limit": 100, "joint_acceleration_limit": joint_acceleration}
    run = simulate(random_tube_for(robot, "rim", 1), robot=robot, tool_offset=0.08, **limits)
    assert_finished(run)
    assert run.summary["max_joint_speed"] > least
