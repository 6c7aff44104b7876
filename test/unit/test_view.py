"""The scene, its shapes, and the plots."""

from dataclasses import replace

import numpy as np
import pytest
from drawn_runs import TUBES, ZIGZAG, coil, run_through
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path as Polygon
from matplotlib.text import Text
from PIL import Image
from turning import turning_tube

from hpl_ros.api import random_tube, simulate
from hpl_ros.arm import kinematics
from hpl_ros.arm.series import UR5E
from hpl_ros.common.settings import load_settings
from hpl_ros.control.safety.plan import Mode, Plan
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.run import Trajectory
from hpl_ros.tube.geometry import Tube
from hpl_ros.view import colours
from hpl_ros.view.plots.animation import save_animation
from hpl_ros.view.plots.axes import silhouette
from hpl_ros.view.plots.runs import run_figure, tube_figure
from hpl_ros.view.projection import best_view, oblique
from hpl_ros.view.replay import Replay
from hpl_ros.view.scene import Scene, unreachable_parts
from hpl_ros.view.shapes import MOST_POINTS, corners, outline, rings, skin, tube_tools
from hpl_ros.view.web import arm


def distances(line, points):
    """From each point to a polyline."""
    moves, offsets = np.diff(line, axis=0), points[:, None] - line[:-1]
    shares = ((offsets * moves).sum(axis=2) / (moves**2).sum(axis=1)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * moves, axis=2).min(axis=1)


def cut_off(figure):
    """The texts that reach beyond a figure's edge, or into a panel that is not theirs."""
    drawn, canvas = [], FigureCanvasAgg(figure)
    canvas.draw()
    for text in figure.findobj(Text):
        text.draw = lambda _, text=text: drawn.append(text)
    canvas.draw()
    boxes = [(text, text.get_window_extent()) for text in drawn if text.get_visible() and text.get_text()]
    assert len(boxes) > 15
    owners = {text: axes for axes in figure.axes for text in axes.findobj(Text)}
    return [
        text.get_text()
        for text, box in boxes
        if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max))
        or any(axes.axison and axes.bbox.overlaps(box) for axes in figure.axes if axes is not owners.get(text))
    ]


@pytest.mark.parametrize("name", ["space", "narrow", "closed", "coil"])
def test_the_drawn_wall_lies_on_the_wall_and_faces_outwards(name):
    tube = TUBES[name]
    vertices, faces = skin(rings(tube, 12))
    assert distances(tube.points, vertices) == pytest.approx(tube.mean_width / 2, rel=0.01)
    a, b, c = vertices[faces].swapaxes(0, 1)[:, ::7]
    normals, middles = np.cross(b - a, c - a), (a + b + c) / 3
    areas = np.linalg.norm(normals, axis=1)
    outward = distances(tube.points, middles + 1e-5 * normals / (areas[:, None] + 1e-30)) > distances(
        tube.points, middles
    )
    assert areas[outward].sum() > 0.95 * areas.sum()


def test_a_reversal_is_closed_by_a_dome():
    wall = rings(TUBES["plunge"], 12).reshape(-1, 3)
    assert distances(TUBES["plunge"].points, wall).max() == pytest.approx(0.01)
    assert wall[:, 2].min() == pytest.approx(0.14, abs=2e-4)


def test_a_silhouette_covers_just_what_the_tube_does():
    tube, view = TUBES["space"], oblique(ZIGZAG)
    line = view(tube.points)
    points = np.random.default_rng(0).uniform(line.min(axis=0) - 0.05, line.max(axis=0) + 0.05, (4000, 2))
    covered = np.any([Polygon(shape).contains_points(points) for shape in silhouette(tube, view)], axis=0)
    apart = distances(line, points)
    assert covered[apart < 0.0295].all() and not covered[apart > 0.03].any() and covered.sum() > 400


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("level", "From above"),
        ("upright", "From the side"),
        ("plunge", "From the side"),
        ("closed", "In the tube's plane"),
        ("space", "In space"),
    ],
)
def test_a_flat_tube_is_seen_face_on_at_its_true_length(name, expected):
    view = best_view(TUBES[name])
    seen = np.linalg.norm(np.diff(view(TUBES[name].points), axis=0), axis=1).sum()
    assert view.name == expected and (seen == pytest.approx(TUBES[name].length)) == (name != "space")


