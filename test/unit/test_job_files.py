"""Set speeds, dwells and outputs in tubes, in tables and in G-code."""

from pathlib import Path

import numpy as np
import pytest
from jobs import job, random_job

from hpl_ros.api import HplError, Tube, load_tube
from hpl_ros.common.settings import load_settings
from hpl_ros.formats import save_tube
from hpl_ros.tube.forecast import Forecaster, stitch

LINE = [(-0.5, 0, 0.2), (-0.5, 0.1, 0.2), (-0.4, 0.1, 0.2)]
CUT = "G21 G90\nG0 X0 Y0 Z5\nG1 Z0 F300\nM3\nG4 P0.5\nG1 X60 F600\nG2 X60 Y0.001 I0 J-15\nM5\nG0 Z5\nM30\n"


def table(header, *cells, points=LINE):
    rows = (",".join([*map(str, point), cell]) for point, cell in zip(points, cells, strict=True))
    Path("in.csv").write_text("\n".join([header, *rows, ""]))
    return "in.csv"


def converted(hpl, text, *flags):
    Path("in.nc").write_text(text)
    status, output = hpl(
        "tube", "in.nc", "--width", 0.004, "--shift", -0.5, 0, 0.2, *flags, "--out", "out.csv", "--force"
    )
    assert status == 0, output
    return load_tube("out.csv"), output


def on_length(tube, name="do0"):
    return tube.lengths[tube.outputs[name][:-1] > 0].sum()


def work(tube):
    """What any form of one job has in common."""
    paced = tube.speeds[:-1] > 0
    return [(tube.lengths[paced] / tube.speeds[:-1][paced]).sum(), tube.dwells.sum(), on_length(tube)]


def test_a_speed_and_an_output_hold_to_the_next_point_and_a_dwell_stays_on_its_own():
    tube = job([(0, 0), (10, 0), (20, 0), (30, 0)], speeds=[0.1, 0.2, 0, 0.9], dwells=[0, 2, 0, 0], ao1=[0, 0.5, 1, 0])
    part = tube.between(0.005, 0.025)
    assert part.speeds.tolist() == [0.1, 0.2, 0, 0] and part.dwells.tolist() == [0, 2, 0, 0]
    assert part.outputs["ao1"].tolist() == [0, 0.5, 1, 1]
    back = tube.reversed()
    middles = back.at(np.array([0.005, 0.015, 0.025]))
    assert middles.speeds.tolist() == [0, 0.2, 0.1] and middles.outputs["ao1"].tolist() == [1, 0.5, 0]
    assert back.points[back.dwells == 2] == pytest.approx(tube.points[1:2])


def test_a_repeated_point_keeps_its_last_values_and_all_its_dwells():
    tube = job(
        [(0, 0), (9, 0), (9, 0), (9, 0), (9, 9)], speeds=[1, 2, 3, 4, 0], dwells=[0, 1, 2, 0, 0], do1=[0, 1, 1, 1, 0]
    )
    assert tube.speeds.tolist() == [1, 4, 0] and tube.dwells.tolist() == [0, 3, 0]
    assert job([(0, 0), (9, 0), (9, 0), (9, 9)], do0=[0, 1, 0, 0]).outputs["do0"].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "way", [lambda tube: tube, Tube.reversed, Tube.thinned], ids=["as given", "reversed", "thinned"]
)
def test_a_dot_is_on_for_its_dwell_alone(way):
    dots = [(0, 0), (0, 0), (9, 0), (9, 0), (9, 9), (9, 9)]
    tube = way(job(dots, dwells=[1, 0, 2, 0, 3, 4], do0=[1, 0, 1, 0, 1, 0]))
    assert sorted(filter(None, tube.dwells * tube.outputs["do0"])) == [1, 2, 3] and tube.dwells.sum() == 10
    assert on_length(tube) < 1e-4 and tube.length == pytest.approx(0.018)


