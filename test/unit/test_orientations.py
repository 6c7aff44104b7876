"""Orientations in tubes and in users' files, and what `hpl tube` makes of them."""

import re
import shlex
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from turning import DOWN, HERE, matched, places, turning_tube

from hpl_ros.api import HplError, Tube, load_tube, random_tube
from hpl_ros.formats import save_tube
from hpl_ros.tube.forecast import aligned, stitch
from hpl_ros.tube.geometry import THINNED_TURN

POINTS = np.array([[-0.5, -0.1, 0.2], [-0.5, 0.0, 0.25], [-0.45, 0.1, 0.2]])
FRAMES = Rotation.from_rotvec([[0.3, 0, 0], [-0.2, 0.1, 0.4], [0, -0.3, 0.9]]) * DOWN
VALUES = {
    "rotvec": FRAMES.as_rotvec(),
    "quat-xyzw": FRAMES.as_quat() * [[1], [-1], [1]],
    "quat-wxyz": np.roll(FRAMES.as_quat(), 1, axis=1),
    "rpy-deg": FRAMES.as_euler("ZYX", degrees=True)[:, ::-1],
    "rpy-rad": FRAMES.as_euler("ZYX")[:, ::-1],
    "axis": FRAMES.apply([0, 0, 1]),
    "normal": FRAMES.apply([0, 0, -1]),
}


def write(header, *columns):
    rows = [",".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
    Path("path.csv").write_text("\n".join([*[header] * bool(header), *rows, ""]))


def assert_held(tube, form, frames=FRAMES):
    assert tube.axes == pytest.approx(frames.apply([0, 0, 1]), abs=1e-9)
    if form in ("axis", "normal"):
        assert tube.orientations is None
    else:
        assert (Rotation.from_quat(tube.orientations) * frames.inv()).magnitude().max() < 1e-9


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("qx,qy,qz,qw", "quat-xyzw"),
        ("QW,QX,QY,QZ", "quat-wxyz"),
        ("pose.orientation.x,pose.orientation.y,pose.orientation.z,pose.orientation.w", "quat-xyzw"),
        ("rx,ry,rz", "rotvec"),
        ("RX [rad],RY [rad],RZ [rad]", "rotvec"),
        ("roll_deg,pitch_deg,yaw_deg", "rpy-deg"),
        ("Roll (rad),Pitch (rad),Yaw (rad)", "rpy-rad"),
        ("axis_x,axis_y,axis_z", "axis"),
        ("nx,ny,nz", "normal"),
    ],
)
def test_a_header_names_the_form_and_the_tube_is_stored_exactly(names, form, hpl):
    write(f"x_mm,y_mm,z_mm,width_mm,{names}", 1e3 * POINTS, [4, 4, 4], VALUES[form])
    assert_held(tube := load_tube("path.csv"), form)
    save_tube(tube, "copy.csv")
    assert np.array_equal(load_tube("copy.csv").attitudes, tube.attitudes)
    assert Path("copy.csv").read_text().split("\n")[0].endswith("qx,qy,qz,qw" if form[0] in "qr" else "axis_y,axis_z")


@pytest.mark.parametrize("form", VALUES)
def test_columns_and_a_form_say_how_to_read_any_table(form, hpl):
    write("", [7, 8, 9], POINTS, VALUES[form])
    columns = ",".join(str(number) for number in range(2, 5 + VALUES[form].shape[1]))
    status, output = hpl(
        "tube", "path.csv", "--columns", columns, "--orientation", form, "--width", 0.004, "--out", "t.csv"
    )
    assert status == 0 and "can drive it" in output and output.count("notice") == 1
    assert "column 1 is not followed" in output
    assert_held(load_tube("t.csv"), form)


@pytest.mark.parametrize(
    ("names", "form"), [("roll,pitch,yaw", "rpy-deg"), ("q0,q1,q2,q3", "quat-wxyz"), ("i,j,k", "normal")]
)
def test_the_notice_about_a_form_that_is_left_open_names_the_flags_that_settle_it(names, form, hpl):
    write(f"x,y,z,width,{names}", POINTS, [0.004] * 3, VALUES[form])
    flags = shlex.split(re.search("`hpl tube (.*)`", hpl("tube", "path.csv")[1])[1].replace("FORM", form))
    assert (
        hpl("tube", "path.csv", *flags, "--out", "t.csv")[0]
        == hpl("tube", "path.csv", *flags[2:], "--out", "u.csv")[0]
        == 0
    )
    assert_held(load_tube("t.csv"), form)
    assert_held(load_tube("u.csv"), form)