def test_a_dense_tube_is_drawn_with_few_points_at_its_full_width():
    dense = coil(10**5)
    drawn = outline(dense)
    assert len(drawn.points) <= MOST_POINTS and (drawn.width == 0.02).all()
    assert distances(drawn.points, dense.points[::97]).max() < 0.0003


def test_a_raster_keeps_all_its_passes():
    count = np.arange(2 * MOST_POINTS)
    raster = Tube.through(np.column_stack([0.1 * (count % 2), 1e-4 * count]), 0.004)
    assert len(outline(raster).points) == len(count)


def test_a_replay_gives_each_moment_its_forecast_sets_and_next_motion():
    run = run_through(TUBES["space"])
    scene = Replay(run, forecasts=True).scene(105)
    assert [target.tick for target in scene.sets] == [110, 120]
    assert (scene.plan == run.trajectory.positions_xyz[105:121]).all() and not len(scene.tail)
    assert (scene.trail.time, scene.trail.mode) == (1.05, Mode.STRATEGY)
    assert scene.clearance == run.course.clearance[105]
    assert scene.forecast.end == pytest.approx(run.course.place[105] + run.look_ahead, abs=0.005)
    assert all(scene.sets[0].holds(corner, 1e-12) for corner in corners(scene.sets[0]))
    assert Replay(run).scene(10).sets == Replay(run).scene(299).sets == []


def test_a_plan_is_split_at_its_last_set():
    sets = Replay(run_through(TUBES["space"])).scene(105).sets
    plan = replace(Plan.at_rest(105, ZIGZAG[0]), accelerations=np.ones((40, 3)))
    scene = Scene(sets=sets).with_plan(plan)
    assert (len(scene.plan), len(scene.tail)) == (16, 26) and (scene.plan[-1] == scene.tail[0]).all()
    assert len(Scene().with_plan(plan).plan) == 41


def test_the_parts_out_of_reach_are_those_that_the_arm_refuses():
    workspace = Workspace(load_settings())
    tube = Tube.through([[-1.1, 0, 0.2], [-0.5, 0, 0.2], [0, 0, 0.2], [0, 0.5, 0.2]], 0.02)
    far, near = unreachable_parts(tube, workspace)
    assert far.start == 0 and 0.18 < far.end < 0.2 and near.start < 1.1 < near.end
    workspace.require_fit(tube.between(far.end + 0.01, near.start - 0.01))
    assert unreachable_parts(TUBES["space"], workspace) == []


def test_the_drawn_arm_holds_together_and_ends_at_the_tool():
    joints = np.random.default_rng(1).uniform(-3, 3, 6)
    robot = UR5E.with_tool([0.02, 0.0, 0.1, 0.0, 0.3, 0.0])
    frames, parts = kinematics.frames(robot, joints), list(arm.parts(robot))
    axes = [(frames[p.link] @ np.array([[*p.start, 1], [*p.end, 1]]).T)[:3].T for p in parts]
    assert axes[-1][1] == pytest.approx(kinematics.tool_pose(robot, joints)[0])
    for link in range(1, 7):
        along = np.vstack(
            [np.linspace(*axis, 200) for axis, part in zip(axes, parts, strict=True) if part.link == link]
        )
        before = [axis for axis, part in zip(axes, parts, strict=True) if part.link == link - 1]
        assert min(distances(axis, along).min() for axis in before) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("name", [*TUBES, "huge", "dense"])
def test_no_label_of_a_run_picture_is_cut_off(name):
    others = {"huge": lambda: Tube.through(300 * ZIGZAG - 1000, 5.0), "dense": lambda: coil(10**5)}
    figure = run_figure(run_through(TUBES.get(name) or others[name]()))
    figure.text(0.99, 0.5, "over the edge")
    assert cut_off(figure) == ["over the edge"]