def test_forecasts_thinning_reversal_and_files_keep_the_work(case, tmp_path):
    tube = random_job(np.random.default_rng(case))
    dense = tube.at(np.union1d(tube.stations, np.arange(3e-4, tube.end - 1e-4, tube.end / 300.7)))
    save_tube(tube, tmp_path / "tube.csv")
    shown = [tube.between(start, start + 0.02) for start in np.arange(0, tube.end - 1e-4, 0.003)]
    thinned = Forecaster(dense, 1.0).forecast()
    for other in (thinned, load_tube(tmp_path / "tube.csv"), stitch(shown)):
        assert work(other) == pytest.approx(work(tube), abs=1e-5)
    assert work(tube.reversed()) == pytest.approx(work(tube), abs=1e-3)
    assert len(thinned.width) < 60


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"speeds": -0.1}, "point 1: speed is -0.1, which is negative"),
        ({"speeds": [0.1, 30, 0]}, "point 2: speed is 30, too fast for m/s"),
        ({"speeds": 1e-6}, "too slow"),
        ({"speeds": [0.1, 0.2]}, "one for each of the 3 points"),
        ({"dwells": [0, 0, -1]}, "point 3: dwell is -1"),
        ({"dwells": np.nan}, "not finite"),
        ({"outputs": {"do8": 1}}, "no output do8.*do0 to do7"),
        ({"outputs": {"do0": 0.5}}, "0 or 1"),
        ({"outputs": {"ao0": 10}}, "from 0 to 1"),
        ({"outputs": [1, 0, 0]}, "by their names"),
    ],
)
def test_a_value_that_makes_no_sense_is_refused(given, cause):
    with pytest.raises(HplError, match=cause):
        Tube.through(LINE, 0.004, **given)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("speed", "0.03"),
        ("Speed [mm/s]", "30"),
        ("speed_mm_s", "30"),
        ("speed (mm/min)", "1800"),
        ("speed_mps", "0.03"),
    ],
)
def test_a_table_gives_its_speeds_in_any_named_unit(name, cell, hpl):
    tube = load_tube(table(f"x,y,z,width,DO3,{name},dwell_ms", f"0.004,TRUE,{cell},500", "0.004,0,,", "0.004,false"))
    assert tube.speeds == pytest.approx([0.03, 0, 0]) and tube.dwells.tolist() == [0.5, 0, 0]
    assert {name: values.tolist() for name, values in tube.outputs.items()} == {"do3": [1, 0, 0]}


def test_a_row_of_units_counts_for_the_speed_too(hpl):
    Path("in.csv").write_text("x,y,width,speed,do0\nmm,mm,mm,mm/s,\n0,0,4,30,1\n100,0,4,30,0\n")
    assert load_tube("in.csv").speeds.tolist() == [0.03, 0.03]


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("x,y,z,width,speed", "-0.03", "line 3: speed is -0.03, which is negative"),
        ("x,y,z,width,speed", "30", "line 3: speed is 30, too fast for m/s; give it in m/s, or name a file's unit"),
        ("x_mm,y_mm,z_mm,width_mm,speed", "2", "line 3: speed is 2, too fast for m/s; name its unit, as in speed_mm_s"),
        ("x,y,z,width,speed [km/h]", "1", "unknown unit"),
        ("x,y,z,width,dwell", "-1", "line 3: dwell is -1"),
        ("x,y,z,width,do0", "", "line 3: do0 is empty"),
        ("x,y,z,width,do8", "1", "no output do8"),
        ("x,y,z,width,tool_do2", "1", "no output tool_do2"),
        ("x,y,z,width,ao2", "1", "no output ao2"),
    ],
)
@pytest.mark.parametrize("command", [("tube",), ("simulate", "--out", "run", "--tube")], ids=["tube", "simulate"])
def test_a_bad_cell_gets_one_message_and_nothing_is_written(header, cell, cause, command, hpl):
    status, output = hpl(*command, table(header, "0.004,0", f"0.004,{cell}", "0.004,0"))
    assert status == 2 and cause in output and output.count("\n") == 1 and not Path("run").exists()


