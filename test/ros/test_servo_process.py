"""The servo process at speed: when its client fails, the link stalls, or the robot slows the arm."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from arm_bench import Bench, needs_ur_rtde
from arm_client import START
from arm_rig import accelerations, arc, farthest, run_up
from graph import is_alive
from numpy.linalg import norm

from hpl_ros.execution.rtde.status import NORMAL, PLAYING, PROTECTIVE_STOP, STOPPED
from hpl_ros.sim.server import STALL

pytestmark = [needs_ur_rtde, pytest.mark.graph]
X, Y, Z = np.eye(3)


def bend(speed, seconds):
    """From rest to rest, round a level bend that takes the default acceleration_limit at 0.5 m/s."""
    steps = np.diff(run_up(speed, 0.8, seconds / 2))
    return arc(np.array(START), -X, -Y, 0.25, np.concatenate([[0.0], steps, steps[::-1], [0.0] * 3]).cumsum())


BEND = bend(0.5, 1.0)


@pytest.fixture
def bench():
    with Bench(lockstep=True) as started:
        yield started


def reach_speed(bench):
    """Gives the cycle at which the tool has got to 0.5 m/s."""
    bench.connect(BEND)
    bench.serve_until(lambda: bench.controller.run_began and bench.arm.tool_speed() > 0.499)
    return len(bench.positions)


def outcome(bench):
    *said, figures = bench.finish().split("\n")
    return "\n".join(said), json.loads(figures)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_without_its_client_it_brakes_gently_along_the_path_and_releases_the_robot(blow, bench):
    first, servo = reach_speed(bench), bench.servo_process()
    bench.client.send_signal(blow)
    bench.serve_until(lambda: bench.controller.runtime != PLAYING and not is_alive(servo))
    bench.serve_for(0.2)
    path = np.array(bench.positions[first - 20 :])
    assert (bench.controller.runtime, bench.controller.safety) == (STOPPED, NORMAL)
    assert accelerations(path, 10).max() < 2.5 and farthest(path, BEND) < 0.0005
    assert norm(path[-1] - path[-50]) < 1e-5 and norm(path[-1] - BEND[-1]) > 0.02


def test_if_it_is_killed_itself_the_watchdog_stops_the_arm(bench):
    reach_speed(bench)
    bench.lockstep = False
    bench.servo_process().kill()
    assert "the servo process died or froze" in outcome(bench)[0]
    assert bench.controller.safety == PROTECTIVE_STOP and bench.arm.stopped
    assert farthest(bench.positions[-500:], BEND) < 0.0012


@pytest.mark.parametrize("fault", ["link_stalls", "targets_stall"])
def test_a_short_stall_of_the_link_is_counted_and_the_arm_is_not_jerked_after_it(fault, bench):
    first, bench.lockstep = reach_speed(bench), False
    bench.server.inject(fault)
    bench.serve_for(STALL)
    bench.lockstep = True
    said, figures = outcome(bench)
    path = np.array(bench.positions[first:])
    speeds = norm(path[10:] - path[:-10], axis=1) / 0.02
    assert said == "arrived" and figures["clock_slips"] > 0 and figures["worst_gap_ms"] >= 1e3 * STALL - 6
    assert (speeds[10:] - speeds[:-10]).max() / 0.02 < 2.5 and farthest(path, BEND) < 0.0012


def test_it_has_real_time_priority_wherever_that_is_allowed(bench):
    asking = "import os; os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))"
    allowed = subprocess.run([sys.executable, "-c", asking], capture_output=True, check=False).returncode == 0
    reach_speed(bench)
    policy = os.sched_getscheduler(bench.servo_process().pid) & ~os.SCHED_RESET_ON_FORK
    assert (policy == os.SCHED_FIFO) == allowed


@pytest.mark.parametrize("when", ["before", "at speed"])
def test_reduced_mode_is_no_fault(when, bench):
    if when == "before":
        bench.server.inject("reduced_mode")
    reach_speed(bench)
    bench.server.inject("reduced_mode")
    said, _ = outcome(bench)
    assert said.endswith("arrived") and said.count("reduced mode") == 1
    assert norm(bench.positions[-1] - BEND[-1]) < 1e-4


def test_a_little_speed_scaling_is_reported(bench):
    reach_speed(bench)
    bench.server.inject("speed_scaling")
    said, figures = outcome(bench)
    assert said.endswith("arrived") and said.count("speed scaling is slowing the arm") == 1
    assert figures["least_speed_scaling"] == 0.95


def test_more_speed_scaling_brakes_the_arm_on_its_path(bench):
    first = reach_speed(bench)
    bench.controller.throttle = 0.8
    assert "slowing the arm, to 80%" in outcome(bench)[0]
    assert farthest(bench.positions[first:], BEND) < 0.0012 and norm(bench.positions[-1] - BEND[-1]) > 0.02
