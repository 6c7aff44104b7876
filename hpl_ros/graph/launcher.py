"""Start, watch and end the processes of a run without ros2 launch. It needs no ROS itself."""

import contextlib
import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from hpl_ros.common.console import say
from hpl_ros.common.errors import BAD_INPUT, HplError
from hpl_ros.common.settings import Settings
from hpl_ros.graph.session import conclude, greeting
from hpl_ros.graph.table import WIND_DOWN, Job
from hpl_ros.graph.transport import discovery_range
from hpl_ros.graph.watch import GRACE, WATCH_PERIOD, BridgeWatch, cannot_go_on, is_frozen
from hpl_ros.records.conditions import PARAMETER_FILE

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1


def launch(job: Job, settings: Settings, network: bool) -> int:
    """Run a prepared job to its end, leave no process behind, and return the exit status."""
    processes: dict[str, subprocess.Popen[bytes]] = {}
    interrupts: list[int] = []
    for number in SIGNALS:
        signal.signal(number, lambda received, _: interrupts.append(received))
    with socket.socket(socket.AF_UNIX) as claim:
        environment = {**os.environ, **discovery_range(os.environ, network)}
        if not environment.get("ROS_DOMAIN_ID"):
            environment["ROS_DOMAIN_ID"] = str(claim_domain(claim))
        say(greeting(job, environment))
        try:
            if arguments := job.sim_arguments(settings):
                processes["sim_arm"] = _start(arguments, environment)
            for name in job.nodes():
                ros = ["--ros-args", "-r", f"__node:={name}", "--params-file", str(Path(job.out, PARAMETER_FILE))]
                processes[name] = _start([name, *ros], environment)
            status = _wait_for_bridge(job, processes, interrupts)
        finally:
            _end(list(processes.values()))
    return conclude(job, status)


def claim_domain(claim: socket.socket) -> int:
    """A ROS domain that no other `hpl run` on this machine has, for as long as the socket is open."""
    for domain in random.SystemRandom().sample(range(20, 101), 81):
        with contextlib.suppress(OSError):
            claim.bind(f"\0hpl_ros domain {domain}")
            return domain
    raise HplError("every ROS domain is taken by another run; end some, or set ROS_DOMAIN_ID")


def _start(arguments: list[str], environment: dict[str, str]) -> subprocess.Popen[bytes]:
    name, libc = arguments[0], ctypes.CDLL(None)
    farewell = signal.SIGTERM if name in WIND_DOWN else signal.SIGKILL  # should this process be killed
    return subprocess.Popen(
        [sys.executable, "-m", "hpl_ros.nodes", *arguments],
        env=environment,
        stdin=None if name == "bridge" else subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C reaches only this process, which stops the others in order
        preexec_fn=lambda: libc.prctl(_PR_SET_PDEATHSIG, int(farewell)),
    )


def _wait_for_bridge(job: Job, processes: dict[str, subprocess.Popen[bytes]], interrupts: list[int]) -> int:
    bridge, watch, refused = processes["bridge"], BridgeWatch(job), False
    while bridge.poll() is None:
        if not refused and cannot_go_on(job, {name: process.poll() for name, process in processes.items()}):
            refused = True
            interrupts.append(signal.SIGINT)
        if interrupts:
            interrupts.clear()
            bridge.send_signal(signal.SIGINT)
        if watch.is_lost(bridge.pid):
            bridge.kill()
        time.sleep(WATCH_PERIOD)
    return BAD_INPUT if refused else bridge.returncode


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.send_signal(signal.SIGKILL if is_frozen(process.pid) else signal.SIGTERM)
    deadline = time.monotonic() + GRACE
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