@pytest.mark.parametrize(
    ("header", "flags"),
    [("x,y,z,width", ()), ("px,py,pz,width", ()), ("a,b,c,width", ("--columns", "1,2,3"))],
    ids=["tube file", "named table", "numbered table"],
)
def test_every_table_follows_its_speeds_and_names_the_columns_that_it_does_not(header, flags, hpl):
    path = table(f"{header},speed,valve_on,note", "0.004,0.03,1,7", "0.004,0.06,1,7", "0.004,0,0,7")
    status, output = hpl("tube", path, *flags, "--out", "out.csv")
    assert status == 0 and "columns valve_on, note are not followed; to make a column an output, rename it" in output
    assert load_tube("out.csv").speeds[:2].tolist() == [0.03, 0.06]
    Path(path).write_text(Path(path).read_text().replace("valve_on", "do0"))
    assert "do0 on 1 time, over 0.2000 m" in hpl("tube", path, *flags)[1]


def test_simplifying_keeps_the_points_at_which_something_changes(hpl):
    line = [(-0.5, y, 0.2) for y in np.linspace(0, 0.1, 101)]
    cells = [f"{0.03 + 0.03 * (row >= 70)},{int(20 <= row < 41)},{2 * (row == 55)}" for row in range(101)]
    assert (
        hpl("tube", table("px,py,pz,speed,do0,dwell", *cells, points=line), "--width", 0.004, "--out", "o.csv")[0] == 0
    )
    assert load_tube("o.csv").points[:, 1] == pytest.approx([0, 0.02, 0.041, 0.055, 0.07, 0.1], abs=1e-4)


def test_the_flags_give_a_tables_working_moves_a_speed_and_an_output(hpl):
    def made(header, cells, *flags):
        assert hpl("tube", table(f"x,y,z,width,{header}", *cells), *flags, "--out", "o.csv", "--force")[0] == 0
        return {name: values[:2].tolist() for name, values in load_tube("o.csv").channels.items()}

    cells = "0.004,0", "0.004,1", "0.004,0"
    assert made("do2", cells, "--speed", 0.02) == {"do2": [0, 1], "speed": [0, 0.02]}
    assert made("speed", cells, "--output", "tool_do1") == {"speed": [0, 1], "tool_do1": [0, 1]}
    assert made("other", cells, "--speed", 0.02, "--output", "AO0") == {"speed": [0.02, 0.02], "ao0": [1, 1]}
    assert made("speed", ("0.004,30",) * 3, "--speed", "none") == {}
    assert made("speed", cells, "--scale", 1.2)["speed"] == [0, 1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--speed", "30"), "in m/s"),
        (("--speed=-0.1",), "in m/s"),
        (("--speed", "fast"), "in m/s"),
        (("--output", "do9"), "do0 to"),
    ],
)
def test_a_bad_flag_is_refused(flags, cause, hpl):
    status, output = hpl("tube", *flags, "--out", "o.csv")
    assert status == 2 and cause in output and not Path("o.csv").exists()


def test_a_speed_above_the_limit_gets_a_notice_and_one_at_the_limit_none(hpl):
    assert "2 m/s is above the speed_limit of 1 m/s" in hpl("tube", "--speed", 2)[1]
    assert "notice" not in hpl("tube", "--speed", 1)[1]


def test_the_feeds_the_dwell_and_the_spindle_of_a_program_are_followed(hpl):
    tube, output = converted(hpl, CUT, "--output", "do0")
    assert tube.length == pytest.approx(0.1642, abs=1e-4) and "notice" not in output
    assert tube.speeds[[0, 1, -3, -2]] == pytest.approx([0.005, 0.01, 0.01, 0])
    assert tube.dwells[1] == tube.dwells.sum() == 0.5
    assert tube.outputs["do0"][[0, 1, -3, -2]].tolist() == [0, 1, 1, 0]
    assert on_length(tube) == pytest.approx(0.1542, abs=1e-4)
    assert converted(hpl, CUT, "--speed", 0.03, "--skip", "M3")[0].speeds[[0, 1, -2]] == pytest.approx([0.005, 0.03, 0])
    assert list(converted(hpl, CUT, "--speed", "none", "--skip", "M3")[0].channels) == ["dwell"]
    status, output = hpl("tube", "in.nc", "--width", 0.004)
    assert status == 2 and "--output do0" in output


