"""Cell files as people write them."""

import pytest

from hpl_ros.common.errors import HplError
from hpl_ros.planning.cell.description import Cell, Shape
from hpl_ros.planning.cell.file import load_cell, save_cell

FILE = """floor: -0.02
clearance: 0.005
obstacles:
  - {name: Spanner für 1, box: [0.1, 0.1, 0.3], centre: [-0.5, 0.2, 0.15], rotation: [0, 0, 0.5]}
  - cylinder: [0.04, 1]
tool:
  - {cylinder: [0.03, 0.1], centre: [0, 0, 0.05]}
"""
OBSTACLES = Shape("Spanner für 1", (0.1, 0.1, 0.3), (-0.5, 0.2, 0.15), (0, 0, 0.5)), Shape("obstacle 2", (0.04, 1))
CELL = Cell(-0.02, 0.005, OBSTACLES, (Shape("shape 1", (0.03, 0.1), (0, 0, 0.05)),))


def load(tmp_path, content):
    (tmp_path / "cell.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_cell(tmp_path / "cell.yaml")


@pytest.mark.lowest
@pytest.mark.parametrize(
    "content",
    [
        FILE,
        FILE.encode("utf-16"),
        FILE.replace("\n", "\r\n").encode("cp1252"),
        FILE.replace("  ", "\t"),
        "Bench two\n\n" + FILE.replace("centre", "Center").replace("floor", "FLOOR"),
        "version: 1\n" + FILE.replace("0.005", "5e-3 m").replace("-0.02", "-0,02"),
    ],
)
def test_a_form_gives_the_same_cell_which_survives_saving(content, tmp_path):
    assert load(tmp_path, content) == CELL
    save_cell(CELL, tmp_path / "saved.yaml")
    assert load_cell(tmp_path / "saved.yaml") == CELL


def test_every_key_but_the_sizes_may_be_left_out(tmp_path):
    assert load(tmp_path, "floor: 0") == Cell(0.0, 0.01)
    assert load(tmp_path, "obstacles: [{box: [1, 2, 3]}]\ntool:") == Cell(None, 0.01, (Shape("obstacle 1", (1, 2, 3)),))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("obstacles", "obstacle", "line 3: a cell has no key obstacle; did you mean obstacles"),
        ("rotation", "rotaton", "line 4: a shape has no key rotaton; did you mean rotation"),
        ("cylinder: [0.04, 1]", "sphere: [0.04]", "line 5: a shape has no key sphere; use name, box, cylinder"),
        ("0.1, 0.1, 0.3", "0.1, 0, 0.3", r"line 4: the box of `Spanner für 1` is \[0.1, 0, 0.3\]; .* each above zero"),
        ("0.04, 1", "-0.04, 1", "line 5: the cylinder of `obstacle 2` .* each above zero"),
        ("0.1, 0.1, 0.3", "100, 100, 300", r"line 4: .* looks like millimetres; give metres, as in \[0.1, 0.1, 0.3\]"),
        ("-0.5, 0.2, 0.15", "-500, 200, 150", "line 4: the centre of .* looks like millimetres"),
        ("0.03, 0.1", "3, 10", "line 7: .* looks like millimetres"),
        ("0.005", "5", "line 2: clearance is 5, which looks like millimetres; give metres, as in 0.005"),
        ("-0.02", "-20", "line 1: floor is -20, which looks like millimetres"),
        ("0.005", "5 mm", "line 2: clearance is 5 mm; give a distance of 0 or more in metres"),
        ("0.005", "-0.005", "line 2: clearance is -0.005"),
        (" -0.02", "", "line 1: floor is empty; give its height"),
        ("0, 0, 0.5", "0, 0, 90", "line 4: the rotation of .* looks like degrees"),
        ("0.04, 1", "0.04, .nan", "line 5: .* give its radius and length in metres"),
        ("0.04, 1", "0.04, inf", "line 5: .* give its radius and length in metres"),
        ("0.04, 1", "0,04, 1", "line 5: .* give its radius and length in metres"),
        ("cylinder: [0.04, 1]", "name: post", "line 5: `post` needs either `box"),
        ("cylinder: [0.04, 1]", "{cylinder: [1, 1], box: [1, 1, 1]}", "line 5: .* needs either `box"),
        ("tool:", "obstacles:", "line 6: obstacles is given twice"),
        ("  - {cylinder: [0.03", "    {cylinder: [0.03", "line 7: tool is no list; begin each shape with a dash"),
        ("0.5]}", "0.5}", "line 4: .*check the brackets"),
        ("floor: ", "floor ", "line 1: `floor -0.02` is no `name: value`; mend it"),
        ("floor: ", "flor ", "line 1: `flor -0.02` is no `name: value`; mend it"),
        ("floor: -0.02", "ground -20 mm", "line 1: `ground -20 mm` is no `name: value`"),
        ("floor: -0.02", "flor", "line 1: `flor` is no `name: value`"),
        ("floor: ", "Bench 2\n\nfloor: ", "line 1: `Bench 2` is no `name: value`; .* put `#` before a title"),
        ("clearance: ", "clearance ", "line 2: `clearance 0.005` is no `name: value`"),
        ("0.04, 1]", "0.04, 1]\n    centre [1, 0, 0]", r"line 6: `centre \[1, 0, 0\]` is no `name: value`"),
        ("0.04, 1]", "0.04, 1]\n    name: post\n      centre [1, 0, 0]", "line 6: the name of obstacle 2 runs on"),
        ("0.04, 1]", '0.04, 1]\n    name: "a\n  - box: [1, 1, 1]\n    name: 2"', "line 6: the name of .* runs on"),
        ("clearance: 0.005", "version: 2", "line 2: its format is version 2, not 1; update"),
        ("tool:", "---\ntool:", "line 6"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_the_fix(old, new, words, tmp_path):
    with pytest.raises(HplError, match=rf"cell\.yaml, {words}"):
        load(tmp_path, FILE.replace(old, new))


@pytest.mark.parametrize(
    "content", ["", "\n", "# floor: 0\n", "{}", "---\n", "clearance: 0.02", "obstacles: []\ntool:"]
)
def test_a_file_that_would_check_nothing_is_refused(content, tmp_path):
    with pytest.raises(HplError, match="would check nothing"):
        load(tmp_path, content)


def test_a_long_name_that_saving_folds_reads_back(tmp_path):
    cell = Cell(None, 0.01, (Shape("Tür für " * 9 + "box [2]", (1, 1, 1)),))
    save_cell(cell, tmp_path / "saved.yaml")
    assert load_cell(tmp_path / "saved.yaml") == cell


def test_a_name_cannot_steer_a_terminal(tmp_path):
    (shape,) = load(tmp_path, 'obstacles: [{name: "a\\e[2J\\nb", box: [1, 1, 1]}]').obstacles
    assert shape.name == "a [2J b"


@pytest.mark.parametrize("command", ["run", "simulate", "tube", "view x.csv", "calibrate --out arm.yaml"])
def test_each_command_refuses_a_bad_cell_file_and_writes_nothing(command, hpl, tmp_path):
    (tmp_path / "cell.yaml").write_text("flor: 0")
    status, output = hpl(*command.split(), "--cell", "cell.yaml")
    assert status == 2 and output == "error: cell.yaml, line 1: a cell has no key flor; did you mean floor?\n"
    assert [path.name for path in tmp_path.iterdir()] == ["cell.yaml"]
