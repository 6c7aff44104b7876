"""G-code: the path that a machine would take, or a refusal with its line."""

import math
import re

import numpy as np
import pytest
from converting import converted, millimetres, on_length, proposed, refusal

from hpl_ros.common.errors import HplError
from hpl_ros.formats.reading import read_source
from hpl_ros.formats.source import Hints

START = "G21 G90\nG0 X10 Y0 Z0\n"
CORNERS = [[0, 0, 25.4], [0, 0, 0], [50.8, 0, 0], [50.8, -12.7, 0]]
SAME = {
    "plain": "G21 G90\nG0 X0 Y0 Z25.4\nG1 Z0 F300\nG1 X50.8\nG1 Y-12.7\nM2\n",
    "inches": "G20\nG0 X0 Y0 Z1\nG1 Z0\nX2\nY-.5\n",
    "a change of unit": "G20\nG0 X0 Y0 Z1\nG21 G1 Z0\nX50.8\nY-12.7\n",
    "relative": "G21\nG0 X0 Y0 Z25.4\nG91 G1 Z-25.4\nX+50.8\nG90 Y-12.7\n",
    "packed, in lower case": "n10g21g00x0y0z25.4\nn20g01z0.\nn30x50.8y0\nn40 y -12.7",
    "decimal commas": "G21\nG0 X0 Y0 Z25,4\nG1 Z0\nX50,8\nY-12,700\n",
    "comments": "%\n(x, y, width X9)\nG21 ; G20\nG0 X0 (Y7) Y0 Z25.4\nG1 Z0\nX50.8 ; Z3\nY-12.7\n%\n",
    "a mill's set-up": (
        "O1001\nG17 G21 G40 G49 G80 G90 G94\nT1 M6\nS9000 M3\nG55\nG0 X0 Y0\nG43 Z25.4 H1 M8\nG64 P0.01\nG1 Z0\n"
        "G4 X1.5\nG55 X50.8\nY-12.7\nM30\nG0 X999\n"
    ),
    "a printer's": "M104 S200\nG21\nM117 Go X1\nG92 E0\nG0 Z25.4\nX0 Y0\nG1 Z0\nG1 E-1\nX50.8 E2\nN7 Y-12.7 E3*85\n",
    "rotary words at zero": "G21\nG0 X0 Y0 Z25.4 A0 B0 C0\nG1 Z0 A0.000\nX50.8 B-0.\nC0\nY-12.7\n",
    "parameters": "G21\n#1=25.4 #<two> = 2\nG0 X0 Y0 Z#1\nG1 Z[#1-#1]\nX[#<two>*[#1+0]]\nY-[#1/2]\n",
    "a new zero on the way": "G21\nG0 X0 Y0 Z25.4\nG1 Z0\nX50.8\nG92 X0 Y10\nG1 X0 Y-2.7\n",
    "zeroed where it stands": "G71\nG10 L20 P0 X0 Y0 Z25.4\nG52 X0\nG1 Z0\nX50.8\nY-12.7\n",
    "grbl's and LinuxCNC's own": (
        "$I\n?\n// a (nested (comment))\nG21 G0 X0 Y0 Z25.4 (a (b))\nM3 $0\nG1 Z0\nX50.8\nY-12.7\n"
    ),
    "a move after the closing mark": "%\nG21\nG0 X0 Y0 Z25.4\nG1 Z0\nX50.8\nY-12.7\n%\nG1 X500\n",
    "utf-16": "G21\r\nG0 X0 Y0 Z25.4\r\nG1 Z0\r\nX50.8\r\nY-12.7\r\n".encode("utf-16"),
}


def read(tmp_path, program, **hints):
    path = tmp_path / "program.txt"
    path.write_bytes(program if isinstance(program, bytes) else program.encode())
    return read_source(path, Hints(width=0.01, **hints))


@pytest.mark.parametrize("form", SAME)
def test_a_form_gives_the_same_corners(form, tmp_path):
    skip = {"a mill's set-up": ("M3", "M8"), "a printer's": ("M104", "E"), "grbl's and LinuxCNC's own": ("M3",)}
    source = read(tmp_path, SAME[form], skip=skip.get(form, ()))
    assert np.allclose(1000 * source.tube(np.ones(len(source.points))).points, CORNERS) and not source.questions
    assert sorted(source.skipped) == sorted(skip.get(form, ()))


