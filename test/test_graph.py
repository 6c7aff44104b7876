"""The real graph across processes, and faults of its nodes with the arm at speed."""

import importlib.util
import shutil
import signal
import time

import pytest
from graph import needs_ros, wait_until
from judge import assert_finished

from hpl_ros.control.plan import Mode
from hpl_ros.records.folder import load_run

pytestmark = needs_ros


@pytest.mark.parametrize("controller", ["centerline", "progress"])  # test_recording.py runs `hpl`
def test_the_graph_drives_the_simulated_arm_to_the_end(controller, graph):
    graph.start("--controller", controller)
    assert graph.finish() == 0, graph.output
    summary, run = graph.assert_at_rest_inside(), load_run(graph.out)
    assert_finished(run)
    assert abs(graph.path()[-1] - run.trajectory.positions[-1]) < 0.001
    assert summary["controller"] == controller and summary["strategy_share"] == 0


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize("node", ["strategy", "mpc"])
def test_without_the_strategy_or_the_mpc_the_supervisor_finishes(node, blow, graph):
    graph.start()
    graph.await_speed()
    graph.node(node).send_signal(blow)
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["finished"]
    run = load_run(graph.out)
    assert (run.trajectory.modes == Mode.STRATEGY).any() and run.trajectory.modes[run.arrival - 20] == Mode.SAFETY


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize("node", ["tube", "supervisor"])
def test_without_the_tube_or_the_supervisor_the_arm_rests_inside(node, blow, graph):
    graph.start()
    graph.await_speed()
    graph.node(node).send_signal(blow)
    assert graph.finish() == 1, graph.output
    summary = graph.assert_at_rest_inside()
    assert not summary["finished"] and f"the {node} node" in summary["reason"] and summary["reason"] in graph.output


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_without_the_bridge_the_robots_watchdog_stops_the_arm(blow, graph):
    graph.start("--record")
    graph.await_speed()
    graph.node("bridge").send_signal(blow)
    assert graph.finish() == 1
    assert "the bridge died" in graph.assert_at_rest_inside(checked_stop=False)["reason"]
    assert "the watchdog has stopped the program" in graph.output
    assert (graph.out / "bag" / "metadata.yaml").exists()


@pytest.mark.parametrize("way", [signal.SIGINT, signal.SIGTERM, "service"])
def test_a_stop_brakes_along_the_checked_plan_and_closes_the_files(way, graph):
    graph.start("--record")
    stop = graph.service("/hpl/stop") if way == "service" else lambda: graph.main.send_signal(way)
    graph.await_speed()
    stop()
    assert graph.finish() == 1, graph.output
    reason = graph.assert_at_rest_inside()["reason"]
    assert reason == ("hpl/stop was called" if way == "service" else "interrupted by a signal")
    assert "watchdog" not in graph.output and (graph.out / "bag" / "metadata.yaml").exists()


def test_killing_the_launcher_still_brakes_and_leaves_nothing(graph):
    graph.start()
    graph.await_speed()
    graph.main.kill()
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in graph.children))
    assert load_run(graph.out).summary["reason"] == "interrupted by a signal"


def test_a_stall_of_the_bridge_is_counted_and_the_arm_stays_on_its_path(graph):
    graph.start()
    graph.await_speed()
    bridge = graph.node("bridge")
    bridge.suspend()
    time.sleep(0.04)
    bridge.resume()
    graph.finish()
    summary = graph.assert_at_rest_inside(checked_stop=False)
    assert summary["clock_slips"] > 0 and summary["worst_gap_ms"] > 10


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        ("speed_limt:=1.0", "did you mean speed_limit"),
        ("speed_limit:=50", "from 0.01 to 10 m/s"),
        ("tube:=none", "none"),
    ],
)
def test_a_node_refuses_a_bad_parameter_by_name(parameter, words, graph):
    graph.start("-p", "acceleration_limit:=1", "-p", parameter, command=("-m", "hpl_ros.nodes", "tube", "--ros-args"))
    assert graph.finish() == 2
    assert words in graph.output and graph.output.count("\n") == 1


@pytest.mark.skipif(not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")), reason="needs ros2 launch")
def test_the_launch_file_drives_the_tube(graph):
    """It needs the package built with colcon, and its workspace sourced."""
    graph.start("out:=run", "rviz:=false", command=(shutil.which("ros2"), "launch", "hpl_ros", "ur5e_tube.launch.py"))
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["finished"]
