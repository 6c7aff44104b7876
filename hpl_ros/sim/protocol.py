"""The robot's side of the RTDE, dashboard and script connections."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hpl_ros.sim.controller import NORMAL, PROTECTIVE_STOP, Controller
from hpl_ros.sim.description import CYCLE
from hpl_ros.sim.ports import DASHBOARD_PORT, RTDE_PORT, SCRIPT_PORT

CB3, POLYSCOPE_5_5, POLYSCOPE_5, POLYSCOPE_X = (3, 15, 8, 0), (5, 5, 1, 0), (5, 15, 0, 0), (10, 7, 0, 0)
_FORMATS = {"DOUBLE": "d", "INT32": "i", "UINT32": "I", "UINT64": "Q", "VECTOR6D": "6d", "VECTOR3D": "3d"}
_FORMATS |= {"VECTOR6INT32": "6i", "UINT8": "B"}
_TYPES = [  # the first pattern that matches a field's name gives its type
    (r"(input|output)_int_register_\d+|robot_mode|safety_mode|safety_status", "INT32"),
    (r".*_status_bits|runtime_state|output_bit_registers.*|analog_io_types|speed_slider_mask", "UINT32"),
    (r".*_digital_output(_mask)?|standard_analog_output_(mask|type)", "UINT8"),
    (r"actual_digital_.*_bits", "UINT64"),
    (r"joint_mode", "VECTOR6INT32"),
    (r"actual_tool_accelerometer|payload_cog", "VECTOR3D"),
    (
        r"(target|actual)_(qd*|current.*|moment|TCP_.*|joint_voltage)|joint_.*|.*force_torque|ft_.*|.*inertia",
        "VECTOR6D",
    ),
    (r".*", "DOUBLE"),
]


def _type_of(name: str) -> str:
    return next(kind for pattern, kind in _TYPES if re.fullmatch(pattern, name))


def _frame(kind: str, payload: bytes) -> bytes:
    return struct.pack(">Hc", len(payload) + 3, kind.encode()) + payload


@dataclass
class Robot:
    """What all connections share. An input belongs to the first that asks for it, unless `held` matches its name."""

    controller: Controller
    version: tuple[int, ...] = POLYSCOPE_5
    remote: bool = True
    held: str = ""
    owners: dict[str, "Session"] = field(default_factory=dict)


class Session:
    """One connection. It turns received bytes into the reply."""

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.buffer, self.unsent = b"", bytearray()

    def greeting(self) -> bytes:
        """What the robot says first."""
        return b""

    def receive(self, data: bytes) -> bytes:
        """The reply to some bytes."""
        raise NotImplementedError

    def stream(self) -> bytes:
        """What the robot sends unasked, if that is due."""
        return b""


class Script(Session):
    """Takes ur_rtde's control script, for which `Controller` stands in, or a secondary program that sets the TCP."""

    def receive(self, data: bytes) -> bytes:
        """Start the program when the whole script has come."""
        self.buffer += data
        if b"NODE_CONTROL_LOOP_ENDS" in self.buffer and self.buffer.rstrip().endswith(b"end"):
            self.buffer = b""
            if self.robot.remote:
                self.robot.controller.start_script()
        elif tcp := re.fullmatch(rb"sec \w+\(\):\n\s+set_tcp\(p\[(.*)\]\)\nend\n", self.buffer):
            self.buffer = b""
            self.robot.controller.set_tcp([float(number) for number in tcp[1].split(b",")])
        return b""


