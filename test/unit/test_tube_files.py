"""Tube files as people save them."""

import bz2
import gzip
import lzma
import os

import numpy as np
import pytest

from hpl_ros.common.errors import HplError
from hpl_ros.formats import load_tube, load_tube_quietly, save_tube
from hpl_ros.formats.source import MAX_BYTES, MAX_POINTS
from hpl_ros.tube.families import random_tube
from hpl_ros.tube.geometry import Tube

CLEAN = "x,y,width\n0,0.5,0.06\n-0.25,0.5,0.06\n-0.5,0.125,0.08\n"
SAME = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252 title": ("Röhre, 90°\n\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"x","y","width"\n"0","0,5","0,06"\n"-0,25","0,5","0,06"\n"-0,5","0,125","0,08"',
    "comments": "# x and y in the base frame\n" + CLEAN.replace("0.06\n", "0.06\n# a bend\n", 1),
    "case, order and extra columns": "Note, WIDTH, Y, x_err, X\na,.06,.5,1,0\n,.06,.5,1,-.25\nb,8e-2,.125,1,-.5\n",
    "blank rows": CLEAN.replace("\n", ",\n,,\n\n"),
    "repeated points": CLEAN.replace("0,0.5,0.06\n", "0,0.5,0.06\n0,0.5,0.07\n"),
    "race track": "# x_m, y_m, w_tr_right_m, w_tr_left_m\n0, .5, .03, .03\n-.25, .5, .03, .03\n-.5, .125, .04, .04\n",
    "units": "x_mm,Y [cm],width (m)\n0,50,0.06\n-250,50,0.06\n-500,12.5,0.08\n",
    "a zero z without a unit": "x_mm,y_mm,z,width_mm\n0,500,0,60\n-250,500,0,60\n-500,125,0,80\n",
    "labels like G-code": "n;x;y;width\nG1;0;0,5;0,06\nX2;-0,25;0,5;0,06\nX3;-0,5;0,125;0,08\n",
    "a row of units": "x,y,width\nmm,mm,mm\n0,500,60\n-250,500,60\n-500,125,80\n",
}


def load(tmp_path, content):
    path = tmp_path / "tube.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_tube(path)


@pytest.mark.parametrize("form", SAME)
def test_a_form_gives_the_clean_tube(form, tmp_path):
    tube = load(tmp_path, SAME[form])
    assert tube.points.tolist() == [[0, 0.5, 0], [-0.25, 0.5, 0], [-0.5, 0.125, 0]]
    assert tube.width.tolist() == [0.06, 0.06, 0.08]


@pytest.mark.parametrize(
    "content",
    [
        "x,y,z,width\n-0.5,0,0.1,0.02\n-0.5,0,0.3,0.02\n",
        "Z;Width;Y;X\n0,1;0,02;0;-0,5\n0,3;0,02;0;-0,5\n",
        "x_m,y_m,z_mm,width_cm\n-0.5,0,100,2\n-0.5,0,300,2\n",
        "x y z width\nm m mm m\n-0.5 0 100 0.02\n-0.5 0 300 0.02\n",
    ],
)
def test_z_is_read(content, tmp_path, capsys):
    assert load(tmp_path, content).points.tolist() == [[-0.5, 0, 0.1], [-0.5, 0, 0.3]]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("names", "values", "words"),
    [
        ("z", ",0", "z is zero throughout"),
        ("z", ",", "column z is empty"),
        ("z", "", "column z is empty"),
        ("z_err", ",1", "column z_err is not read"),
        ("height", ",1", "column height is not read"),
        ("roll,pitch,yaw", ",3.14,0,0", "orientation (roll, pitch, yaw) is not followed"),
        ("rx,ry,rz", ",,,", "the orientation's columns are empty"),
        ("A [deg],B [deg],C [deg]", ",180,0,0", "orientation (A [deg], B [deg], C [deg]) is not followed"),
        ("q0,q1,q2,q3", ",1,0,0,0", "orientation (q0, q1, q2, q3) is not followed"),
    ],
)
def test_what_is_not_followed_gets_one_notice(names, values, words, tmp_path, capsys):
    tube = load(tmp_path, f"x,y,width,{names}\n-0.5,0,0.02{values}\n-0.5,0.2,0.02{values}\n")
    assert tube.placed(0.2).points.tolist() == [[-0.5, 0, 0.2], [-0.5, 0.2, 0.2]] and not tube.has_height
    printed = capsys.readouterr()
    assert words in printed.err and printed.err.count("\n") == 1 and not printed.out
    load_tube_quietly(tmp_path / "tube.csv")
    assert capsys.readouterr() == ("", "")