@pytest.mark.parametrize(
    ("program", "speed"),
    [
        ("G21\nG1 X10 F600", 0.01),
        ("G20\nG1 X1 F60", 0.0254),
        ("G21\nF1200\nG1 X10", 0.02),
        ("G21\nG93 G1 X10 F30", 0.005),
        ("G21\nM3 S600\nG95 G1 X10 F0.5", 0.005),
        ("G21\nG0 X10 F600", 0),
        ("G21\nG1 X10", 0),
    ],
)
def test_a_feed_is_read_in_its_unit_and_mode(program, speed, hpl):
    tube, output = converted(hpl, program.replace("\n", "\nG0 X0 Y0\n", 1), *["--skip", "M3"] * ("M3" in program))
    assert tube.speeds[0] == pytest.approx(speed) and ("no feed in force" in output) == ("F" not in program)


@pytest.mark.parametrize(
    ("line", "seconds"),
    [
        ("G4 P2", 2),
        ("G04 P0.25", 0.25),
        ("G4 X1.5", 1.5),
        ("G4 S3", 3),
        ("G4 P500", 0.5),
        ("M83\nG4 P50", 0.05),
        ("G4", 0),
    ],
)
def test_a_dwell_is_read_in_its_dialect(line, seconds, hpl):
    tube, output = converted(hpl, f"G21\nG0 X0 Y0\nG1 X10 F600\n{line}\nG1 X20\n")
    assert tube.dwells.sum() == seconds and ("milliseconds" in output) == ("P5" in line)


@pytest.mark.parametrize(
    ("program", "millimetres"),
    [
        ("G1 X10\nG0 X30\nG1 X70", 50),
        ("G1 X10\nM4 S900\nG1 X30\nG0 X70\nG1 X71 S0\nG1 X75 S5\nM5\nG1 X90", 24),
        ("G1 X10 E1\nG1 X30 E0.5\nG1 E1\nG1 X70\nG92 E0\nG1 X73 E0.2", 13),
        ("M83\nG1 X10 E1\nG1 X30 E-1\nG1 X37 E0.5", 17),
    ],
    ids=["fed moves", "laser", "absolute extruder", "relative extruder"],
)
def test_the_output_is_on_during_the_working_moves_alone(program, millimetres, hpl):
    tube, _ = converted(hpl, f"G21\nG0 X0 Y0 F600\n{program}\n", "--output", "do0", *["--skip", "S"] * ("S" in program))
    assert 1e3 * on_length(tube) == pytest.approx(millimetres)


def test_a_program_of_dots_has_the_valve_open_for_each_dwell_alone(hpl):
    dots = "".join(f"G0 X{x}\nG0 Z0\nM3\nG4 P0.3\nM5\nG4 P0.1\nG0 Z5\n" for x in (10, 20))
    tube, _ = converted(hpl, f"G21\nG0 X0 Y0 Z5\n{dots}", "--output", "do0")
    assert tube.dwells[tube.outputs["do0"] > 0].tolist() == [0.3, 0.3] and tube.dwells.sum() == pytest.approx(0.8)
    assert on_length(tube) < 1e-4


@pytest.mark.parametrize(
    ("line", "cause"), [("G1 X9 F-60", "line 3: speed is -0.001"), ("G4 P-1\nG0 X9", "line 3: a dwell")]
)
def test_a_negative_feed_or_dwell_is_refused_with_its_line(line, cause, hpl):
    Path("in.nc").write_text(f"G21\nG0 X0 Y0\n{line}\n")
    status, output = hpl("tube", "in.nc", "--width", 0.004)
    assert status == 2 and cause in output


def test_the_parameters_of_the_outputs_are_read_and_checked(tmp_path):
    (tmp_path / "c.yaml").write_text("flow_follows_speed: True\noutput_lead: 0.05 s\n")
    settings = load_settings("ur5e", tmp_path / "c.yaml")
    assert settings.flow_follows_speed is True and settings.output_lead == 0.05
    for name, value in [("flow_follows_speed", 0.5), ("output_lead", 50), ("output_lead", -0.01)]:
        with pytest.raises(HplError, match=name):
            load_settings(**{name: value})