@pytest.mark.parametrize(
    ("arc", "middle", "end", "length"),
    [
        ("G3 X0 Y10 I-10", [50**0.5, 50**0.5, 0], [0, 10, 0], 5 * math.pi),
        ("G2 X0 Y10 I-10 J0", [-(50**0.5), -(50**0.5), 0], [0, 10, 0], 15 * math.pi),
        ("G3 X0 Y10 R10", [50**0.5, 50**0.5, 0], [0, 10, 0], 5 * math.pi),
        ("G2 X0 Y10 R10", [10 - 50**0.5, 10 - 50**0.5, 0], [0, 10, 0], 5 * math.pi),
        ("G2 X0 Y10 R-10", [-(50**0.5), -(50**0.5), 0], [0, 10, 0], 15 * math.pi),
        ("G2 X-10 R9.999", [0, -10, 0], [-10, 0, 0], 10 * math.pi),
        ("G2 I-10", [-10, 0, 0], [10, 0, 0], 20 * math.pi),
        ("G3 Z8 I-10", [-10, 0, 4], [10, 0, 8], math.hypot(20 * math.pi, 8)),
        ("G3 Z8 I-10 P2", [10, 0, 4], [10, 0, 8], math.hypot(40 * math.pi, 8)),
        ("G91 G3 X-20 I-10", [0, 10, 0], [-10, 0, 0], 10 * math.pi),
        ("G90.1 G3 X-10 I0 J0", [0, 10, 0], [-10, 0, 0], 10 * math.pi),
        ("G18 G2 X-10 I-10", [0, 0, 10], [-10, 0, 0], 10 * math.pi),  # clockwise from +y turns x into z
        ("G19 G3 Y20 J10", [10, 10, -10], [10, 20, 0], 10 * math.pi),
        ("G3 X-10 I-10\nX10 I10", [-10, 0, 0], [10, 0, 0], 20 * math.pi),
    ],
)
def test_an_arc_passes_its_middle_and_has_its_length(arc, middle, end, length, tmp_path):
    points = 1000 * read(tmp_path, START + arc).points
    stations = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    assert stations[-1] == pytest.approx(length, abs=0.05 if "P2" in arc else 0.03) and np.allclose(points[-1], end)
    assert [np.interp(stations[-1] / 2, stations, along) for along in points.T] == pytest.approx(middle, abs=0.02)


def test_the_path_starts_where_the_position_is_first_fully_known(tmp_path):
    source = read(tmp_path, "G21\nG0 X1 Y1\nX2\nG91 Z5\nG90 Z3\nX4\n")
    assert (1000 * source.points).tolist() == [[2, 1, 3], [4, 1, 3]] and "starts at line 5" in source.notices[0]


def test_a_program_without_z_is_a_drawing(tmp_path):
    source = read(tmp_path, "G21\nG0 X1 Y1\nG1 X2\n")
    assert (1000 * source.points).tolist() == [[1, 1, 0], [2, 1, 0]] and "plane_height" in source.notices[0]


def test_a_program_without_a_unit_needs_the_flag(tmp_path):
    assert [question.flag for question in read(tmp_path, "G0 X0 Y0\nG1 X1\n").questions] == ["--unit mm"]
    assert read(tmp_path, "G0 X0 Y0\nG1 X1\n", unit="in").points[1, 0] == pytest.approx(0.0254)
    with pytest.raises(HplError, match="G21 has set the unit to mm, not in"):
        read(tmp_path, START, unit="in")


@pytest.mark.parametrize(("unit", "metres"), [("in", 0.0254), ("mm", 0.001)])
def test_the_flag_settles_unit_words_of_two_dialects_that_disagree(unit, metres, tmp_path):
    program = "G20 G17\nG71\nG0 X0 Y0\nG1 X1\n"
    assert [question.flag for question in read(tmp_path, program).questions] == ["--unit UNIT"]
    source = read(tmp_path, program, unit=unit)
    assert source.points[1, 0] == pytest.approx(metres) and not source.questions


