"""Start the real graph, across processes, and judge it by the simulated arm's own record."""

import contextlib
import functools
import importlib.util
import json
import os
import platform
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from judge import clearance, faults
from numpy.linalg import norm

from hpl_ros.graph.launcher import claim_domain
from hpl_ros.records.folder import load_run
from hpl_ros.sim.ports import free_loopback_address

HILL = "x,y,z,width\n" + "".join(  # it starts near the arm's home, since the way there takes time too
    f"{x},{y},{z},0.06\n"
    for x, y, z in [(-0.22, 0.46, 0.3), (-0.45, 0.33, 0.42), (-0.52, 0.05, 0.25), (-0.42, -0.2, 0.35)]
)
HPL_RUN = ("-m", "hpl_ros.cli", "run", "--out", "run", "--tube", "hill.csv")
IN_MOTION = {"jerk", "rest", "joint acceleration"}  # the rules that a record breaks if it is cut short
PATIENCE = 120  # [s] only a hang takes this long, however busy the machine
needs_ros = pytest.mark.skipif(
    platform.machine() != "x86_64" and not importlib.util.find_spec("rclpy"), reason="the ROS wheels are x86_64 only"
)
CALL = """
import sys, rclpy
from std_srvs.srv import Trigger
rclpy.init()
node = rclpy.create_node("caller")
client = node.create_client(Trigger, sys.argv[1])
client.wait_for_service()
print("connected", flush=True)
sys.stdin.readline()
for _ in range(20):  # a request can be lost while the other side is still discovering this one
    answer = client.call_async(Trigger.Request())
    rclpy.spin_until_future_complete(node, answer, timeout_sec=0.5)
    if answer.done():
        break
"""
COMPILE = """
from hpl_ros.common.settings import load_settings
from hpl_ros.study.simulation import build_solvers
build_solvers(load_settings("ur5e"), job=True)
"""


@functools.cache
def compile_once():
    """With no time limit: on a busy machine it takes minutes, which would pass for a hang of the first graph."""
    subprocess.run([sys.executable, "-c", COMPILE], check=True)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != "zombie"
    return False


class Graph(contextlib.ExitStack):
    """One run, in a ROS domain of its own. Leaving the block ends whatever it started."""

    def __init__(self, folder):
        super().__init__()
        compile_once()
        self.folder, self.out, self.record = folder, folder / "run", folder / "run" / "arm.csv"
        domain = claim_domain(self.enter_context(socket.socket(socket.AF_UNIX)))
        self.environment = os.environ | {"ROS_DOMAIN_ID": str(domain)}
        self.children = set()

    def python(self, *arguments, **streams):
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], env=self.environment, cwd=self.folder, **streams
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def start(self, *arguments, answer=b"", command=HPL_RUN):
        """By default `hpl run` on a short tube that rises and falls; a later --tube replaces it."""
        (self.folder / "hill.csv").write_text(HILL)
        log = self.enter_context((self.folder / "log").open("w"))
        self.main = self.python(*command, *arguments, stdin=subprocess.PIPE, stdout=log, stderr=log)
        self.main.stdin.write(answer)
        self.main.stdin.close()

    def robot(self, *arguments):
        """A simulated arm that stands in for a real one. Gives the options that address it."""
        address, self.record = free_loopback_address(), self.folder / "arm.csv"
        self.arm = self.python(
            "-m", "hpl_ros.nodes", "sim_arm", "--address", address, "--record", self.record, *arguments
        )
        wait_until(lambda: self.record.exists() and self.record.stat().st_size)
        return "--robot-ip", address

    def service(self, name):
        """A function that calls the service; it is connected beforehand, so that the call is prompt."""
        caller = self.python("-c", CALL, name, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        caller.stdout.readline()
        return caller.stdin.close

    @property
    def output(self):
        return (self.folder / "log").read_text()

    def path(self, cycles=5):
        """The simulated arm's record as rows of x, y, z, some cycles apart: by default ten milliseconds."""
        rows = self.record.read_text().split("\n")[1:-1:cycles] if self.record.exists() else []
        return np.array([row.split(",")[1:4] for row in rows], float).reshape(-1, 3)

    def await_speed(self):
        def fast():
            assert self.main.poll() is None, self.output
            path = self.path()
            if len(path) < 2:
                return False
            gone, step = norm(path[-1] - path[0]), norm(np.diff(path, axis=0), axis=1).max()
            return gone > (0.12 if step > 0.002 else 0.25)  # on a very busy machine the whole run is slow

        wait_until(fast)
        self.children |= set(psutil.Process(self.main.pid).children(recursive=True))

    def node(self, name):
        (process,) = [child for child in self.children if f"__node:={name}" in child.cmdline()]
        return process

    def servo_process(self):
        (process,) = self.node("bridge").children()
        return process

    def finish(self):
        """Wait for the end, which must leave no process and no traceback. Gives the exit status."""

        def ended():
            with contextlib.suppress(psutil.NoSuchProcess):
                self.children |= set(psutil.Process(self.main.pid).children(recursive=True))
            return self.main.poll() is not None

        wait_until(ended)
        left = psutil.wait_procs([child for child in self.children if is_alive(child)], 2)[1]
        assert [child for child in left if is_alive(child)] == []
        assert "Traceback" not in self.output, self.output
        return self.main.returncode

    def await_record(self):
        """An arm that outlives the run has yet to write down its last moments."""
        if hasattr(self, "arm"):
            rows = len(self.path())
            wait_until(lambda: len(self.path()) > rows + 30)

    def assert_at_rest_inside(self, checked_stop=True):
        """The arm never left the tube and has stopped, and the run's files are whole. Gives the summary."""
        run = load_run(self.out)
        self.await_record()
        path = self.path()
        assert clearance(run.tube, self.path(1)) > 0
        assert norm(path[-1] - path[-3]) < 1e-4
        assert set(faults(run)) <= (set() if checked_stop else IN_MOTION)
        assert (self.out / "run.png").stat().st_size
        return json.loads((self.out / "summary.json").read_text())
