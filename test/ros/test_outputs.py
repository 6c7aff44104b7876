"""Outputs and dwells through the real graph, judged by the simulated arm's own record."""

import json
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from converting import converted, distances, flange
from graph import needs_ros, wait_until
from jobs import FRONT, ArmRecord, job, longest_at_one_place, rests, size
from test_turning_graph import PUBLISHER

from hpl_ros.execution.outputs.schedule import RENEWAL
from hpl_ros.execution.rtde.wire import analog_domains
from hpl_ros.formats import save_tube
from hpl_ros.records.sources import load_runs

pytestmark = [needs_ros, pytest.mark.graph]
NEAR_HOME = np.array([-0.2, 0.45, 0.3])  # the way to the start takes time too
ALONG = [(-x, -0.5 * x) for x in (0, 50, 90, 130, 170, 230)]
OVERLAP = job(ALONG, speeds=0.25, do0=[0, 1, 1, 0, 0, 0], do5=[0, 0, 1, 1, 0, 0], tool_do1=[0, 1, 0, 1, 0, 0])
LONG_BEAD = job([(0, 0), (-10, 0), (-300, -150)], speeds=0.03, do2=[0, 1, 0], ao0=[0, 0.6, 0])
GRIPPED = job(
    [(0, 0), (-10, 0), (-300, -150)], speeds=0.03, do2=[0, 1, 0], ao0=[0, 0.6, 0], do6=[0, 1, 0], ao1=[0, 0.4, 0]
)
HELD = "held_outputs: [do6, ao1]"
OTHER_CLIENT = """
import sys, time, rtde_io
io = rtde_io.RTDEIOInterface(sys.argv[1])
for command in sys.argv[2:]:
    eval(command)
    time.sleep(0.1)
print("done", flush=True)
sys.stdin.read()
"""


def start(graph, tube, *arguments, config="", robot=None):
    tube = replace(tube, points=tube.points - FRONT + NEAR_HOME)
    save_tube(tube, graph.folder / "tube.csv")
    (graph.folder / "config.yaml").write_text(config or "speed_scale: 1")
    graph.start("--tube", "tube.csv", "--config", "config.yaml", *(robot or ()), *arguments, answer=b"yes\n")
    return tube


def other_client(graph, address, *commands):
    client = graph.python("-c", OTHER_CLIENT, address, *commands, stdin=-1, stdout=-1)
    assert client.stdout.readline() == b"done\n"
    return client


def finished(graph):
    assert graph.finish() == 0, graph.output
    summary = graph.assert_at_rest_inside()
    missed = summary["refused_plans"] + (1 - summary["mpc_share"]) * 100 * summary["time_s"]
    assert summary["finished"]
    arm, (run,) = ArmRecord(graph.record), load_runs(graph.out, pytest.fail)
    arm.late = missed >= RENEWAL and any(has_gaps(run, arm, name) for name in run.tube.outputs)
    return arm


def has_gaps(run, arm, name):
    """Whether an output came on more often than its tube asks, or was commanded off for part of a bead."""
    on = run.tube.outputs[name] > 0
    beads, laid = np.count_nonzero(np.diff(on, prepend=False) & on), run.job.outputs[name]
    short = run.tube.lengths[on[:-1]].sum() - sum(spell["to_m"] - spell["from_m"] for spell in laid)
    return max(len(laid), len(arm.switches(name)) / 2) > beads or short > 0.01 * run.tube.speeds.max()


def slipped(graph):
    """For how long a busy machine has held the targets up [s]. No plan foresees that."""
    summary = json.loads((graph.out / "summary.json").read_text())
    return summary.get("clock_slips", 0) * summary.get("worst_gap_ms", 0) / 1000


def await_output(graph, seconds=0.5):
    def on():
        assert graph.main.poll() is None, graph.output
        rows = graph.record.read_text().split("\n")[1:-1] if graph.record.exists() else []
        return sum(row.split(",")[8] != "0" for row in rows) > seconds / 0.002

    wait_until(on)
    graph.children |= set(psutil.Process(graph.main.pid).children(recursive=True))


@pytest.mark.parametrize("build", [(), ("--delay", 0.02)], ids=["as stated", "with a delay"])
def test_outputs_that_overlap_switch_where_the_arm_is_at_their_points(graph, build):
    tube = start(graph, OVERLAP, "--record", robot=graph.robot(*build))
    arm = finished(graph)
    assert max(arm.misses(tube, name).max() for name in tube.outputs) < 1 + slipped(graph) / 0.004
    assert set(arm.table["digital"].astype(int) & ~0x20021) == {0}
    (bag,) = load_runs(graph.out / "bag", pytest.fail)
    assert bag.job.outputs == json.loads((graph.out / "summary.json").read_text())["job"]["outputs"]


