"""The `sim_arm` process: sockets, real time, the arm's own record, and injected faults."""

import argparse
import contextlib
import ipaddress
import os
import selectors
import socket
import struct
import sys
import time
from typing import TextIO

from hpl_ros.common.errors import BAD_INPUT
from hpl_ros.robot.sim.arm import STEP
from hpl_ros.robot.sim.controller import STOPS
from hpl_ros.robot.sim.protocol import SESSIONS, Robot, Session

FAULTS = (*STOPS, "local_mode", "registers_in_use", "link_dies", "link_silent", "speed_slider", "tracking_error")
RECORD_STEPS = 5  # a row of the record every 10 ms...
FLUSH_STEPS = 50  # ...flushed ten times a second
WAKE_INTERVAL = 0.007  # [s] a few steps at a time lighten the load
LINGER = 30.0  # [s] that a signal waits for the client to brake and leave
SETTLING = 0.2  # [s] recorded after it has left


class Server:
    """Serves one simulated robot."""

    def __init__(self, address: str, record: TextIO | None) -> None:
        self.robot = Robot()
        self.sessions: dict[socket.socket, Session] = {}
        self._record, self._silent, self._steps = record, False, 0
        self._selector = selectors.DefaultSelector()
        for port, kind in SESSIONS.items():
            self._selector.register(socket.create_server((address, port)), selectors.EVENT_READ, kind)
        self._began = time.monotonic()

    def inject(self, fault: str) -> None:
        """Make one of FAULTS happen now."""
        controller = self.robot.controller
        if fault in STOPS:
            controller.halt("", STOPS[fault])
        elif fault == "local_mode":
            self.robot.remote = False
        elif fault == "registers_in_use":
            self.robot.register_owner = "a fieldbus"
        elif fault == "speed_slider":
            controller.slider = 0.5
        elif fault == "tracking_error":
            controller.drift = 0.004
        elif fault == "link_silent":
            self._silent = True
        elif fault == "link_dies":
            for key in list(self._selector.get_map().values()):
                self._close(key.fileobj)  # type: ignore[arg-type]

    def serve(self) -> None:
        """Take what has come, run the control periods that are due, and send the state."""
        time.sleep(WAKE_INTERVAL)
        due = int((time.monotonic() - self._began) / STEP) - self._steps
        for key, _ in self._selector.select(0):
            assert isinstance(key.fileobj, socket.socket)
            if key.data:
                self._accept(key.fileobj, key.data)
            else:
                self._read(key.fileobj)
        self.robot.controller.excuse(max(due * STEP - 2 * WAKE_INTERVAL, 0.0))
        for remaining in range(due, 0, -1):
            self.robot.controller.step(remaining)
            self._steps += 1
            self._write_record()
        for connection, session in list(self.sessions.items()):
            self._send(connection, session.stream())

    def _accept(self, listener: socket.socket, kind: type[Session]) -> None:
        connection = listener.accept()[0]
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self._selector.register(connection, selectors.EVENT_READ)
        self.sessions[connection] = kind(self.robot)
        self._send(connection, self.sessions[connection].greeting())

    def _read(self, connection: socket.socket) -> None:
        try:
            if not (data := connection.recv(1 << 20)):
                self._close(connection)
            elif not self._silent:
                self._send(connection, self.sessions[connection].receive(data))
        except (OSError, ValueError, IndexError, ZeroDivisionError, struct.error):
            self._close(connection)

    def _send(self, connection: socket.socket, data: bytes) -> None:
        if data and not self._silent:
            with contextlib.suppress(OSError):  # a client that is frozen or gone misses it
                connection.send(data)

    def _close(self, connection: socket.socket) -> None:
        if self.robot.register_owner is self.sessions.pop(connection, object()):
            self.robot.register_owner = None
        self._selector.unregister(connection)
        connection.close()

    def _write_record(self) -> None:
        controller = self.robot.controller
        if self._record and controller.servo_began is not None and self._steps % RECORD_STEPS == 0:
            x, y, z = controller.arm.position()
            self._record.write(f"{controller.time - controller.servo_began:.3f},{x:.9f},{y:.9f},{z:.9f}\n")
            if self._steps % FLUSH_STEPS == 0:
                self._record.flush()


def _loopback(text: str) -> str:
    if not ipaddress.IPv4Address(text).is_loopback:
        raise argparse.ArgumentTypeError("use an address in 127.0.0.0/8")
    return text


def main(arguments: list[str], signals: list[int]) -> int:
    """Serve until a signal has come and the client has left, so that a run's last braking is recorded."""
    parser = argparse.ArgumentParser("hpl_node sim_arm", description="A simulated UR5e for ur_rtde.")
    parser.add_argument("--address", type=_loopback, default="127.0.0.2")
    parser.add_argument("--record", metavar="CSV", help="a new file for the tool's position once it is servoed")
    parser.add_argument("--fault", choices=FAULTS, help="a fault to inject")
    parser.add_argument("--after", type=float, metavar="S", help="seconds of servoing before it (default: at once)")
    options = parser.parse_args(arguments)
    with contextlib.ExitStack() as files:
        try:
            record = files.enter_context(open(options.record, "x")) if options.record else None
            server = Server(options.address, record)
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            print(f"sim_arm: {error.filename or options.address}: {cause}; choose another", file=sys.stderr)
            return BAD_INPUT
        if record:
            print("t,x,y,z", file=record, flush=True)
        controller, fault, in_use = server.robot.controller, options.fault, time.monotonic()
        wanted = in_use
        while not signals or time.monotonic() < min(wanted + LINGER, in_use + SETTLING):
            wanted = wanted if signals else time.monotonic()
            began = controller.servo_began
            if fault and (options.after is None or (began is not None and controller.time >= began + options.after)):
                server.inject(fault)
                fault = None
            server.serve()
            in_use = time.monotonic() if server.sessions or controller.guarding else in_use
    return 0
