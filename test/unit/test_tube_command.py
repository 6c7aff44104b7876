"""`hpl tube`: from a file of any form to a tube that the arm can drive."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from converting import angle_to, converted, refusal
from PIL import Image
from scipy.spatial.transform import Rotation

from hpl_ros.formats import load_tube
from hpl_ros.tube.families import random_tube

pytestmark = pytest.mark.lowest

GROOVE = "G21\nG0 X0 Y0 Z4\nG1 Z0 F200\nX50\nG2 X50 Y-30 R15\nG1 X0\nG0 Z4\n"
FILES = {
    "groove.nc": GROOVE,
    "a drawing.nc": "G20\nG0 X0 Y0\nG1 X2\nY1\n",
    "edge.txt": "Edge\n1;0;0;0;0;0;1\n2;60,5;0;3;0;0;1\n3;90;40;8;0;0;1\n",
    "taught.csv": "t,px,py,pz\n0,1.5,0,0.2\n1,1.5,0.1,0.3\n",
}


def command_in(output):
    return shlex.split(re.findall(r"hpl (tube [^`\n]*--[^`\n]*)", output)[-1])


@pytest.mark.parametrize("name", FILES)
def test_the_printed_commands_lead_from_a_file_to_a_tube_that_fits(name, hpl):
    Path(name).write_text(FILES[name])
    status, output = hpl("simulate", "--tube", name)
    assert status == 2 and output.count("\n") == 1
    status, output = hpl(*command_in(output), "--rotate", 30, "--shift", 0.013, 0, "--reverse")
    assert status == 1 and "cannot reach" in output
    command = command_in(output)
    before = load_tube(command[command.index("--out") + 1])
    status, output = hpl(*command)
    assert status == 0 and "can reach it, and can drive it" in output
    after = load_tube(command[command.index("--out") + 1])
    assert np.allclose(np.diff(after.points, axis=0), np.diff(before.points, axis=0))
    assert after.has_height == before.has_height


def test_the_proposed_shift_fits_a_tube_that_has_replaced_its_source(hpl):
    Path("far.csv").write_text("x,y,width\n1,0,0.02\n1,0.1,0.02\n")
    output = hpl("tube", "far.csv", "--scale", 2, "--out", "far.csv", "--force")[1]
    assert "can reach" in hpl(*command_in(output))[1] and load_tube("far.csv").length == pytest.approx(0.2)


def test_the_report_tells_form_unit_points_length_and_bounds(hpl):
    Path("groove.nc").write_text(GROOVE)
    output = hpl("tube", "groove.nc", "--width", 0.01, "--shift", -0.5, 0, 0.1, "--out", "groove.csv")[1]
    for words in (
        "as G-code, in mm",
        "points",
        "0.1551 m long",
        "x -0.500 to -0.435",
        "z 0.100 to 0.104",
        "3.333 mm/s",
    ):
        assert words in output
    assert load_tube("groove.csv").length == pytest.approx(0.108 + 0.015 * np.pi, abs=2e-5)
    assert "goes down to z = 0.000" in hpl("tube", "groove.nc", "--width", 0.01, "--shift", -0.5, 0)[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--width 0.01", "--columns 2,3,4"),
        ("--width 0.01 --columns 2,3,4", "look like millimetres"),
        ("--columns 2,3,4 --unit mm", "--width"),
        ("--columns 2,3,4 --unit mm --width 10", "give it in metres"),
        ("--columns 5,6,7 --width 0.01", "stays in one place"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_flag(flags, words, hpl):
    Path("edge.txt").write_text(FILES["edge.txt"])
    status, output = hpl("tube", "edge.txt", *flags.split(), "--out", "edge.csv")
    assert status == 2 and words in output and output.count("\n") == 1 and not Path("edge.csv").exists()


@pytest.mark.parametrize(("shift", "height"), [((), 0), ((0,), 0), ((0.15,), 0.15)])
def test_the_z_of_a_shift_is_the_height_of_a_drawing(shift, height, hpl):
    Path("flat.csv").write_text("x,y,z,width\n0,0,0,0.02\n0,0.1,0,0.02\n")
    output = hpl("tube", "--shift", -0.5, 0, *shift, "flat.csv", "--out", "placed.csv")[1]
    assert load_tube("placed.csv").points.tolist() == [[-0.5, 0, height], [-0.5, 0.1, height]]
    assert ("z is zero throughout" in output) == (height == 0) == ("z 0.200 to 0.200" in output)


def test_a_tube_file_keeps_every_point(hpl):
    rows = "".join(f"-0.5,{index / 100000!r},0.2,0.02\n" for index in range(100))
    Path("dense.csv").write_text("x,y,z,width\n" + rows)
    assert hpl("tube", "dense.csv", "--out", "same.csv")[0] == 0
    assert Path("same.csv").read_text() == Path("dense.csv").read_text()


def test_a_family_is_chosen_by_name(hpl):
    assert "can drive it" in hpl("tube", "--family", "coil", "--seed", 3, "--out", "coil.csv")[1]
    assert (load_tube("coil.csv").points == random_tube("coil", 3).points).all()
    assert "It cannot be driven" in hpl("tube", "--family", "coil", "--width", 0.001)[1]


def test_tube_scales_places_previews_and_checks_reach(hpl):
    output = hpl("tube", "--profile", "paper", "--seed", 1, "--out", "big.csv")[1]
    assert "cannot reach" in output and "No shift was found" in output
    placing = ["--scale", 0.1, "--rotate", 90, "--shift", -0.55, -0.25, "--width", 0.03]
    status, output = hpl("tube", "big.csv", *placing, "--out", "small.csv", "--preview", "small.png")
    assert status == 0 and "can reach" in output and Image.open("small.png").width > 100
    small = load_tube("small.csv")
    assert np.allclose(small.points @ [1, 1j, 0], 0.1j * random_tube("paper", 1).points @ [1, 1j, 0] - 0.55 - 0.25j)
    assert (small.width == 0.03).all() and not small.has_height


FEATURE = [-0.5, 0.1, 0.2, 0.4, -6.9e-5, 1.0]
STROKES = '<svg width="50mm" height="50mm" viewBox="0 0 50 50" stroke="red"><path d="M0 50H30M30 30H0"/></svg>'


def test_an_origin_places_a_workpiece_and_tilts_the_tool_with_it(hpl):
    turn, flags = Rotation.from_rotvec(FEATURE[3:]), ("--rotate", 90, "--shift", 0.01, 0, "--origin", *FEATURE)
    tube, _ = converted(hpl, STROKES, *flags)
    own = [[10, 0, 0], [10, 30, 0], [10, 30, 5], [-10, 30, 5], [-10, 30, 0], [-10, 0, 0]]
    assert np.allclose(tube.points, FEATURE[:3] + turn.apply(own) / 1000)
    assert tube.spins_freely and np.allclose(tube.axes, turn.apply([0, 0, -1]))
    assert not converted(hpl, STROKES, *flags, "--orientation", "none")[0].is_oriented
    assert not converted(hpl, STROKES, "--origin", -0.5, 0, 0.1, 0, 0, 1)[0].is_oriented


def test_an_origin_turns_a_files_own_orientations_and_settles_its_frame(hpl):
    log = "frame_id,x,y,z,rx,ry,rz\npart,0,0,0,3,0,0\npart,0.1,0,0,3,0.2,0\n"
    tube, _ = converted(hpl, log, "--origin", *FEATURE)
    assert angle_to(tube, 1, Rotation.from_rotvec(FEATURE[3:]) * Rotation.from_rotvec([3, 0.2, 0])) < 1e-9


@pytest.mark.parametrize("flags", [(), ("--origin", 2, 0, 0.1, 0.3, 0, 0), ("--lift", 0.01, "--frame", "base_link")])
def test_the_proposed_place_for_a_drawing_keeps_its_shape_and_fits(flags, hpl):
    before, output = converted(hpl, STROKES, *flags)
    assert "can reach it, and can drive it" in hpl(*command_in(output))[1]
    assert np.allclose(np.diff(load_tube("out.csv").points, axis=0), np.diff(before.points, axis=0))


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        (STROKES, ("--origin", -500, 100, 200, 0, 0, 0), "in metres"),
        (STROKES, ("--origin", -0.5, 0.1, 0.2, 180, 0, 0), "in radians"),
        (STROKES, ("--origin", "nan", 0, 0, 0, 0, 0), "in metres"),
        (STROKES, ("--lift", 5), "in metres"),
        (STROKES, ("--columns", "1,2"), "--columns means nothing"),
        (GROOVE, ("--joints", "rad"), "--joints means nothing"),
        (GROOVE, ("--lift", 0.01), "for a level path"),
    ],
)
def test_a_flag_that_makes_no_sense_is_refused(content, flags, words, hpl):
    assert words in refusal(hpl, content, *flags)
