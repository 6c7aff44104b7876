"""The real graph across processes, and faults of its nodes with the arm at speed."""

import importlib.util
import shutil
import signal
import time
from itertools import product

import numpy as np
import psutil
import pytest
from clouds import laps
from graph import is_alive, needs_ros, wait_until
from judge import assert_finished

from hpl_ros.control.safety.plan import Mode
from hpl_ros.records.folder import load_run

pytestmark = [needs_ros, pytest.mark.graph]


def blows(*nodes):
    return pytest.mark.parametrize(("node", "blow"), list(product(nodes, [signal.SIGKILL, signal.SIGSTOP])))


def finish_tube(graph, points, width, controller):
    table = np.column_stack([points, np.full(len(points), width)])
    np.savetxt(
        graph.folder / "t.csv",
        table,
        delimiter=",",
        header=",".join([*"xyz"[: table.shape[1] - 1], "width"]),
        comments="",
    )
    graph.start("--controller", controller, "--tube", "t.csv")
    assert graph.finish() == 0, graph.output
    summary, run = graph.assert_at_rest_inside(), load_run(graph.out)
    assert_finished(run)
    assert np.linalg.norm(graph.path()[-1] - run.trajectory.positions_xyz[-1]) < 0.001
    assert summary["controller"] == controller and summary["strategy_share"] == 0
    return run


def test_the_centre_line_controller_drives_a_flat_export_at_plane_height(graph):
    """test_recording.py runs `hpl`."""
    run = finish_tube(graph, [[-0.22, 0.46, 0], [-0.4, 0.4, 0], [-0.45, 0.25, 0]], 0.06, "centerline")
    assert graph.output.count("z is zero throughout") == 1 and graph.path()[:, 2] == pytest.approx(0.2, abs=0.002)
    assert run.summary["mpc_share"] == 0 and "stays on this host" in graph.output


def test_the_progress_controller_drives_noisy_laps_and_a_plunge(graph):
    circles = laps(2, points=600, radius=0.05) + np.array([0.2, 0.45, 0.05])
    noise = np.random.default_rng(0).normal(0, 2e-5, circles.shape)
    run = finish_tube(graph, [*(circles + noise), circles[0] - [0, 0, 0.08], circles[0]], 0.02, "progress")
    assert 0 < run.summary["mpc_share"] <= 1


@blows("strategy", "mpc")
def test_without_the_strategy_or_the_mpc_the_supervisor_finishes(node, blow, graph):
    graph.start()
    graph.await_speed()
    graph.node(node).send_signal(blow)
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["finished"]
    run = load_run(graph.out)
    assert run.summary["mpc_share"] < 0.9
    assert (run.trajectory.modes == Mode.STRATEGY).any() and run.trajectory.modes[run.arrival - 20] == Mode.SAFETY


@blows("supervisor", "tube")
def test_without_the_tube_or_the_supervisor_the_arm_rests_inside(node, blow, graph):
    graph.start()
    graph.await_speed()
    graph.node(node).send_signal(blow)
    assert graph.finish() == 1, graph.output
    summary = graph.assert_at_rest_inside()
    assert not summary["finished"] and f"the {node} node" in summary["reason"] and summary["reason"] in graph.output


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_without_the_bridge_the_arm_brakes_along_its_plan_and_the_robot_is_released(blow, graph):
    graph.start("--record")
    graph.await_speed()
    graph.node("bridge").send_signal(blow)
    assert graph.finish() == 1
    assert "the bridge died" in graph.assert_at_rest_inside(checked_stop=False)["reason"]
    assert "watchdog" not in graph.output and (graph.out / "bag" / "metadata.yaml").exists()


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_without_the_servo_process_the_watchdog_stops_the_arm_inside(blow, graph):
    (graph.folder / "wide.yaml").write_text("wall_margin: 0.003")  # as docs/safety.md asks for at this speed
    graph.start("--config", "wide.yaml")
    graph.await_speed()
    graph.servo_process().send_signal(blow)
    assert graph.finish() == 1
    assert "the servo process died or froze" in graph.assert_at_rest_inside(checked_stop=False)["reason"]
    assert "the watchdog was not fed" in graph.output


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


