"""Rows that are not one plain line each, and the columns of a job, in every reader of tables."""

import csv
import io
import json
import pprint

import numpy as np
import pytest

from hpl_ros.arm.poser import ArmPoser
from hpl_ros.arm.series import ARMS
from hpl_ros.common.errors import HplError
from hpl_ros.formats.reading import read_source
from hpl_ros.formats.source import Hints

ARM = ArmPoser(ARMS["ur5e"], "UR5e", (0.0,) * 6)
PLACES = [[-0.5, -0.1, 0.25], [-0.45, 0.0, 0.25], [-0.5, 0.1, 0.3], [-0.4, 0.1, 0.3]]
ANGLES = [[0.3, -1.4, 1.8, -1.9, -1.5, 0.2 + n / 1000] for n in range(4)]
TABLES = {  # the names, the rows and the flags
    "tube": (["x", "y", "z", "width"], [[*row, 0.01] for row in PLACES], {}),
    "named": (["px", "py", "pz"], PLACES, {}),
    "recording": ([f"actual_TCP_pose_{n}" for n in range(3)], PLACES, {}),
    "numbered": (["along", "across", "up"], PLACES, {"columns": (0, 1, 2)}),
    "joints": ([f"q{n}" for n in range(1, 7)], ANGLES, {"joints": "rad"}),
}


def read(tmp_path, content, **flags):
    (tmp_path / "table.csv").write_bytes(content.encode())
    return read_source(tmp_path / "table.csv", Hints(**flags, width=0.01, arm=ARM))


def sheet(rows, delimiter=","):
    csv.writer(file := io.StringIO(), delimiter=delimiter).writerows(rows)
    return file.getvalue()


def noted(form, notes):
    names, rows, _ = TABLES[form]
    return [[*names, "note"], *([*row, note] for row, note in zip(rows, notes, strict=True))]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("form", TABLES)
def test_a_cell_with_line_breaks_is_one_cell(form, delimiter, tmp_path):
    flags = TABLES[form][2]
    plain = read(tmp_path, sheet(noted(form, "abcd"), delimiter), **flags)
    rows = [["Rim\nrev 2, 3 May"], *noted(form, ['a 5" pipe\n\n# slow; then\n0,5', "", "1, 2\nend", "last\n"])]
    rows[1][0] += "\n[rad]" if form == "joints" else "\n(m)"
    rows[1][-1] = "note\non it"
    source = read(tmp_path, sheet(rows, delimiter), **flags)
    assert source.points.tolist() == plain.points.tolist() and source.lines.tolist() == [6, 10, 11, 13]
    assert any("column note on it is not followed" in notice for notice in source.notices)
    rows[-1][1] = "?"
    with pytest.raises(HplError, match=r"line 13: \w+ is `\?`"):
        read(tmp_path, sheet(rows, delimiter), **flags)


def test_a_note_may_come_before_the_numbers(tmp_path):
    rows = [["note", "px", "py", "pz"], *(["two\nlines", *row] for row in PLACES)]
    assert read(tmp_path, sheet(rows)).points.tolist() == PLACES
    with pytest.raises(HplError, match="line 3: its quote is open until line 4"):
        read(tmp_path, 'note,px,py,pz\nsame,0,0,0.1\n",0,0,0.2\n",0,0,0.3\n')


@pytest.mark.parametrize("notes", [['"open', "", "", ""], ['5" pipe', "", '3"', ""], ['"open', "", '"shut"', '"']])
@pytest.mark.parametrize("form", TABLES)
def test_a_stray_quote_loses_no_row(form, notes, tmp_path):
    content = "".join(",".join(map(str, row)) + "\n" for row in noted(form, notes))
    assert read(tmp_path, content, **TABLES[form][2]).lines.tolist() == [2, 3, 4, 5]


@pytest.mark.parametrize("notes", [["", '"open', "", '5"'], ["same", '"', '"', ""]])
@pytest.mark.parametrize("form", TABLES)
def test_two_stray_quotes_round_a_row_are_refused(form, notes, tmp_path):
    content = "".join(",".join(map(str, row)) + "\n" for row in noted(form, notes))
    with pytest.raises(
        HplError, match=r"line 3: its quote is open until line [45], round what looks like a row; close"
    ):
        read(tmp_path, content, **TABLES[form][2])