def test_the_readmes_weld_runs_in_its_cell_with_no_config_and_the_torchs_tip_is_on_the_seam(graph, hpl):
    examples = Path(__file__).parents[2] / "docs" / "examples"
    tube, _ = converted(hpl, examples / "seam.script")
    graph.start("--tube", Path("out.csv").resolve(), "--cell", examples / "cell.yaml")
    arm, (run,) = finished(graph), load_runs(graph.out, pytest.fail)
    assert arm.misses(tube, "do2").max() < 1 + slipped(graph) / 0.004
    assert distances(arm.positions[arm.output("do2") > 0], tube.points).max() < 0.001
    assert flange(run.trajectory.joints[-1], 0.15)[0] == pytest.approx(arm.positions[-1], abs=0.001)


def test_a_real_arm_waits_for_held_outputs_and_then_leaves_them_as_the_program_does(graph, hpl):
    """do1 holds a part from before the run, until the program lets go. do3 tells that the cycle is done."""
    moves = [f"movel(p[-0.2, {0.45 - 0.03 * k}, 0.3, 3.1416, 0, 0], v=0.1)" for k in range(3)]
    switches = (
        "set_digital_out(1, False)\nset_digital_out(0, True)",
        "set_digital_out(0, False)\nset_digital_out(3, True)",
    )
    tube, _ = converted(hpl, "\n".join([*moves[:2], switches[0], moves[2], switches[1]]))
    robot = graph.robot("--with-approach")
    client = other_client(graph, robot[1], "io.setStandardDigitalOut(1, True)", "io.setStandardDigitalOut(0, True)")
    client.stdin.close()
    client.wait()
    graph.start("--tube", "out.csv", *robot, answer=b"yes\n")
    assert graph.finish() == 2 and "`held_outputs: [do3]`" in graph.output and not len(graph.path())
    Path("held.yaml").write_text("held_outputs: [do1, do3]")
    graph.start("--tube", "out.csv", "--config", "held.yaml", *robot, answer=b"yes\n")
    assert graph.finish() == 0, graph.output
    graph.await_record()
    arm = ArmRecord(graph.record)
    states = arm.table["digital"].astype(int)
    assert [states[0], states[-1]] == [0b10, 0b1000] and len(arm.switches("do1")) == 2
    places = arm.positions[[arm.switches("do1")[1], *arm.switches("do3")]]
    assert size(places - tube.points[1:]).max() < 0.0015 + 0.1 * slipped(graph)


def test_a_lead_switches_that_much_early_and_the_flow_follows_the_speed(graph):
    tube = job(
        [(0, 0), (-20, 0), (-70, 0), (-70, -50), (-70, -70)], speeds=0.1, do0=[0, 1, 1, 0, 0], ao1=[0, 0.8, 0.8, 0, 0]
    )
    tube = start(graph, tube, config="output_lead: 0.08\nflow_follows_speed: true\n")
    arm = finished(graph)
    passes = [arm.times[size(arm.positions - point).argmin()] for point in tube.points[[1, 3]]]
    errors, slack = passes - arm.times[arm.switches("do0")[[0, -1]]] - 0.08, 0.008 + 2 * slipped(graph)
    assert errors[0] < slack and errors[1] > -slack
    assert arm.late or (len(arm.switches("do0")) == 2 and np.abs(errors).max() < slack)
    rows = np.flatnonzero(arm.output("do0"))[5:-5]
    errors = arm.output("ao1")[rows] - 0.8 * arm.speeds[rows + 40] / 0.1
    assert (
        np.percentile(np.abs(errors), 50 if slipped(graph) or arm.late else 100) < 0.04
        and arm.output("ao1")[rows].min() < 0.65
    )


def test_a_dwell_of_6_s_lasts_6_s_and_a_dot_is_on_for_its_dwell(graph):
    points = [(0, 0), (-20, 0), (-40, 0), (-40, 0), (-60, 0)]
    tube = start(graph, job(points, speeds=0.05, dwells=[0, 6, 0.5, 0, 0.3], do0=[0, 0, 1, 0, 1]))
    arm, (run,) = finished(graph), load_runs(graph.out, pytest.fail)
    commanded = rests(run.trajectory.positions_xyz, size(run.trajectory.velocities_xyz))
    late = 0.01 * run.summary["refused_plans"]  # on a busy machine, the plan that leaves may be one of those
    assert "s left" in graph.output
    assert 5.99 <= max(seconds for _, seconds in commanded) <= 6.03 + late
    (on, off), (last_on, last_off) = arm.times[arm.switches("do0")].reshape(2, 2)
    assert [off - on, last_off - last_on] == pytest.approx([0.5, 0.3], abs=0.03 + slipped(graph))
    assert size(arm.positions[arm.switches("do0")] - tube.points[[2, 2, 4, 4]]).max() < 0.0003


def assert_process_off_and_part_held(graph):
    arm = ArmRecord(graph.record)
    for name in ("do2", "ao0"):
        assert arm.times[arm.switches(name)[-1]] <= arm.came_to_rest + 0.1 and arm.output(name)[-1] == 0
        assert longest_at_one_place(arm.positions, arm.output(name) > 0, 0.002) <= 0.15 + slipped(graph)
    assert [len(arm.switches(name)) for name in ("do6", "ao1")] == [1, 1] and arm.output("ao1")[-1] == 0.4