@pytest.mark.lowest
def test_a_run_picture_shows_jerk_and_clearance_against_their_limits():
    run = run_through(TUBES["coil"])
    figure = run_figure(run)
    panels = {axes.get_ylabel(): [line.get_ydata() for line in axes.lines] for axes in figure.axes}
    jerk, limit = panels["jerk [m/s³]"]
    assert jerk[1:] == pytest.approx(100 * np.linalg.norm(np.diff(run.trajectory.accelerations_xyz, axis=0), axis=1))
    assert limit[0] == 20 and panels["clearance [mm]"][0] == pytest.approx(1e3 * run.course.clearance)
    least = f"{1e3 * run.summary['min_clearance_m']:.1f} mm from the wall"
    assert any(axes.get_title().endswith(least) for axes in figure.axes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rim", "spot"])
def test_a_run_picture_shows_the_angle_error_and_each_joint_against_its_limits(name):
    tube = (
        random_tube("rim", 0)
        if name == "rim"
        else turning_tube(np.zeros((2, 3)), [(0.3, 0, 0), (-0.3, 0, 0)], free=True)
    )
    figure = run_figure(run := simulate(tube))
    panels = {
        axes.get_ylabel(): np.array([line.get_ydata()[-1:] for line in axes.lines])
        for axes in figure.axes
        if "[°]" in axes.get_ylabel()
    }
    assert panels["angle error [°]"].ravel() == pytest.approx(np.degrees([run.course.angle[-1], 0.035]))
    (speeds,) = (axes for axes in figure.axes if axes.get_ylabel() == "joint speed [%]")
    drawn = np.array([line.get_ydata()[1:] for line in speeds.lines[:6]]).T
    assert drawn == pytest.approx(100 * np.diff(run.trajectory.joints, axis=0) / 0.01 / np.pi)
    assert cut_off(figure) == cut_off(tube_figure(tube, Workspace(load_settings()))) == []


def test_the_tool_is_drawn_back_along_its_axis_and_where_it_cannot_reach_the_tube_is_marked():
    tube = turning_tube([(0, 0, 0), (-0.7, 0, 0)], [(0, 0.5, 0)] * 2)
    shafts, flags = np.split(tube_tools(tube), 2)
    assert (shafts[:, 0] - shafts[:, 1]) / 0.07 == pytest.approx(np.tile(tube.axes[0], (len(shafts), 1)))
    assert flags[0, 1] - flags[0, 0] == pytest.approx(0.021 * np.array([np.cos(0.5), 0, -np.sin(0.5)]))
    (part,) = unreachable_parts(tube, Workspace(load_settings()))
    assert part.end == tube.end and -1.0 < part.points[0, 0] < -0.85


@pytest.mark.slow
@pytest.mark.parametrize("rows", [1, 2, 60])
@pytest.mark.parametrize("mode", [Mode.LMPC, Mode.STOP])
def test_a_run_that_stopped_early_is_drawn(rows, mode):
    run = run_through(TUBES["space"], jerk=np.inf)
    motion = Trajectory.of(run.trajectory.samples()[:rows])
    figure = run_figure(replace(run, trajectory=replace(motion, modes=np.full(rows, mode))))
    assert cut_off(figure) == [] and mode.name.lower() in [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize(("stretch", "red"), [(1.0, False), (1.5, True)])
def test_a_tube_picture_is_red_where_the_arm_cannot_reach(stretch, red):
    figure = tube_figure(Tube.through(ZIGZAG * [stretch, stretch, 1], 0.03), Workspace(load_settings()))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = (np.asarray(canvas.buffer_rgba())[..., :3] == colours.as_bytes(colours.FAULT)).all(axis=2).sum()
    assert (pixels > 1500 if red else pixels == 0) and cut_off(figure) == []


@pytest.mark.slow
def test_an_animation_takes_as_long_as_its_run(tmp_path):
    run = run_through(TUBES["space"], seconds=1.5)
    save_animation(run, tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as film:
        seconds = 0.05 * (film.n_frames - 1)
        assert film.info["duration"] == 50 and seconds == pytest.approx(run.summary["time_s"], abs=0.05)
