"""Tube files as people save them."""

import numpy as np
import pytest

from hpl_ros.api import HplError, load_tube, random_tube
from hpl_ros.tube import files
from hpl_ros.tube.formats.table import save_tube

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
    "a row of units": "x,y,width\nmm,mm,mm\n0,500,60\n-250,500,60\n-500,125,80\n",
}


def load(tmp_path, content):
    path = tmp_path / "tube.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_tube(path)


@pytest.mark.parametrize("form", SAME)
def test_a_form_gives_the_clean_tube(form, tmp_path):
    tube = load(tmp_path, SAME[form])
    assert tube.centre.tolist() == [0.5j, -0.25 + 0.5j, -0.5 + 0.125j]
    assert tube.width.tolist() == [0.06, 0.06, 0.08]


def test_unequal_track_widths_move_the_centre_line(tmp_path):
    tube = load(tmp_path, "# x_m,y_m,w_tr_right_m,w_tr_left_m\n0,0,1,3\n10,0,1,3\n")
    assert np.allclose(tube.centre, [1j, 10 + 1j]) and tube.width.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header"),
        ("0,0,0.06\n1,0,0.06\n", "no header"),
        ("x,y\n0,0\n1,0\n", "line 1: there is no column width"),
        ("x,y,x_mm,width\n", "line 1: more than one column is named x"),
        ("x_px,y_px,width\n", "line 1: column x has the unknown unit `px`"),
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
    ],
)
def test_an_unclear_file_is_refused_with_its_line_and_cause(content, words, tmp_path):
    with pytest.raises(HplError, match=words):
        load(tmp_path, content)


def test_too_many_points_are_refused_before_any_is_parsed(tmp_path):
    with pytest.raises(HplError, match="1,000,000 points"):
        load(tmp_path, "x,y,width\n" + "?,?,?\n" * (files.MAX_POINTS + 1000))


def test_a_saved_tube_reads_back_exactly(tmp_path):
    tube = random_tube("smooth", 0)
    save_tube(tube, tmp_path / "tube.csv")
    again = load_tube(tmp_path / "tube.csv")
    assert (again.centre == tube.centre).all() and (again.width == tube.width).all()
