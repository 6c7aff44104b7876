"""The little that is said to the robot without ur_rtde, whose calls have no time limit or need its script running."""

import contextlib
import socket
import struct
from collections.abc import Sequence

from hpl_ros.execution.rtde.status import DASHBOARD_PORT, RTDE_PORT, SCRIPT_PORT, output_bit

ANSWER_TIME = 3.0  # [s]
_HEAD = struct.Struct(">Hc")  # of an RTDE frame: its whole length, and its kind


def ask_dashboard(address: str, question: str) -> str:
    """The dashboard server's answer."""
    with (
        socket.create_connection((address, DASHBOARD_PORT), ANSWER_TIME) as connection,
        connection.makefile("rw") as talk,
    ):
        talk.readline()
        print(question, file=talk, flush=True)
        return str(talk.readline()).strip()


def send_tcp(address: str, tcp: Sequence[float]) -> None:
    """Set the tool centre point by a secondary program, which cannot move the arm. The robot does not answer."""
    with socket.create_connection((address, SCRIPT_PORT), ANSWER_TIME) as connection:
        connection.sendall(f"sec put_back():\n  set_tcp(p[{','.join(f'{x:.9f}' for x in tcp)}])\nend\n".encode())
        connection.settimeout(0.3)
        connection.recv(1000)  # a socket that is closed unread may lose what was sent


def analog_domains(address: str) -> tuple[bool, bool]:
    """For each analog output, whether the pendant has it as a voltage rather than a current."""
    with contextlib.closing((connection := RtdeConnection(address)).socket):
        connection.ask(b"O", struct.pack(">d", 500.0) + b"analog_io_types")
        connection.ask(b"S")
        while (packet := connection.read(b"U")) is None:
            pass
    return bool(packet[-1] & 4), bool(packet[-1] & 8)


def send_outputs_off(address: str, names: Sequence[str]) -> None:
    """Set these outputs to zero, in one packet. Raises OSError if the robot does not take that."""
    digital = sum(1 << output_bit(name) for name in names if not name.startswith("ao"))
    analog, domains = sum(1 << int(name[-1]) for name in names if name.startswith("ao")), analog_domains(address)
    fields = [f"{kind}_digital_output{part}" for kind in ("standard", "tool") for part in ("_mask", "")]
    fields += [f"standard_analog_output_{part}" for part in ("mask", "type", "0", "1")]
    values = digital & 0xFF, 0, digital >> 16, 0, analog, domains[0] + 2 * domains[1], 0.0, 0.0
    with contextlib.closing((connection := RtdeConnection(address)).socket):
        if not (recipe := connection.ask(b"I", ",".join(fields).encode())[0]):
            raise ConnectionRefusedError
        connection.send(b"U", struct.pack(">7B2d", recipe, *values))
        connection.ask(b"v")  # whose answer shows that the packet has arrived


class RtdeConnection:
    """A connection in version 2 of the RTDE protocol. Its calls raise OSError once it is dead."""

    def __init__(self, address: str) -> None:
        self.socket, self._buffer = socket.create_connection((address, RTDE_PORT), ANSWER_TIME), b""
        self._room = bytearray(1 << 16)  # for seconds of backlog; `recv` would allocate so much on every call
        try:
            self.ask(b"V", struct.pack(">H", 2))
        except OSError:
            self.socket.close()
            raise

    def send(self, kind: bytes, payload: bytes) -> None:
        """Send a frame."""
        self.socket.sendall(_HEAD.pack(_HEAD.size + len(payload), kind) + payload)

    def ask(self, kind: bytes, payload: bytes = b"") -> bytes:
        """Send a request, and give the payload of its answer."""
        self.send(kind, payload)
        while (answer := self.read(kind)) is None:
            pass
        return answer

    def read(self, kind: bytes) -> bytes | None:
        """Wait for some bytes. Gives the payload of the newest whole frame of a kind among them, if any."""
        if not (count := self.socket.recv_into(self._room)):
            raise ConnectionResetError
        data, start, newest = self._buffer + self._room[:count], 0, None
        while len(data) >= start + _HEAD.size:
            size, found = _HEAD.unpack_from(data, start)
            if len(data) < start + size:
                break
            newest = data[start + _HEAD.size : start + size] if found == kind else newest
            start += max(size, _HEAD.size)
        self._buffer = data[start:]
        return newest
