"""Faults of the robot and its link, injected in the simulated arm and met through the real ur_rtde client."""

import socket

import numpy as np
import pytest
from graph import needs_ros, wait_until

from hpl_ros.graph.session import free_loopback_address
from hpl_ros.robot.status import RTDE_PORT

pytestmark = needs_ros


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("local_mode", "local mode; switch it to remote control"),
        ("registers_in_use", "registers are in use; stop the other client"),
        ("protective_stop", "protective stop; read its cause"),
        ("speed_slider", "slider is at 50%; set it to 100 %"),
    ],
)
def test_a_robot_that_is_not_ready_is_refused_before_anything_moves(fault, words, graph):
    graph.start(*graph.robot("--fault", fault), answer=b"yes\n")
    assert graph.finish() == 2
    assert words in graph.output and graph.output.count("error:") == 1
    assert len(graph.path()) == 0 and not list(graph.out.iterdir())


@pytest.mark.parametrize("listening", [False, True])
def test_no_robot_at_the_address(listening, graph):
    address = free_loopback_address()
    if listening:  # something is there, but never answers
        graph.enter_context(socket.create_server((address, RTDE_PORT)))
    graph.start("--robot-ip", address, "--controller", "centerline", answer=b"yes\n")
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
    graph.start(*graph.robot("--fault", fault, "--after", 1), answer=b"yes\n")
    assert graph.finish() == 1, graph.output
    assert words in graph.assert_at_rest_inside(checked_stop=fault == "speed_slider")["reason"]
    assert graph.output.count(words) == 1


def test_a_tracking_error_beyond_the_margin_brakes_the_arm(graph):
    graph.start(*graph.robot("--fault", "tracking_error", "--after", 1), "--controller", "centerline", answer=b"yes\n")
    assert graph.finish() == 1
    summary = graph.assert_at_rest_inside()
    assert "tracking error" in summary["reason"] and summary["tracking_error_m"] > 0.0012


def test_a_real_robot_waits_for_the_start_service_and_obeys_the_speed_scale(graph):
    (graph.folder / "slow.yaml").write_text("speed_scale: 0.5\nplane_height: 0.15\ntool_offset: 0.1")
    (graph.folder / "short.csv").write_text("x,y,width\n-0.2,0.5,0.06\n-0.4,0.4,0.06\n")
    graph.start(*graph.robot(), "--config", "slow.yaml", "--tube", "short.csv")
    wait_until(lambda: "type yes" in graph.output)
    start = graph.service("/hpl/start")
    assert "Moving" not in graph.output and len(graph.path()) == 0
    start()
    assert graph.finish() == 0, graph.output
    assert graph.assert_at_rest_inside()["acceleration_limit"] == 0.25
    assert np.allclose(np.loadtxt(graph.record.read_text().split("\n")[1:-1], delimiter=",")[:, 3], 0.15, atol=1e-3)


def test_any_answer_but_yes_ends_the_run_before_it_moves(graph):
    graph.start(*graph.robot(), "--controller", "centerline", answer=b"no\n")
    assert graph.finish() == 1
    assert "the start was not confirmed" in graph.output and "Moving" not in graph.output
