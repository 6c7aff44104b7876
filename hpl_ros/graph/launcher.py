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
from hpl_ros.graph.session import PARAMETER_FILE, conclude, has_begun
from hpl_ros.graph.table import WIND_DOWN, Job

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
FROZEN = 2.0  # [s] that the bridge may stay stopped; the robot's watchdog has fired long before
GRACE = 5.0  # [s] for a process to end after a signal
_PR_SET_PDEATHSIG = 1


def launch(job: Job) -> int:
    """Run a prepared job to its end, leave no process behind, and return the exit status."""
    processes: dict[str, subprocess.Popen[bytes]] = {}
    interrupts: list[int] = []
    for number in SIGNALS:
        signal.signal(number, lambda received, _: interrupts.append(received))
    with socket.socket(socket.AF_UNIX) as claim:
        environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", **os.environ}
        if "ROS_DOMAIN_ID" not in environment:
            environment["ROS_DOMAIN_ID"] = str(claim_domain(claim))
        arm = f"the robot at {job.robot_ip}" if job.robot_ip else "a simulated arm"
        say(f"Starting the nodes and {arm}, with ROS_DOMAIN_ID={environment['ROS_DOMAIN_ID']}.")
        try:
            if arguments := job.sim_arguments():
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
    bridge, awake, refused = processes["bridge"], time.monotonic(), False
    while bridge.poll() is None:
        dead = {name: status for name, process in processes.items() if (status := process.poll()) and name != "bridge"}
        if dead and not refused and (BAD_INPUT in dead.values() or not has_begun(job)):
            refused = True
            interrupts.append(signal.SIGINT)
            say(f"The run cannot go on without {' and '.join(dead)}, which ended early; see its output above.")
        if interrupts:
            interrupts.clear()
            bridge.send_signal(signal.SIGINT)
        if not _is_frozen(bridge):
            awake = time.monotonic()
        elif time.monotonic() - awake > FROZEN:
            bridge.kill()
        time.sleep(0.1)
    return BAD_INPUT if refused else bridge.returncode


def _is_frozen(process: subprocess.Popen[bytes]) -> bool:
    with contextlib.suppress(ChildProcessError):
        return os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT) is not None
    return False


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.send_signal(signal.SIGKILL if _is_frozen(process) else signal.SIGTERM)
    deadline = time.monotonic() + GRACE
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