def test_unequal_track_widths_move_the_centre_line(tmp_path):
    tube = load(tmp_path, "# x_m,y_m,w_tr_right_m,w_tr_left_m\n0,0,1,3\n10,0,1,3\n")
    assert np.allclose(tube.points[:, :2], [(0, 1), (10, 1)]) and tube.width.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header"),
        ("0,0,0.06\n1,0,0.06\n", "no header"),
        ("x,y\n0,0\n1,0\n", "no width.*hpl tube .* --width"),
        ("x,y,x_mm,width\n", "line 1: more than one column is named x"),
        ("x_px,y_px,width\n", "line 1: column x has the unknown unit `px`"),
        ("x,y,z [ft],width\n", "line 1: column z has the unknown unit `ft`"),
        ("x,y,z_mm,width\n0,0,100,0.06\n1,0,100,0.06\n", "line 1: only some columns name their unit"),
        ("x,y,z,width\n-0.5,0,120,0.04\n-0.5,0.2,300,0.04\n", "z reaches 300 .* another unit"),
        ("x,y,z,width\n0,0,0.1,0.06\n1,0,,0.06\n", "line 3: z is empty, but line 2 has one"),
        ("x,y,width,z\n0,0,0.06\n1,0,0.06,0.1\n", "line 2: z is empty, but line 3 has one"),
        ("x,y,z,width\n0,0,0.1,0.06\n1,0,0.06\n", "line 3: 3 of 4 values.* z in every row"),
        ("x_mm,y_mm,width\n0,0,60\n100,0,60\n", "line 1: only some columns name their unit"),
        (CLEAN + "1,0,5,0,06\n", "line 5: more values than columns"),
        (CLEAN + "1,0\n", "line 5: 2 of 3 values"),
        (CLEAN + "1,,0.06\n", "line 5: y is empty"),
        (CLEAN + "#DIV/0!,0,0.06\n", "line 5: x is `#DIV/0!`"),
        (CLEAN + "nan,0,0.06\n", "line 5: x is `nan`"),
        (CLEAN + "1,0,-0.06\n", "line 5: width is -0.06"),
        ("x_mm;y_mm;width_mm\n0;0;60,5\n1.250;0;60\n", "line 3: `1.250` may have a thousands separator"),
        ('x_mm,y_mm,width_mm\n0,0,60\n"1,250",0,60\n', "line 3: `1,250` may have a thousands separator"),
        ("x,y,width\n1,1,0.06\n1,1,0.06\n", "at least two different points"),
        (b"PK\x03\x04 a spreadsheet", "not a text file"),
        *[(packer.compress(CLEAN.encode()), "unpack it") for packer in (bz2, lzma)],
        (gzip.compress(CLEAN.encode(), mtime=0), "unpack it"),
    ],
)
def test_an_unclear_file_is_refused_with_its_line_and_cause(content, words, tmp_path):
    with pytest.raises(HplError, match=words):
        load(tmp_path, content)


def test_too_many_points_are_refused_before_any_is_parsed(tmp_path):
    with pytest.raises(HplError, match="1,000,000 points"):
        load(tmp_path, "x,y,width\n" + "?,?,?\n" * (MAX_POINTS + 1000))


def test_too_large_a_file_is_refused_unread(tmp_path):
    with open(tmp_path / "large.nc", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(HplError, match="200 MB"):
        load_tube(tmp_path / "large.nc")


def test_a_pipe_is_read_like_a_file():
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        pipe.write(CLEAN)
    assert load_tube(f"/dev/fd/{reading}").width.tolist() == [0.06, 0.06, 0.08]
    os.close(reading)


def test_a_code_page_is_noticed_at_the_end_of_a_long_file(tmp_path):
    content = CLEAN + ("#" + " filler" * 1000 + "\r\n") * 300 + "# Röhre\r\n1,?,0.06\r\n"
    with pytest.raises(HplError, match="line 306: y is"):
        load(tmp_path, content.encode("cp1252"))


@pytest.mark.parametrize(
    ("tube", "header"),
    [
        (random_tube("smooth", 0), "x,y,width"),
        (random_tube("coil", 0), "x,y,z,width"),
        (Tube.through([[0, 0, 0], [0, 0, 6.4]], 0.2), "x,y,z,width"),
        (Tube.through([[0, 0, 0], [0, 0, 300]], 0.2), "x,y,z_m,width"),
    ],
)
def test_a_saved_tube_reads_back_exactly(tube, header, tmp_path):
    save_tube(tube, tmp_path / "tube.csv")
    again = load_tube(tmp_path / "tube.csv")
    assert (again.points == tube.points).all() and (again.width == tube.width).all()
    assert (tmp_path / "tube.csv").read_text().startswith(header + "\n")