def test_the_flags_free_the_spin_leave_the_orientation_out_and_turn_it_with_the_path(hpl):
    write("x,y,z,width,rx,ry,rz", POINTS, [0.004] * 3, VALUES["rotvec"])
    for number, flags in enumerate([["--free-spin"], ["--orientation", "none"], ["--rotate", -30, "--reverse"]]):
        status, output = hpl("tube", "path.csv", *flags, "--out", f"{number}.csv")
        assert status == 0 and "notice" not in output and ("turns by" in output) == (number != 1)
    assert f"turns by {np.degrees((FRAMES[1:] * FRAMES[:-1].inv()).magnitude().sum()):.0f} degrees" in output
    assert_held(load_tube("0.csv"), "axis")
    assert load_tube("1.csv").axes is None
    assert_held(load_tube("2.csv").reversed(), "rotvec", Rotation.from_euler("z", -30, degrees=True) * FRAMES)


@pytest.mark.parametrize(
    ("names", "rows", "flags", "words"),
    [
        (
            "qx,qy,qz,qw",
            ["1,0,0,0", ",,,", "1,0,0,0"],
            [],
            "line 3: the orientation is empty, but line 2 has one; give one",
        ),
        ("axis_x,axis_y,axis_z", ["", "0,0,-1", "0,0,-1"], [], "line 2: the orientation is empty, but line 3"),
        ("qx,qy,qz,qw", ["1,0,0,0", "1,0,,0", "1,0,0,0"], [], "line 3: qz is empty"),
        ("qx,qy,qz,qw", ["1,0,0,0", "1,0,0,0", "0.5,0,0,0"], [], "line 4: the quaternion is 0.5 long, not 1; check"),
        ("axis_x,axis_y,axis_z", ["0,0,-1", "0,0,0", "0,0,-1"], [], "line 3: the axis is 0 long"),
        (
            "qx,qy,qz,qw",
            ["1,0,0,0", "1,0,0,0", "0,1,0,0"],
            [],
            "line 4: the tool is half a turn from line 3.*add a point",
        ),
        ("axis_x,axis_y,axis_z", ["0,1,0", "0,-1,0", "0,-1,0"], [], "line 3: the tool is half a turn"),
        ("rx,ry,rz", ["180,0,0"] * 3, [], "line 2: an angle of 180 rad .*--orientation"),
        ("qx,qy,qz", ["1,0,0"] * 3, [], "line 1: it has no qw"),
        ("qx,qy,qz,qw,axis_x,axis_y,axis_z", ["1,0,0,0,0,0,-1"] * 3, [], "line 1: it has both"),
        ("rx,ry,rz", ["3,0,0"] * 3, ["--orientation", "quat-xyzw"], "takes 4 columns, and there are 3"),
        ("rx,ry,rz", ["3,0,0"] * 3, ["--columns", "1,2,3,5,6,7"], "name its form with --orientation rotvec or"),
        ("rx,ry,rz", ["3,0,0"] * 3, ["--columns", "1,2,3", "--orientation", "axis"], "give --columns 6 numbers"),
        ("rx,ry,rz", ["3,0,0"] * 3, ["--columns", "1,2,3,6,7,8", "--orientation", "axis"], "only 7 columns"),
        ("heat", ["3"] * 3, ["--orientation", "axis"], "no header names its columns"),
        ("heat", ["3"] * 3, ["--free-spin"], "no axis to keep"),
    ],
)
def test_a_bad_orientation_gets_one_message_with_its_line_and_the_fix(names, rows, flags, words, hpl):
    lines = [f"{x},{y},{z},0.004,{row}" for (x, y, z), row in zip(POINTS, rows, strict=True)]
    Path("path.csv").write_text("\n".join([f"x,y,z,width,{names}", *lines]))
    for command in [["tube", "path.csv", *flags], *[["simulate", "--tube", "path.csv"]] * (not flags)]:
        status, output = hpl(*command, "--out", "result")
        assert status == 2 and output.count("\n") == 1 and re.search(words, output) and not Path("result").exists()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"axes": [(0, 0, -1)] * 2}, "one for each point"),
        ({"orientations": (0, 0, -1)}, "quaternion x, y, z, w"),
        ({"orientations": (1, 0, 0, 0), "axes": (0, 0, -1)}, "not both"),
        ({"axes": [(0, 0, -1), (0, 0, np.nan), (0, 0, -1)]}, "point 2: the axis is nan long"),
    ],
)
def test_so_does_one_from_python(given, words):
    with pytest.raises(HplError, match=words):
        Tube.through(POINTS, 0.004, **given)


def recording(tips, frames):
    write(",".join(f"actual_TCP_pose_{k}" for k in range(6)), tips, frames.as_rotvec())


