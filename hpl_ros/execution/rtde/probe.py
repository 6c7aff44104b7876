"""Find out whether a robot can be connected to, and if not, why. ur_rtde's own connect has no time limit."""

import re
import socket
import struct
import time

from hpl_ros.common.errors import HplError
from hpl_ros.common.settings import ROBOTS, title
from hpl_ros.execution.rtde.status import DASHBOARD_PORT, SCRIPT_PORT
from hpl_ros.execution.rtde.wire import ANSWER_TIME, RtdeConnection, ask_dashboard

PROBE_TIME = 3.0  # [s] for the robot to come up and answer
E_SERIES, POLYSCOPE_X = 5, 10  # their major versions
_ENABLE = "on the pendant, under Settings, Security, Services"


def _version(address: str) -> tuple[int, int]:
    connection = RtdeConnection(address)
    with connection.socket:
        major, minor = struct.unpack(">2I8x", connection.ask(b"v"))
    if major < E_SERIES:
        raise HplError(
            f"the robot at {address} is of the CB3 series (PolyScope {major}.{minor}), which takes a target every 8 ms "
            "and is not supported; use an arm with PolyScope 5"
        )
    if major >= POLYSCOPE_X:
        raise HplError(
            f"the robot at {address} runs PolyScope X, which has no dashboard server and is not supported; "
            "use a robot with PolyScope 5"
        )
    return major, minor


def other_model(found: str, expected: str) -> HplError:
    """The refusal of an arm that is not the one of the parameters."""
    fix = f"put `robot: {found}` into your config file" if found in ROBOTS else "that arm is not supported"
    return HplError(f"the robot is a {title(found)}, but the parameters are for a {title(expected)}; {fix}")


def _require_model(address: str, expected: str) -> None:
    """The dashboard may leave out the e of an e-Series arm, and does not know the question before PolyScope 5.6."""
    if named := re.fullmatch(r"ur\w{1,12}", ask_dashboard(address, "get robot model").lower()):
        found = f"{named[0]}e" if f"{named[0]}e" in ROBOTS else named[0]
        if found != expected:
            raise other_model(found, expected)


def require_robot(address: str, model: str, patience: float) -> tuple[int, int]:
    """Refuse an address at which no such robot is open to remote control within this time [s]. Gives its version."""
    deadline = time.monotonic() + patience
    while True:
        fault = f"no robot answers at {address}; check the address, the cable and its power, and enable RTDE {_ENABLE}"
        try:
            version = _version(address)
            fault = f"the robot's port {DASHBOARD_PORT} is closed; enable the Dashboard Server {_ENABLE}"
            _require_model(address, model)
            remote = ask_dashboard(address, "is in remote control")
            fault = f"the robot's port {SCRIPT_PORT} is closed; enable the Real-Time Client Interface {_ENABLE}"
            if remote != "false":
                socket.create_connection((address, SCRIPT_PORT), ANSWER_TIME).close()
                return version
        except (OSError, UnicodeError, struct.error):
            if time.monotonic() > deadline:
                raise HplError(fault) from None
            time.sleep(0.1)
        else:
            raise HplError(
                "the robot is in local mode; switch it to remote control on the pendant "
                "(the switch appears once it is enabled under Settings, System, Remote Control)"
            )
