"""Faults of the robot and its link, injected in the simulated arm and met through the real ur_rtde client."""

import signal
import socket

import numpy as np
import psutil
import pytest
from graph import Graph, needs_ros, wait_until
from numpy.linalg import norm

from hpl_ros.execution.rtde.status import RTDE_PORT
from hpl_ros.sim.ports import free_loopback_address

pytestmark = [needs_ros, pytest.mark.graph]
CENTRE_LINE = ("--controller", "centerline")  # fewer nodes, where the controller is beside the point


def test_a_robot_that_is_not_ready_is_refused_before_anything_moves(graph):
    graph.start(*graph.robot("--fault", "protective_stop"), *CENTRE_LINE, answer=b"yes\n")
    assert graph.finish() == 2
    assert "protective stop; read its cause" in graph.output and graph.output.count("error:") == 1
    assert len(graph.path()) == 0 and not list(graph.out.iterdir())


def test_something_that_listens_but_never_answers_is_no_robot(graph):
    address = free_loopback_address()
    graph.enter_context(socket.create_server((address, RTDE_PORT)))
    graph.start("--robot-ip", address, *CENTRE_LINE, answer=b"yes\n")
    assert graph.finish() == 2
    assert f"no robot answers at {address}; check the address" in graph.output


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("protective_stop", "protective stop; read its cause"),
        ("safeguard_stop", "safeguard stop; clear the safeguard"),
        ("emergency_stop", "emergency stop; release the button"),
        ("link_dies", "link to the robot was lost; check the cable"),
        ("link_silent", "link to the robot went silent; check the cable"),
        ("speed_slider", "slider is at 50%; set it to 100 %"),
    ],
)
def test_a_fault_at_speed_ends_the_run_with_its_cause_and_fix(fault, words, graph):
    graph.start(*graph.robot("--fault", fault, "--after", 0.5), answer=b"yes\n")
    assert graph.finish() == 1, graph.output
    assert words in graph.assert_at_rest_inside(checked_stop=fault == "speed_slider")["reason"]
    assert graph.output.count(words) == 1


def test_a_tracking_error_beyond_the_margin_brakes_the_arm(graph):
    graph.start(*graph.robot("--fault", "tracking_error", "--after", 0.5), *CENTRE_LINE, answer=b"yes\n")
    assert graph.finish() == 1
    summary = graph.assert_at_rest_inside()
    assert "tracking error" in summary["reason"] and summary["tracking_error_m"] > 0.0012


@pytest.mark.parametrize("killed", [False, True], ids=["ctrl_c", "killed_bridge"])
def test_after_a_stop_on_the_way_to_the_start_the_next_run_starts(killed, graph, tmp_path):
    robot = graph.robot("--with-approach")
    (graph.folder / "far.csv").write_text("x,y,z,width\n-0.5,0.1,0.25,0.06\n-0.5,0.05,0.3,0.06\n")
    graph.start(*robot, "--tube", "far.csv", *CENTRE_LINE, answer=b"yes\n")
    wait_until(lambda: len(path := graph.path()) > 1 and norm(path[-1, :2] - path[0, :2]) > 0.03)
    graph.children |= set(psutil.Process(graph.main.pid).children(recursive=True))
    if killed:
        graph.node("bridge").kill()
    else:
        graph.main.send_signal(signal.SIGINT)
    assert graph.finish() == 1, graph.output
    rows = len(graph.path())
    wait_until(lambda: len(graph.path()) > rows + 30)
    path = graph.path()
    assert norm(path[-1] - path[-20]) < 1e-5 and norm(path[-1, :2] - [-0.5, 0.1]) > 0.1
    (tmp_path / "next").mkdir()
    with Graph(tmp_path / "next") as following:
        following.start(*robot, "--tube", "../far.csv", *CENTRE_LINE, answer=b"yes\n")
        assert following.finish() == 0, following.output
    assert norm(graph.path()[-1] - [-0.5, 0.05, 0.3]) < 0.035


def test_a_real_robot_waits_for_the_start_service_and_obeys_the_speed_scale(graph):
    (graph.folder / "slow.yaml").write_text("speed_scale: 0.5\nplane_height: 0.15\ntool_offset: 0.1")
    (graph.folder / "short.csv").write_text("x,y,width\n-0.2,0.5,0.06\n-0.3,0.45,0.06\n")
    graph.start(*graph.robot(), "--config", "slow.yaml", "--tube", "short.csv")
    wait_until(lambda: "type yes" in graph.output)
    start = graph.service("/hpl/start")
    assert "Moving" not in graph.output and len(graph.path()) == 0
    start()
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["acceleration_limit"] == 0.25
    assert np.allclose(graph.path()[:, 2], 0.15, atol=1e-3)


def test_any_answer_but_yes_ends_the_run_before_it_moves(graph):
    graph.start(*graph.robot(), *CENTRE_LINE, answer=b"no\n")
    assert graph.finish() == 1
    assert "the start was not confirmed" in graph.output and "Moving" not in graph.output