TIMED = [[10.0 + n, *row] for n, row in enumerate(PLACES)]
LISTS = {
    "a row a line": "[\n" + ",\n".join(f"  {row}" for row in TIMED) + "\n]\n",
    "one line": json.dumps(TIMED),
    "a number a line": json.dumps(TIMED, indent=2),
    "under a key": json.dumps({"path": TIMED}, indent=1),
    "pprint": pprint.pformat(TIMED, width=40),
    "Python": "# taught\npath = [  # [m]\n" + "".join(f"    {tuple(row)},  # (ok)\n" for row in TIMED) + "]\n",
    "numpy's print": str(np.array(TIMED)),
    "numpy's repr": repr(np.array(TIMED)),
}


@pytest.mark.parametrize("form", LISTS)
def test_a_list_of_rows_is_a_table(form, tmp_path):
    assert [question.flag for question in read(tmp_path, LISTS[form]).questions] == ["--columns 2,3,4"]
    assert read(tmp_path, LISTS[form], columns=(1, 2, 3)).points.tolist() == PLACES


def test_the_hint_for_a_list_of_poses_has_the_flags_that_follow_their_orientation(tmp_path):
    content = json.dumps([[*row, np.pi, 0, 0] for row in PLACES])
    assert "give --columns 1,2,3,4,5,6 --orientation rotvec" in read(tmp_path, content).questions[0].reason
    assert np.allclose(read(tmp_path, content, columns=tuple(range(6)), orientation="rotvec").attitudes, [1, 0, 0, 0])


def test_a_list_may_have_joint_angles(tmp_path):
    assert read(tmp_path, json.dumps(ANGLES), joints="rad").needs.first_joints == tuple(ANGLES[0])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LISTS["a number a line"].replace("0.0,\n    0.25", "null,\n    0.25"), "line 8: y is `null`"),
        (LISTS["a row a line"].replace("0.0, 0.25", "0.25"), "line 3: 3 of 4 values"),
        (LISTS["a row a line"][:-3], "line 5: the list of rows is never closed"),
        (LISTS["a row a line"][:-8], "line 5: the list of rows goes on with something else"),
        (LISTS["a row a line"] * 2, "line 7: the list of rows goes on with something else"),
        (str(np.tile(TIMED, (300, 1))), "line 4: the list of rows goes on with something else"),
    ],
    ids=["a bad value", "a short row", "not closed", "cut off", "two lists", "rows that numpy leaves out"],
)
def test_a_fault_in_a_list_is_refused_with_its_line(content, words, tmp_path):
    with pytest.raises(HplError, match=words):
        read(tmp_path, content, columns=(1, 2, 3))


@pytest.mark.parametrize("name", ["top_speed_mm_s", "Top speed [mm/s]"])
@pytest.mark.parametrize("form", TABLES)
def test_top_speeds_and_unset_outputs_are_columns_of_their_own(form, name, tmp_path):
    names, rows, flags = TABLES[form]
    more = [[250, "TRUE", 0.05, 0], ["", 1, 0.05, 0], [100, "FALSE", 0, 1], [100, 0, 0, 1]]
    content = sheet([[*names, name, "unset_do0", "speed", "do0"], *map(list.__add__, rows, more)])
    source = read(tmp_path, content, **flags)
    assert {name: values.round(9).tolist() for name, values in source.channels.items()} == {
        "top_speed": [0.25, 0, 0.1, 0.1],
        "unset_do0": [1, 1, 0, 0],
        "speed": [0.05, 0.05, 0, 0],
        "do0": [0, 0, 1, 1],
    }
    assert not any("not followed" in notice for notice in source.notices)


def test_a_top_speed_beside_millimetres_needs_its_unit(tmp_path):
    with pytest.raises(HplError, match=r"line 2: top_speed is 2, too fast for m/s; .* top_speed_mm_s"):
        read(tmp_path, "x_mm,y_mm,top_speed\n0,500,2\n100,500,2\n")
    with pytest.raises(HplError, match="unknown unit; give it in m/s, mm/s or mm/min"):
        read(tmp_path, "x,y,top_speed [km/h]\n0,0.5,2\n0.1,0.5,2\n")
