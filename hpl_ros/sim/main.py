"""The `sim_arm` process: its options, its life, and the arm's own record."""

import argparse
import contextlib
import gc
import ipaddress
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import TextIO

from hpl_ros.common.errors import BAD_INPUT
from hpl_ros.common.threads import real_time
from hpl_ros.sim.arm import Build
from hpl_ros.sim.series import SERIES, USUAL
from hpl_ros.sim.server import FAULTS, Server

HEADER = "t,x,y,z,qx,qy,qz,qw,digital,ao0,ao1"
_ROW = "%.3f" + ",%.9f" * 7 + ",%d,%.4f,%.4f\n"
CHORES = 25  # [cycles] between two flushes of the record, and two looks at the parent process
LINGER = 30.0  # [s] that a signal waits for the client to brake and leave
SETTLING = 0.4  # [s] recorded after it has left, in which the arm can stop from full speed


def _loopback(text: str) -> str:
    if not ipaddress.IPv4Address(text).is_loopback:
        raise argparse.ArgumentTypeError("use an address in 127.0.0.0/8")
    return text


def _within(least: float, most: float, unit: str) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= float(text) <= most:
            raise argparse.ArgumentTypeError(f"give a number from {least} to {most} {unit}")
        return float(text)

    return number


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("hpl_node sim_arm", description="A simulated Universal Robots arm for ur_rtde.")
    add, mass = parser.add_argument, _within(0, 60, "kg")
    add("--address", type=_loopback, default="127.0.0.2")
    add("--robot", type=str.lower, choices=SERIES, default=USUAL, help=f"its model (default: {USUAL})")
    add("--cell", metavar="YAML", help="a cell file; to touch anything in it is a protective stop")
    add(
        "--parked",
        type=_within(-360, 360, "degrees"),
        nargs=6,
        default=Build().parked,
        metavar="DEG",
        help=f"its joint angles at first (default: {' '.join(map(str, Build().parked))})",
    )
    add("--record", metavar="CSV", help="a new file for the pose and outputs in each cycle, from the tube's start")
    add("--with-approach", action="store_true", help="begin the record, and --after, with the move to the start")
    add("--payload", type=mass, default=0.0, metavar="KG", help="the mass that the arm carries (default: 0)")
    add("--pendant-payload", type=mass, metavar="KG", help="the mass that it is told of (default: the true one)")
    add(
        "--pendant-tcp",
        type=_within(-6.2832, 6.2832, "m or rad"),
        nargs=6,
        default=[0.0] * 6,
        metavar=("X", "Y", "Z", "RX", "RY", "RZ"),
        help="the tool centre point that is set on its pendant, in m and rad (default: none)",
    )
    add("--lag", type=_within(0.005, 0.2, "s"), metavar="S", help="obey this in place of servoL's lookahead")
    add("--gain", type=_within(50, 10000, "1/s^2"), metavar="K", help="obey this in place of servoL's gain")
    add("--delay", type=_within(0, 0.1, "s"), default=0.0, metavar="S", help="before a target acts (default: 0)")
    add(
        "--calibration-error",
        type=_within(0, 0.1, "m"),
        default=0.0,
        metavar="M",
        help="about how far the published kinematics of its joint angles are from its pose (default: 0)",
    )
    add("--parent", type=int, metavar="PID", help="end, as after a signal, once this is no longer its parent process")
    add("--fault", choices=FAULTS, help="a fault to inject")
    add("--after", type=float, metavar="S", help="seconds into the tube at which it comes (default: at once)")
    return parser.parse_args(arguments)


def main(arguments: list[str], signals: list[int]) -> int:
    """Serve until a signal has come and the client has left, so that a run's last braking is recorded."""
    options = _parse(arguments)
    with contextlib.ExitStack() as files:
        try:
            server = Server(options.address, Build(*(getattr(options, name) for name in Build._fields)))
            record = files.enter_context(open(options.record, "x")) if options.record else None
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            print(f"sim_arm: {error.filename or options.address}: {cause}; choose another", file=sys.stderr)
            return BAD_INPUT
        if options.pendant_payload is not None:
            server.robot.controller.set_payload(options.pendant_payload)
        if record:
            print(HEADER, file=record, flush=True)
        gc.freeze()  # a collection of all that was imported would take many cycles
        with real_time():  # it stands in for a computer of its own
            _serve(server, options, record, signals)
    return 0


def _serve(server: Server, options: argparse.Namespace, record: TextIO | None, signals: list[int]) -> None:
    controller, outputs, fault = server.robot.controller, server.robot.controller.outputs, options.fault
    wanted = in_use = time.monotonic()
    while not signals or time.monotonic() < min(wanted + LINGER, in_use + SETTLING):
        wanted = wanted if signals else time.monotonic()
        for _ in range(CHORES):
            began = controller.first_target if options.with_approach else controller.run_began
            if record and began is not None:
                state = *controller.arm.frame(), outputs.digital, *outputs.analog
                record.write(_ROW % (controller.time - began, *state))
            if fault and (options.after is None or (began is not None and controller.time - began >= options.after)):
                server.inject(fault)
                fault = None
            server.serve()
        if record:
            record.flush()
        if options.parent not in (None, os.getppid()):
            signals = [signal.SIGHUP]
        in_use = time.monotonic() if server.sessions or controller.guarding else in_use