def test_a_run_listens_on_loopback_alone_and_still_brakes_if_the_launcher_is_killed(graph):
    graph.start()
    graph.await_speed()
    sockets = [link.laddr.ip for child in graph.children for link in child.net_connections()]
    assert sockets and all(address.startswith("127.") for address in sockets)
    graph.main.kill()
    wait_until(lambda: not any(map(is_alive, graph.children)))
    assert load_run(graph.out).summary["reason"] == "interrupted by a signal"


def test_a_stall_of_the_servo_process_is_counted_and_the_arm_stays_on_its_path(graph):
    graph.start()
    graph.await_speed()
    servo = graph.servo_process()
    servo.suspend()
    time.sleep(0.04)
    servo.resume()
    graph.finish()
    summary = graph.assert_at_rest_inside(checked_stop=False)
    assert summary["clock_slips"] > 0 and summary["worst_gap_ms"] > 10


def test_a_stall_of_the_bridge_costs_only_plans(graph):
    graph.start()
    graph.await_speed()
    bridge = graph.node("bridge")
    bridge.suspend()
    time.sleep(0.1)
    bridge.resume()
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["mpc_share"] < 1 and graph.output.count("Finished in") == 1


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
class TestLaunchFile:
    """These need the package built with colcon, and its workspace sourced."""

    def start(self, graph, *arguments):
        command = (shutil.which("ros2"), "launch", "hpl_ros", "ur5e_tube.launch.py")
        graph.start("out:=run", "rviz:=false", *arguments, command=command)

    def test_it_drives_the_default_tube_which_rises_and_falls(self, graph):
        self.start(graph)
        assert graph.finish() == 0, graph.output
        assert graph.assert_at_rest_inside()["finished"] and "stays on this host" in graph.output
        assert np.ptp(graph.path()[:, 2]) > 0.05

    def test_it_refuses_bad_input(self, graph):
        self.start(graph, "view:=perhaps")
        assert graph.finish() == 1 and "give true or false" in graph.output and not graph.out.exists()

    def test_it_takes_a_cell_and_another_arm(self, graph):
        (graph.folder / "arm.yaml").write_text("robot: ur3e")
        (graph.folder / "cell.yaml").write_text("floor: 0.08")
        self.start(graph, "config:=arm.yaml", "cell:=cell.yaml")
        assert graph.finish() == 1 and "the floor" in graph.output and not graph.out.exists()
        (graph.folder / "cell.yaml").write_text("floor: -0.01")
        self.start(graph, "config:=arm.yaml", "cell:=cell.yaml")
        assert graph.finish() == 0 and graph.assert_at_rest_inside()["robot"] == "ur3e" and load_run(graph.out).cell

    def test_ctrl_c_brakes(self, graph):
        self.start(graph, "tube:=hill.csv")
        graph.await_speed()
        for process in (graph.main, *psutil.Process(graph.main.pid).children()):  # as a terminal does
            process.send_signal(signal.SIGINT)
        assert graph.finish() == 1
        assert graph.assert_at_rest_inside()["reason"] == "interrupted by a signal"

    def test_it_ends_when_the_bridge_is_frozen(self, graph):
        self.start(graph, "tube:=hill.csv")
        graph.await_speed()
        graph.node("bridge").suspend()
        assert graph.finish() == 1
        assert "the bridge died" in load_run(graph.out).summary["reason"]

    def test_it_goes_on_until_rviz_is_closed(self, graph):
        """A program that only waits stands in for rviz2."""
        for name in ("lib/rviz2/rviz2", "share/ament_index/resource_index/packages/rviz2"):
            (graph.folder / name).parent.mkdir(parents=True)
            (graph.folder / name).write_text("#!/bin/sh\nwhile [ ! -e closed ]; do sleep 0.1; done\n")
            (graph.folder / name).chmod(0o755)
        for name, place in [("PATH", graph.folder / "lib/rviz2"), ("AMENT_PREFIX_PATH", graph.folder)]:
            graph.environment[name] = f"{place}:{graph.environment[name]}"
        graph.callback((graph.folder / "closed").touch)
        self.start(graph, "tube:=hill.csv", "rviz:=true")
        wait_until(lambda: "Close rviz" in graph.output or graph.main.poll() is not None)
        time.sleep(1)
        assert graph.main.poll() is None and graph.assert_at_rest_inside()["finished"]
        assert len(psutil.Process(graph.main.pid).children()) == 1
        (graph.folder / "closed").touch()
        assert graph.finish() == 0
