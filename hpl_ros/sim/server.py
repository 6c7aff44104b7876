"""The simulated robot's sockets, its real time, and injected faults."""

import contextlib
import math
import selectors
import socket
import struct
import time

from hpl_ros.sim.arm import Build
from hpl_ros.sim.controller import BRAKED, PAUSED, POWER_OFF, REDUCED, STOPS, Controller
from hpl_ros.sim.description import CYCLE
from hpl_ros.sim.protocol import (
    CB3,
    POLYSCOPE_5_5,
    POLYSCOPE_X,
    SESSIONS,
    Dashboard,
    Robot,
    Rtde,
    Script,
    Session,
)

STALL = 0.05  # [s] of the faults in which packets are held up
CLOSED_PORTS: dict[str, tuple[type[Session], ...]] = {
    "link_dies": (Rtde, Dashboard, Script),
    "polyscope_x": (Dashboard,),
    "dashboard_disabled": (Dashboard,),
    "script_port_disabled": (Script,),
}
# For how long what comes in, and what goes out, is held up [s].
HOLD_UPS = {"link_silent": (math.inf, math.inf), "link_stalls": (STALL, STALL), "targets_stall": (STALL, 0.0)}
ROBOT_FAULTS: dict[str, tuple[str, object]] = {  # an attribute, and the value that it takes
    "local_mode": ("remote", False),
    "registers_in_use": ("held", "input_.*"),  # as by a fieldbus
    "outputs_in_use": ("held", ".*_output.*"),
    "polyscope_x": ("version", POLYSCOPE_X),
    "polyscope_5_5": ("version", POLYSCOPE_5_5),  # which does not tell its model
    "cb3": ("version", CB3),
}
CONTROLLER_FAULTS: dict[str, tuple[str, object]] = {
    "speed_slider": ("slider", 0.5),
    "speed_scaling": ("throttle", 0.95),
    "reduced_mode": ("safety", REDUCED),
    "tracking_error": ("drift", 0.004),
}
HALTS = {"paused": ("runtime", PAUSED), "braked": ("mode", BRAKED), "powered_off": ("mode", POWER_OFF)}
OUTPUT_FAULTS: dict[str, tuple[str, object]] = {"outputs_stuck": ("stuck", True)}
FAULTS = tuple(STOPS | CLOSED_PORTS | HOLD_UPS | ROBOT_FAULTS | CONTROLLER_FAULTS | HALTS | OUTPUT_FAULTS)
BACKLOG = 1 << 16  # [bytes] unsent, beyond which a frozen client misses the state


class Server:
    """Serves one simulated robot."""

    def __init__(self, address: str, build: Build) -> None:
        self.robot = Robot(Controller(build))
        self.sessions: dict[socket.socket, Session] = {}
        self._deaf_until = self._mute_until = 0.0
        self._held: dict[socket.socket, bytes] = {}
        self._selector = selectors.DefaultSelector()
        for port, kind in SESSIONS.items():
            self._selector.register(socket.create_server((address, port)), selectors.EVENT_READ, kind)
        self._due = time.monotonic()

    def inject(self, fault: str) -> None:
        """Make one of FAULTS happen now."""
        controller = self.robot.controller
        if fault in STOPS or fault in HALTS:
            controller.halt("", STOPS.get(fault))
        owners = self.robot, controller, controller.outputs
        for owner, faults in zip(owners, (ROBOT_FAULTS, CONTROLLER_FAULTS | HALTS, OUTPUT_FAULTS), strict=True):
            if fault in faults:
                setattr(owner, *faults[fault])
        if fault in HOLD_UPS:
            self._deaf_until, self._mute_until = (controller.time + seconds for seconds in HOLD_UPS[fault])
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            if (key.data or type(self.sessions[key.fileobj])) in CLOSED_PORTS.get(fault, ()):
                self._close(key.fileobj)

    def serve(self) -> None:
        """Wait for the next cycle, take what has come, run the cycle, and send the state.

        A robot is never late. So if this process is, the robot's time stands still meanwhile.
        """
        time.sleep(max(self._due - time.monotonic(), 0.0))
        controller = self.robot.controller
        for key, _ in self._selector.select(0):
            assert isinstance(key.fileobj, socket.socket)
            if key.data:
                self._accept(key.fileobj, key.data)
            else:
                self._read(key.fileobj)
        while self._held and controller.time >= self._deaf_until:
            self._hear(*self._held.popitem())
        controller.step()
        for connection, session in self.sessions.items():
            if len(session.unsent) < BACKLOG:
                session.unsent += session.stream()
            if session.unsent and controller.time >= self._mute_until:
                with contextlib.suppress(OSError):  # the client is frozen or gone
                    del session.unsent[: connection.send(session.unsent)]
        self._due = max(self._due + CYCLE, time.monotonic() + CYCLE / 2)

    def _accept(self, listener: socket.socket, kind: type[Session]) -> None:
        connection = listener.accept()[0]
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self._selector.register(connection, selectors.EVENT_READ)
        self.sessions[connection] = session = kind(self.robot)
        session.unsent += session.greeting()

    def _read(self, connection: socket.socket) -> None:
        try:
            data = connection.recv(1 << 16)
        except OSError:
            data = b""
        if data:
            self._held[connection] = self._held.get(connection, b"") + data
        else:
            self._close(connection)

    def _hear(self, connection: socket.socket, data: bytes) -> None:
        try:
            self.sessions[connection].unsent += self.sessions[connection].receive(data)
        except (ValueError, IndexError, ZeroDivisionError, struct.error):
            self._close(connection)

    def _close(self, connection: socket.socket) -> None:
        session = self.sessions.pop(connection, None)
        self.robot.owners = {name: owner for name, owner in self.robot.owners.items() if owner is not session}
        self._held.pop(connection, None)
        self._selector.unregister(connection)
        connection.close()