@pytest.mark.parametrize("tolerance", [0.01, 0.035])
def test_a_recording_keeps_its_orientation_to_a_quarter_of_the_tolerance(tolerance, hpl):
    rng, time = np.random.default_rng(0), np.linspace(0, 1, 3000)
    way = np.interp(
        time, [0, 0.4, 0.7, 1], [0, 0.5, 0.5, 1]
    )  # it turns on the spot in between, for more than a whole turn
    tips = HERE + np.c_[0.05 * np.sin(5 * way), 0.2 * way, 0 * way] + rng.normal(0, 2e-5, (3000, 3))
    frames = Rotation.from_euler("zx", np.c_[np.interp(time, [0.4, 0.7], [0, 7]), 0.3 * np.sin(9 * way)]) * DOWN
    recording(tips, Rotation.from_rotvec(rng.normal(0, 5e-5, (3000, 3))) * frames)
    Path("mine.yaml").write_text(f"angle_tolerance: {tolerance}")
    assert hpl("tube", "path.csv", "--width", 0.004, "--config", "mine.yaml", "--out", "t.csv")[0] == 0
    tube = load_tube("t.csv")
    assert len(tube.points) < 150 and tube.rotations.sum() > 7
    points, _, held = places(tube, 4 * tolerance)
    for tip, own in zip(tips[::7], frames.as_quat()[::7], strict=True):
        near = np.linalg.norm(points - tip, axis=1) < 2.6e-4  # the judge's places are 0.1 mm apart
        assert 2 * np.arccos(np.abs(held.as_quat()[near] @ own).max().clip(max=1)) < 0.31 * tolerance


def test_a_recording_of_a_tool_that_stands_still_is_refused_and_one_that_only_turns_is_not(hpl):
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, 50, 3))
    recording(HERE + noise[0], Rotation.from_rotvec(noise[1]) * DOWN)
    status, output = hpl("tube", "path.csv", "--width", 0.004)
    assert status == 2 and "the tool never moves" in output
    recording(HERE + noise[0], Rotation.from_rotvec(np.outer(np.linspace(-0.3, 0.3, 50), [1, 0, 0])) * DOWN)
    assert "turns by 34 degrees" in hpl("tube", "path.csv", "--width", 0.004)[1]


def test_a_turn_on_the_spot_is_a_segment_and_a_change_of_sign_is_none():
    half = np.sqrt(0.5)
    turns = [(1, 0, 0, 0), (1, 0, 0, 0), (-1, 0, 0, 0), (-half, -half, 0, 0), (half, half, 0, 0)]
    tube = Tube.through(POINTS[[0, 1, 1, 1, 2]], [0.004, 0.004, 0.003, 0.005, 0.004], orientations=turns)
    assert tube.rotations == pytest.approx([0, np.pi / 2, 0]) and tube.width.tolist() == [0.004, 0.003, 0.003, 0.004]
    assert tube.length == pytest.approx(np.linalg.norm(np.diff(POINTS, axis=0), axis=1).sum())


@pytest.mark.parametrize("free", [False, True])
def test_the_tool_turns_evenly_and_the_short_way(free):
    frames = Rotation.from_rotvec([[2.2, 0, 0], [-2.4, 0, 0]])
    tube = Tube.through(
        [HERE, HERE], 0.004, **({"axes": frames.apply([0, 0, 1])} if free else {"orientations": frames.as_quat()})
    )
    whole = 2 * np.pi - 4.6
    part = tube.between(0.25 * tube.end, 0.9 * tube.end)
    assert part.axes == pytest.approx(
        Rotation.from_euler("x", 2.2 + whole * np.array([[0.25], [0.9]])).apply([0, 0, 1])
    )


def test_thinning_keeps_the_orientation_and_a_whole_turn():
    dome = random_tube("dome", 0)
    dense = dome.at(np.linspace(0, dome.end, 20000))
    thinned = dense.thinned()
    assert len(thinned.points) < 1000
    frames = places(dense.take(np.arange(0, 20000, 40)), 1.0)
    assert matched(replace(thinned, width=thinned.width / 4), frames[0], frames[2], 10 * THINNED_TURN) > 0.99
    spin = turning_tube(np.zeros((100, 3)), np.outer(np.linspace(0, 2 * np.pi, 100), [0, 0, 1])).thinned()
    assert len(spin.points) < 20 and spin.rotations.sum() == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("free", [False, True])
def test_forecasts_without_stations_are_placed_by_their_orientation_too(free):
    tube = turning_tube(
        [(0, 0, 0), (0, 0.03, 0), (0, 0.03, 0), (0.03, 0.03, 0)], [(-0.5, 0, 0)] * 2 + [(0.6, 0, 0)] * 2, free=free
    )
    parts = [tube.between(start, start + 0.05) for start in np.arange(0, tube.end - 0.04, 0.007)]
    for number, (old, new) in enumerate(pairwise(parts)):
        sent = replace(new, start=0.0, attitudes=new.attitudes * (1 if free else (-1) ** number))
        assert aligned(sent, old, old.start + 0.01).start == pytest.approx(new.start, abs=2e-5)
    assert stitch(parts).rotations.sum() == pytest.approx(1.1) and stitch(parts).length == pytest.approx(0.06)
