"""Where a simulated arm can listen."""

import contextlib
import random
import socket

from hpl_ros.common.errors import HplError

RTDE_PORT, DASHBOARD_PORT, SCRIPT_PORT = 30004, 29999, 30003


def free_loopback_address() -> str:
    """An address for a simulated arm of its own, since the robot's ports are fixed."""
    for _ in range(20):
        address = ".".join(["127", *(str(random.SystemRandom().randint(1, 254)) for _ in range(3))])
        with contextlib.suppress(OSError), socket.create_server((address, RTDE_PORT)):
            return address
    raise HplError(f"port {RTDE_PORT} is taken on every loopback address; stop URSim or other simulated robots")