class Dashboard(Session):
    """One line in, one line out."""

    def greeting(self) -> bytes:
        """The server's banner."""
        return b"Connected: Universal Robots Dashboard Server\n"

    def receive(self, data: bytes) -> bytes:
        """Answer each whole line."""
        *lines, self.buffer = (self.buffer + data).split(b"\n")
        return "".join(self._answer(line.decode(errors="replace").strip()) + "\n" for line in lines).encode()

    def _answer(self, question: str) -> str:
        controller = self.robot.controller
        if question == "stop":
            controller.halt("")
        elif question == "unlock protective stop" and controller.safety == PROTECTIVE_STOP:
            controller.safety = NORMAL
        return {
            "PolyscopeVersion": "URSoftware " + ".".join(map(str, self.robot.version)),
            "get robot model": controller.arm.figures.model if self.robot.version[:2] >= (5, 6) else "unknown command",
            "get serial number": "20245500000",
            "is in remote control": str(self.robot.remote).lower(),
            "stop": "Stopped",
            "unlock protective stop": "Protective stop releasing",
        }.get(question, f"could not understand: '{question}'")


class Rtde(Session):
    """Version 2 of the Real-Time Data Exchange protocol."""

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self._recipes: list[tuple[list[str], struct.Struct]] = []
        self._outputs: list[Callable[[], Any]] = []
        self._layout = struct.Struct("")
        self.period, self._due, self._streaming = 1.0, 0.0, False

    def receive(self, data: bytes) -> bytes:
        """Answer each whole frame."""
        self.buffer += data
        reply = b""
        while len(self.buffer) >= (size := max(int.from_bytes(self.buffer[:2], "big"), 3)):
            kind, payload, self.buffer = chr(self.buffer[2]), self.buffer[3:size], self.buffer[size:]
            if kind == "U":
                self._write(*self._recipes[payload[0] - 1], payload[1:])
            else:
                reply += _frame(kind, self._set_up(kind, payload))
        return reply

    def _write(self, names: list[str], layout: struct.Struct, data: bytes) -> None:
        controller, values = self.robot.controller, layout.unpack(data)
        if "input_int_register_0" in names:  # the control script's command
            controller.write(*([v for v in values if type(v) is t] for t in (int, float)))  # type: ignore[arg-type]
            return
        fields = dict(zip(names, values, strict=False))
        controller.outputs.write(fields)
        if fields.get("speed_slider_mask"):
            controller.slider = fields["speed_slider_fraction"]

    def _set_up(self, kind: str, payload: bytes) -> bytes:
        if kind == "v":
            return struct.pack(">4I", *self.robot.version)
        if kind not in "OI":  # protocol version, start or pause
            self._streaming = kind == "S"
            return b"\x01"
        names = payload[8 if kind == "O" else 0 :].decode().strip(",").split(",")
        types = [_type_of(name) for name in names]
        if kind == "O":
            periods = int(1 / (CYCLE * struct.unpack(">d", payload[:8])[0]) + 1e-9)  # whole, as on the robot
            self.period = periods * CYCLE
            outputs = [self.robot.controller.output(name) for name in names]
            forms = [_FORMATS[t] for t in types]
            forms = [f if output else f"{struct.calcsize(f)}x" for f, output in zip(forms, outputs, strict=True)]
            self._outputs, self._layout = list(filter(None, outputs)), struct.Struct(">B" + "".join(forms))
            return b"\x01" + ",".join(types).encode()
        taken = [self.robot.owners.get(name, self) is not self or re.fullmatch(self.robot.held, name) for name in names]
        if any(taken):
            return b"\x00" + ",".join("IN_USE" if used else t for used, t in zip(taken, types, strict=True)).encode()
        self.robot.owners |= dict.fromkeys(names, self)
        self._recipes.append((names, struct.Struct(">" + "".join(_FORMATS[t] for t in types))))
        return bytes([len(self._recipes)]) + ",".join(types).encode()

    def stream(self) -> bytes:
        """The next packet of outputs."""
        controller = self.robot.controller
        if not self._streaming or controller.time < self._due - CYCLE / 2:
            return b""
        self._due = controller.time + self.period
        values = [1]  # the recipe's number
        for output in self._outputs:
            value = output()
            values += value if isinstance(value, list) else [value]
        return _frame("U", self._layout.pack(*values))


SESSIONS: dict[int, type[Session]] = {RTDE_PORT: Rtde, DASHBOARD_PORT: Dashboard, SCRIPT_PORT: Script}
