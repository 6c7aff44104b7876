"""The head of a tube file, and how it meets the user's parameters."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from converting import attempt, converted, flange, refusal, swing

from hpl_ros.api import HplError, Tube, load_tube, simulate
from hpl_ros.common.needs import Needs, settings_for
from hpl_ros.common.settings import load_settings
from hpl_ros.formats import save_tube
from hpl_ros.graph.session import prepare
from hpl_ros.graph.table import Job
from hpl_ros.planning.workspace import Workspace

ROWS = "x,y,z,width,qx,qy,qz,qw,do1\n-0.5,0,0.2,0.01,1,0,0,0,1\n-0.5,0.05,0.2,0.01,1,0,0,0,1\n"
HEAD = """# hpl_ros_tube_version: 1
# robot: ur10e
# tcp: [0.0, 0.0, 0.15, 0.0, 0.0, 0.0]
# payload: 7.5
# held_outputs: [do1, tool_do0]
"""
NEEDS = Needs("ur10e", (0, 0, 0.15, 0, 0, 0), 7.5, None, ("do1", "tool_do0"))
TAUGHT = [2.9, -1.7, -1.8, 5.0, 1.4, -4.5]  # the other shoulder and elbow, and two joints wound up


def loaded(tmp_path, text):
    (tmp_path / "job.csv").write_text(text)
    return load_tube(tmp_path / "job.csv")


def joint_moves(*rows):
    return "set_tcp(p[0, 0, 0.1, 0, 0, 0])\n" + "".join(f"movej({list(map(float, row))})\n" for row in rows)


def start_of(tube):
    return Workspace(settings_for(tube.needs, "ur5e", None)).start(tube)


def test_a_head_reads_back_and_gives_the_settings(tmp_path):
    tube = loaded(tmp_path, HEAD + ROWS)
    save_tube(tube, tmp_path / "again.csv")
    assert tube.needs == NEEDS and (tmp_path / "again.csv").read_text().startswith(HEAD)
    settings = settings_for(tube.needs, "ur5e", None, speed_scale=0.5)
    assert settings == load_settings(
        speed_scale=0.5, **{name: value for name, value in NEEDS._asdict().items() if value}
    )


@pytest.mark.parametrize(
    "head",
    [
        "".join(f"{line},,,,\r\n" for line in HEAD.splitlines()),
        "".join(f'"{line}";;\n' for line in HEAD.splitlines()),
        HEAD.replace(", ", ";").replace("0.15", "0,15").replace("7.5", "7,5"),
        HEAD.replace(", ", "\t").upper().replace("HELD_", "Held "),
        "Lid, left side\n# made on Monday\n\n" + HEAD.replace("7.5", "7.5 kg  # with the part\n## see: the drawing"),
    ],
    ids=["padded", "quoted", "semicolons", "tabs and capitals", "remarks"],
)
def test_a_head_survives_a_spreadsheet_and_an_editor(head, tmp_path):
    assert loaded(tmp_path, head + ROWS + "# -0.5,0.1,0.2,0.01,1,0,0,0,1\n").needs == NEEDS


def test_the_columns_of_a_job_may_be_named_in_words(tmp_path):
    tube = loaded(tmp_path, ROWS.replace("do1", "Tool Do1,Unset Tool Do1,Top Speed").replace(",1\n", ",1,0,0.5\n"))
    assert {name: values[0] for name, values in tube.channels.items()} == {
        "tool_do1": 1,
        "unset_tool_do1": 0,
        "top_speed": 0.5,
    }


def test_comments_without_the_version_are_only_comments(tmp_path, capsys):
    assert loaded(tmp_path, HEAD.partition("\n")[2] + ROWS).needs == Needs()
    assert "line 1 names the robot, but is only a comment" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "line 1: .*`2`.*update hpl_ros"),
        ("version: 1", "version: one", "line 1: .*write 1 there"),
        ("version: 1", "verison: 1", "line 1: .*write `# hpl_ros_tube_version: "),
        ("robot:", "robot", "line 2: .*write `# robot: "),
        ("robot:", "robto:", "line 2: .*write `# robot: "),
        ("ur10e", "ur10", "line 2: .*use one of ur3e"),
        ("0.15, ", "", "line 3: parameter tcp is"),
        ("0.15", "150", "line 3: .*in metres"),
        ("7.5", "", "line 4: parameter payload is empty"),
        ("7.5", "20", "line 4: .*12.5 kg for the UR10e"),
        ("payload: 7.5", "robot: ur5e", "line 4: robot is given twice"),
        ("payload: 7.5", "first_joints: [0, -90, 90, -90, -90, 0]", "line 4: .*six angles in radians"),
        ("tool_do0", "do9", "line 5: the robot has no output do9"),
        ("payload: 7.5", "process_outputs: [do1]", "held_outputs names do1"),
    ],
)
def test_a_malformed_head_gets_one_message_and_nothing_is_written(old, new, message, hpl):
    Path("job.csv").write_text(HEAD.replace(old, new) + ROWS)
    with pytest.raises(HplError, match=message):
        load_tube("job.csv")
    for command in ("simulate --tube", "run --tube", "tube"):
        status, output = hpl(*command.split(), "job.csv", "--out", "out")
        assert status == 2 and output.count("\n") == 1 and not Path("out").exists()


@pytest.mark.parametrize(
    ("config", "both"),
    [("robot: ur5e", ("robot: ur10e", "robot: ur5e")), ("tool_offset: 0.1", ("0.0, 0.15, 0.0", "0.0, 0.1, 0.0"))],
)
@pytest.mark.parametrize(
    "command", ["simulate --tube", "run --tube", "lmpc --out laps --tube", "bench --tube", "view", "tube"]
)
def test_a_config_that_contradicts_the_arm_or_the_tool_is_refused_naming_both(command, config, both, hpl):
    Path("job.csv").write_text(HEAD + ROWS)
    Path("my.yaml").write_text(config)
    status, output = hpl(*command.split(), "job.csv", "--config", "my.yaml")
    assert status == 2 and all(words in output for words in both) and len(list(Path().iterdir())) == 2


def test_a_config_may_restate_the_tool_and_overrides_the_rest_with_a_notice(tmp_path, capsys):
    (tmp_path / "my.yaml").write_text("tool_offset: 0.15\npayload: 9\nheld_outputs: []")
    settings = settings_for(NEEDS, "ur5e", tmp_path / "my.yaml")
    assert (settings.robot, settings.tool, settings.payload, settings.held_outputs) == ("ur10e", NEEDS.tcp, 9, ())
    assert "`payload: 7.5`, but the parameters state `payload: 9.0`" in capsys.readouterr().err
    flipped = Needs(tcp=(0, 0, 0.1, 3.141593, 0, 0))
    assert settings_for(flipped, "ur5e", None, tcp=(0, 0, 0.1, -math.pi, 0, 0)).tool[2] == 0.1


@pytest.mark.parametrize("given", ["[do9]", "gripper", ""])
def test_held_outputs_must_be_the_robots(given, tmp_path):
    (tmp_path / "my.yaml").write_text(f"speed_scale: 0.5\nheld_outputs: {given}")
    with pytest.raises(HplError, match=r"line 2: .*(do0 to do7|\[\] for none)"):
        load_settings("ur5e", tmp_path / "my.yaml")


def test_what_a_config_states_goes_into_the_head_and_output_names_a_process_output(hpl):
    Path("my.yaml").write_text("robot: ur16e\ntool_offset: 0.2\npayload: 9\nheld_outputs: DO1")
    table = "x,y,z\n-0.5,0,0.2\n-0.5,0.1,0.2\n"
    tube, _ = converted(hpl, table, "--config", "my.yaml", "--output", "do0")
    assert tube.needs == Needs("ur16e", (0, 0, 0.2, 0, 0, 0), 9, None, ("do1",), process_outputs=("do0",))
    assert "held_outputs names do1" in refusal(hpl, table, "--config", "my.yaml", "--output", "do1")
    with pytest.raises(HplError, match="held_outputs names do0"):
        simulate(tube, held_outputs=["do0"])
    assert converted(hpl, table)[0].needs == Needs() and Path("out.csv").read_text().startswith("x,y")


PICK = """set_tcp(p[0, 0, 0.1, 0, 0, 0])
movej(get_inverse_kin(p[-0.5, -0.2, 0.3, 3.1416, 0, 0]))
movej(get_inverse_kin(p[-0.5, 0, 0.3, 3.1416, 0, 0]), v=0.2)
movel(p[-0.5, 0, 0.2, 3.1416, 0, 0], v=0.1)
set_digital_out(0, True)
movel(p[-0.5, 0.05, 0.2, 3.1416, 0, 0], v=0.02)
set_digital_out(0, False)
set_digital_out(1, True)
movel(p[-0.5, 0.05, 0.3, 3.1416, 0, 0], v=0.15)
"""


def test_a_proposal_serves_a_simulation_but_no_real_arm(hpl):
    tube, output = converted(hpl, PICK)
    assert "`held_outputs: [do1]`" in output and settings_for(tube.needs, "ur5e", None).held_outputs == ("do1",)
    with pytest.raises(HplError, match=r"`held_outputs: \[do1\]`"):
        prepare(Job("out.csv", robot_ip="127.0.0.9", out="run"), None, record=False)
    assert not Path("run").exists() and settings_for(tube.needs, "ur5e", None, True, held_outputs=[]).held_outputs == ()


def test_fastest_lifts_the_speeds_where_the_tool_does_not_work_and_says_which(hpl):
    def speeds(*flags, program=PICK):
        tube, output = converted(hpl, program, *flags)
        return sorted(set(tube.speeds) - {0}), tube.top_speeds.any(), output

    Path("my.yaml").write_text("held_outputs: [do1]")
    assert speeds()[:2] == ([0.02, 0.1, 0.15], True)
    assert speeds("--fastest")[:2] == ([0.02, 0.15], False)  # do1 may yet be glue
    *left, output = speeds("--fastest", "--config", "my.yaml")
    assert left == [[0.02], False] and "lifts set speeds of 100 to 150 mm/s over 0.2000 m and top speeds" in output
    dry = "".join(line for line in PICK.splitlines(True) if "digital" not in line)
    assert speeds("--fastest", program=dry)[:2] == ([0.02, 0.1, 0.15], False)


def test_a_name_to_skip_must_be_in_the_file(hpl):
    for content in (PICK, "x,y,z\n-0.5,0,0.2\n-0.5,0.1,0.2\n"):
        assert "it has no M8 that would be refused" in refusal(hpl, content, "--skip", "M8")


def test_the_taught_posture_is_kept_also_backwards_and_in_another_place(hpl):
    last = np.add(TAUGHT, [0.5, 0.1, 0, 0, 0, -1])
    program = joint_moves(TAUGHT, last)
    tube, _ = converted(hpl, program)
    assert start_of(tube) == pytest.approx(TAUGHT, abs=1e-5) and start_of(tube.reversed()) == pytest.approx(
        last, abs=1e-5
    )
    assert start_of(converted(hpl, program, "--reverse")[0]) == pytest.approx(last, abs=1e-5)
    assert start_of(converted(hpl, program, "--free-spin")[0]) == pytest.approx(TAUGHT, abs=1e-5)
    turned = start_of(converted(hpl, program, "--rotate", -170)[0])
    assert turned == pytest.approx(np.add(TAUGHT, [math.radians(-170), 0, 0, 0, 0, 0]), abs=1e-5)
    assert start_of(converted(hpl, program, "--shift", 0.03, 0.02, 0.02)[0]) == pytest.approx(TAUGHT, abs=0.2)


def test_a_posture_that_cannot_be_driven_is_not_swapped_for_another(hpl):
    wound = np.add(TAUGHT, [0, 0, 0, 0, 0, -1.7])
    status, output = attempt(hpl, joint_moves(TAUGHT, wound))
    assert status == 1 and "in its taught posture" in output and "wrist_3_joint to its limit" in output
    assert hpl("simulate", "--tube", "out.csv")[0] == 2 and "--shift" not in output
    tube = load_tube("out.csv")
    assert abs(start_of(replace(tube, needs=tube.needs.without_posture()))[5]) < 4


def test_joint_angles_that_another_tool_would_move_are_refused(hpl):
    tube, _ = converted(hpl, joint_moves(TAUGHT, np.add(TAUGHT, 0.1)).partition("\n")[2])
    with pytest.raises(HplError, match=r"put the tool 150 mm .* off its path"):
        simulate(tube, tool_offset=0.15)


def test_a_recording_proposes_its_tool_for_simulations_alone(hpl):
    rows = np.linspace(TAUGHT, np.add(TAUGHT, 0.1), 80)
    poses = np.hstack([swing(rows[0], rows[-1], 0.17), [flange(row)[1].as_rotvec() for row in rows]])
    names = [f"actual_{kind}_{k}" for kind in ("q", "TCP_pose") for k in range(6)]
    log = "\n".join(" ".join(map(str, row)) for row in [names, *np.hstack([rows, poses])])
    tube, output = converted(hpl, log)
    assert "`tcp: [0.0, 0.0, 0.17, 0.0, 0.0, 0.0]`" in output and start_of(tube) == pytest.approx(TAUGHT, abs=1e-3)
    with pytest.raises(HplError, match="state the robot and the tcp"):
        prepare(Job("out.csv", robot_ip="127.0.0.9", out="run"), None, record=False)
    assert settings_for(tube.needs, "ur5e", None, True, tool_offset=0.171).tool[2] == 0.171
    Path("my.yaml").write_text("tool_offset: 0.1")
    assert "they suit about `tcp: [0.0, 0.0, 0.17," in refusal(hpl, log, "--config", "my.yaml")


def test_a_program_of_a_larger_arm_gets_that_arm_proposed_and_no_shift(hpl):
    program = "movel(p[0.3, 1.0, 0.2, 3.1416, 0, 0])\nmovel(p[0.3, 1.1, 0.2, 3.1416, 0, 0])"
    status, output = attempt(hpl, program)
    assert status == 1 and "`robot: ur10e`" in output and "--shift" not in output
    Path("my.yaml").write_text("robot: ur10e")
    assert attempt(hpl, program, "--config", "my.yaml")[0] == 0 and load_tube("out.csv").needs.robot == "ur10e"


def test_a_tube_out_of_reach_or_in_the_cell_fails_but_for_the_profile_without_an_arm(hpl):
    save_tube(Tube.through([(0.2, 0.5, 0.2), (0.2, 1.4, 0.2)], 0.1), "far.csv")
    assert [hpl("tube", "far.csv", *flags)[0] for flags in ((), ("--profile", "paper"))] == [1, 0]
    status, output = hpl("simulate", "--tube", "far.csv", "--out", "run")
    assert status == 2 and "out of reach" in output and not Path("run").exists()
    assert simulate(load_tube("far.csv"), profile="paper").trajectory.joints is None
    Path("job.csv").write_text(ROWS)
    Path("cell.yaml").write_text("floor: 0.0\nobstacles: [{box: [0.1, 0.1, 0.1], centre: [-0.5, 0, 0.3]}]")
    assert [hpl("tube", "job.csv", *flags)[0] for flags in ((), ("--cell", "cell.yaml"))] == [0, 1]