@pytest.mark.parametrize(
    ("line", "words"),
    [
        *[(line, f"{line.split()[0]} may move the tool") for line in ("G41 D1", "G81 Z-5 R1", "M98 P2", "G68 R5")],
        *[
            (line, f"{line.split()[0]} may move the tool")
            for line in ("A90 G1 X5", "U5", "R2 G1 X5", "G52 X1", "G50 X1")
        ],
        ("M66", "M66 waits for an input"),
        ("P1.5 G2 I5", "P1.5 is no count"),
        ("G2 I5 P99999999", "more than the 1,000,000 points"),
        ("M62 P8", "M62 names no output"),
        ("G1 X#1", "cannot follow `G1 X#1`"),
        ("/G1 X5", "cannot follow a line that may be skipped"),
        ("o100 repeat [3]", "cannot follow"),
        ("G1 X5 (oops", "cannot follow"),
        ("G1 X1e-3", "`X1E-3` may be an exponent"),
        ("G1 X1 X2", "X is given twice"),
        ("G0 G1 X1", "G0 and G1 contradict"),
        ("G80 X1", "no G0, G1, G2 or G3"),
        ("G2 X0 Y10", "give an arc in G17 either its centre"),
        ("G2 X0 Y10 I-10 R10", "give an arc in G17 either its centre"),
        ("G2 X0 Y10 R5", "R is too small"),
        ("G2 R5", "R cannot give a full circle"),
        ("G2 X0 Y12 I-10", "the arc starts 10 mm from its centre and ends 12 mm"),
        ("G2 I99999999999", "more than the 1,000,000 points"),
    ],
)
def test_what_is_not_followed_is_refused_with_its_line(line, words, tmp_path):
    with pytest.raises(HplError, match=f"line 3: {words}"):
        read(tmp_path, f"{START}{line}\nG1 X20\n")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        *[(line, "homes or probes in the middle") for line in ("G28", "G53 G0 Z0", "G30 X0", "G38.2 Z-5", "$H")],
        *[(line, "changes the tool") for line in ("M6 T2", "G43 H2")],
        *[(line, "changes the workpiece's frame") for line in ("G55", "G10 L2 P1 X5")],
    ],
)
def test_set_up_gets_a_notice_round_the_job_and_is_refused_within_it(line, words, hpl):
    work, word = "G0 X0 Y0 Z1\nG1 X20 F600\n", line.split()[0]
    assert f"line 4: {word} {words}" in refusal(hpl, f"G21\n{work}{line}\n{work}")
    tube, output = converted(hpl, f"G21 G0 X5 Y5 Z1\n{line}\n{work}")
    assert millimetres(tube)[-2:] == [[0, 0, 1], [20, 0, 1]] and f"before the job are not followed: {word}" in output
    tube, output = converted(hpl, f"G21\n{work}{line}\n")
    assert millimetres(tube) == [[0, 0, 1], [20, 0, 1]] and f"after the job are not followed: {word}" in output


def test_a_post_processors_moves_home_are_left_out_and_its_operations_stay(hpl):
    operation = "T1 M6\nG54\nG0 X{} Y0\nG43 Z5 H1\nM3\nG1 Z0 F300\nG1 Y10\nM5\nG0 Z5\n"
    tube, _ = converted(
        hpl,
        f"%\nG21\nG28 G91 Z0\nG90\n{operation.format(0)}{operation.format(7)}G53 G0 Z0\nG0 X0\nM30\n%",
        "--skip",
        "M3",
    )
    assert millimetres(tube)[::7] == [[0, 0, 5], [7, 10, 5]] and len(tube.points) == 8


def test_all_kinds_of_fault_are_told_at_once_each_with_its_first_line(hpl):
    output = refusal(hpl, f"{START}G1 X5 F9\nG41\nG41\nG28\nG1 X1 Y1 Z1\nA5\nA6\nG81 Z1\nG1 X2\n")
    assert re.findall(r"line (\d+): (\w+)", output) == [("4", "G41"), ("6", "G28"), ("8", "A5"), ("10", "G81")]


def test_relative_moves_alone_count_from_the_start(hpl):
    tube, output = converted(hpl, "G21 G91\nG1 X1 Y1 Z1 F60\nX2\n")
    assert millimetres(tube) == [[0, 0, 0], [1, 1, 1], [3, 1, 1]] and "relative to its start in X, Y, Z" in output


def test_a_lift_from_a_height_that_was_never_given_is_left_out(hpl):
    tube, output = converted(hpl, "G21\nG0 X0 Y0\nG1 X30 F600\nY40\nG0 Z10\nX0\n")
    assert millimetres(tube) == [[0, 0, 0], [30, 0, 0], [30, 40, 0]] and "last lift or move, from line 5" in output


@pytest.mark.parametrize(
    "work", ["G1 X50\nY50\nX0\n", "G0 Z5\nG1 Z-1\nG1 X50 Y50\nX0\n", "G0 X0 Y0\nG1 X50\nG1 Y50 Z5\nX0\n"]
)
def test_work_from_an_unknown_place_is_not_dropped_and_the_hint_mends_it(work, hpl):
    (rapid,) = set(re.findall(r"as in (G90 G0[ XYZ\d]+)", refusal(hpl, f"G21 F600\n{work}")))
    assert millimetres(converted(hpl, f"G21 F600\n{rapid}\n{work}")[0])[0] == [0, 0, 5]