@pytest.mark.parametrize(
    ("victim", "number"),
    [
        ("main", signal.SIGINT),
        ("hpl/stop", None),
        ("bridge", signal.SIGKILL),
        ("bridge", signal.SIGSTOP),
        ("supervisor", signal.SIGKILL),
        ("servo", signal.SIGKILL),
    ],
    ids=["Ctrl-C", "the service", "killed bridge", "frozen bridge", "lost supervisor", "killed servo process"],
)
def test_the_process_goes_off_and_held_outputs_stay_however_a_run_ends(graph, victim, number):
    start(graph, GRIPPED, config=HELD)
    call = None if number else graph.service(victim)
    await_output(graph)
    if call:
        call()
    else:
        named = {"main": lambda: graph.main, "servo": graph.servo_process}
        named.get(victim, lambda: graph.node(victim))().send_signal(number)
    assert graph.finish() == 1
    assert_process_off_and_part_held(graph)


def test_the_same_holds_for_a_fault_of_the_robot(graph):
    start(graph, GRIPPED, config=HELD, robot=graph.robot("--fault", "protective_stop", "--after", 1.5))
    assert graph.finish() == 1 and "protective stop" in graph.output
    graph.await_record()
    assert_process_off_and_part_held(graph)


def test_the_same_holds_for_plans_that_are_late_and_the_process_then_comes_back(graph):
    start(graph, replace(GRIPPED.between(0, 0.1), final=True), config=HELD)
    await_output(graph)
    (supervisor := graph.node("supervisor")).suspend()
    wait_until(lambda: graph.record.read_text().split("\n")[-2].split(",")[8] == "64")
    supervisor.resume()
    graph.finish()
    assert_process_off_and_part_held(graph)
    (run,), arm = load_runs(graph.out, pytest.fail), ArmRecord(graph.record)
    assert min(len(run.job.outputs["do2"]), len(arm.switches("do2")) / 2) >= 1 + run.summary["finished"]


def test_the_same_holds_for_a_sensor_that_loses_the_seam(graph):
    start(graph, GRIPPED.at(np.linspace(0, 0.06, 61)), "--tube", "external", config=HELD)
    graph.python("-c", PUBLISHER.replace("== len(table) - 1", "< 0"), "tube.csv")
    assert graph.finish() == 1
    assert_process_off_and_part_held(graph)


def test_a_protective_stop_switches_off_only_the_outputs_that_the_tube_names(graph):
    robot = graph.robot("--fault", "protective_stop", "--after", 1.5)
    commands = (
        "io.setStandardDigitalOut(2, True)",
        "io.setStandardDigitalOut(4, True)",
        "io.setAnalogOutputCurrent(1, 0.3)",
        "io.setAnalogOutputVoltage(0, 0.1)",
    )
    client = other_client(graph, robot[1], *commands)
    client.stdin.close()
    client.wait()
    start(graph, LONG_BEAD, robot=robot)
    assert graph.finish() == 1 and "protective stop" in graph.output
    arm = ArmRecord(graph.record)
    assert arm.output("do2")[0] == 0 and 1.5 < arm.times[arm.switches("do2")[-1]] < 1.6 and arm.output("do2")[-1] == 0
    assert arm.output("do4").all() and set(arm.output("ao1")) == {0.3} and set(arm.output("ao0")) == {0, 0.6}
    assert analog_domains(robot[1]) == (True, False)


def test_outputs_that_another_client_holds_are_refused_before_anything_moves(graph):
    robot = graph.robot("--with-approach")
    other_client(graph, robot[1])
    start(graph, LONG_BEAD, robot=robot)
    assert graph.finish() == 2 and graph.output.count("another client holds the robot's outputs") == 1
    assert not len(graph.path())


def test_an_output_that_does_not_follow_stops_the_run(graph):
    start(graph, LONG_BEAD, robot=graph.robot("--fault", "outputs_stuck"))
    assert graph.finish() == 1 and "the robot does not switch do2" in graph.output


def test_an_outside_publisher_gives_a_job_too(graph):
    tube = job(
        [(0, 0), (-30, 0), (-70, 0), (-100, 0)], 0.01, speeds=[0, 0.05, 0, 0], dwells=[0, 0.3, 0, 0], do0=[0, 1, 0, 0]
    )
    tube = start(graph, tube.at(np.linspace(0, 0.1, 101)), "--tube", "external")
    graph.python("-c", PUBLISHER, "tube.csv")
    arm, (run,) = finished(graph), load_runs(graph.out, pytest.fail)
    assert arm.misses(tube, "do0").max() < 1 and run.tube.dwells.sum() == pytest.approx(0.3)
    assert run.summary["job"]["rests"][0]["seconds"] >= 0.3 and len(run.tube.width) < 20