def test_absolute_centres_are_proposed_only_where_they_fit(hpl):
    arc = "G21\nG0 X30 Y20 Z1\nG3 X20 Y30 I20 J{} F60\n"
    assert "put G90.1 first" in refusal(hpl, arc.format(20)) and "G90.1" not in refusal(hpl, arc.format(25))
    assert converted(hpl, "G90.1\n" + arc.format(20))[0].length == pytest.approx(0.005 * math.pi, abs=2e-5)


LAYER = "G1 Z.3 F600\nG1 X20 Y20 F6000\nG1 X50 E1 F1200\nG10\nG1 Y30\nG11\nM73 P50\nG91\nG90\nG1 X20 E.5\nG1 E-1\n"
SLICERS = {
    "Marlin": "M201 X500 Y500\nM83\nG28 X Y\nG29 A\nM300 S440 P200\n{}G28 X0\nG1 Y200\nM84 X Y E\n",
    "Prusa": 'M862.3 P "MK3S"\nM83\nG28 W\nG80\nG1 Y-3 F1000\nG1 X60 E9\nG1 X100 E12\nG28\n{}G4\n',
    "Klipper": "PRINT_START BED=60\nM83\nEXCLUDE_OBJECT_START NAME=a\n{}PRINT_END\n",
    "Bambu Lab": (
        "M83\nM1006 A0 L100 M100\nG1 X1 Y1 Z1\nG1 X9 E3\nG380 S2 Z5\nG28 Z P0\nG28\n; CHANGE_LAYER\n"
        "{}M622 J1\nG1 X240 E1\nM623\nM620 S255\nT255\n"
    ),
}


@pytest.mark.parametrize("slicer", SLICERS)
def test_a_slicers_job_is_found_between_its_set_up_and_its_end(slicer, hpl):
    program = SLICERS[slicer].format(LAYER)
    tube, _ = converted(hpl, program, *proposed(refusal(hpl, program)))
    assert millimetres(tube) == [[20, 20, 0.3], [50, 20, 0.3], [50, 30, 0.3], [20, 30, 0.3]]
    assert tube.outputs["do0"][:3].tolist() == [1, 0, 1] and tube.speeds[:3] == pytest.approx(0.02)


@pytest.mark.parametrize("line", ["T1", "M600", "G29", "PAUSE"])
def test_what_would_interrupt_a_print_is_refused(line, hpl):
    assert f"line 14: {line} " in refusal(hpl, f"M83\nT0\n{LAYER}{line}\n{LAYER}")


def test_outputs_switch_at_once_or_with_the_next_move(hpl):
    tube, _ = converted(hpl, f"{START}M62 P1\nM64 P2\nG4 P1\nG1 X20 F60\nM63 P1\nM65 P2\nG4 P2\nG1 X50\n")
    assert [on_length(tube, name) for name in ("do1", "do2")] == pytest.approx([0.01, 0.01], abs=1e-4)
    assert [tube.dwells @ tube.outputs[name] for name in ("do1", "do2")] == [2, 1]


@pytest.mark.parametrize("on", ["M3 S{}", "M106 S{}"])
def test_a_lasers_power_reaches_an_analog_output(on, hpl):
    program = f"{START}{on.format(200)}\nG1 X20 F600\n{on.format(50)}\nG1 Y10\nM220 S50\n{on.format(0)}\nG1 X0\n"
    assert "--output ao0 follows S" in refusal(hpl, program, "--output", "do0")
    assert on_length(converted(hpl, program, "--output", "do0", "--skip", "S")[0]) == pytest.approx(0.02)
    assert proposed(refusal(hpl, program)) == ["--output", "ao0"]
    tube, _ = converted(hpl, program, "--output", "ao0")
    assert tube.outputs["ao0"][:3].tolist() == [1, 0.25, 0] and tube.speeds[:3] == pytest.approx([0.01, 0.01, 0.005])


@pytest.mark.parametrize(
    ("up", "down", "flags"),
    [("M300 S50", "M300 S30", ()), ("M280 P0 S90", "M280 P0 S25", ()), ("M5", "M3", ("--lift", 0.005))],
)
def test_a_plotters_pen_is_lifted_between_its_strokes(up, down, flags, hpl):
    program = f"G21 F600\n{up}\nG1 X0 Y0\n{down}\nG1 X10\n{up}\nG1 X30\n{down}\nG1 Y10\n{up}\n"
    assert not flags or "add --lift 0.005" in converted(hpl, program, "--output", "do0")[1]
    tube, _ = converted(hpl, program, *flags, "--output", "do0", "--shift", 0, 0, 0.1)
    assert millimetres(tube) == [[0, 0, 100], [10, 0, 100], [10, 0, 105], [30, 0, 105], [30, 0, 100], [30, 10, 100]]
    assert tube.outputs["do0"][:5].tolist() == [1, 0, 0, 0, 1]
