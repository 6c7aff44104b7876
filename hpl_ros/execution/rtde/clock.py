"""The robot's own cycle, which paces the targets. ur_rtde can only be polled, so this has a connection to wait on."""

import struct

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import CONTROL_PERIOD
from hpl_ros.execution.rtde.status import CHECK_NETWORK
from hpl_ros.execution.rtde.wire import RtdeConnection

ECHO = "input_double_register_7"  # servoL's acceleration, which a robot ignores; here it numbers the targets
UNHEARD = 2  # [cycles] in a row without a new target, as the robot tells it, at which they count as held up
LOOK = 0.05  # [s] the longest wait for a cycle...
SILENT_LOOKS = 10  # ...and how many in vain make a dead link; a pause of this whole computer counts as one
_PACKET = struct.Struct(">xdd")


class RobotClock:
    """Counts the robot's cycles, and tells whether targets reach it.

    Attributes:
        time: The robot's time at its newest cycle [s].
        fault: The cause and the fix, once the connection is dead.
    """

    def __init__(self, address: str) -> None:
        self._connection = RtdeConnection(address)
        self._connection.ask(b"O", struct.pack(">d", 1 / CONTROL_PERIOD) + f"timestamp,{ECHO}".encode())
        if self._connection.ask(b"S") != b"\x01":
            raise HplError(f"the robot does not report {ECHO} at 500 Hz; update PolyScope")
        self._connection.socket.setblocking(False)
        self.time = 0.0
        self.fault: str | None = None
        self._echo: float | None = None
        self._unheard: int | None = None  # until the first target has arrived
        self._silent = 0

    def fileno(self) -> int:
        """For select."""
        return self._connection.socket.fileno()

    def read(self) -> int:
        """Once `fileno` is ready: the cycles since the last call."""
        try:
            if (packet := self._connection.read(b"U")) is None:
                return 0
        except OSError:
            self.fault = f"the link to the robot was lost; {CHECK_NETWORK}"
            raise HplError(self.fault) from None
        before, (self.time, echo) = self.time, _PACKET.unpack(packet)
        if self._echo not in (None, echo):
            self._unheard = 0
        elif self._unheard is not None:
            self._unheard += 1
        self._echo, self._silent = echo, 0
        return max(round((self.time - before) / CONTROL_PERIOD), 1)

    def note_silence(self) -> None:
        """Nothing has come for LOOK."""
        self._silent += 1
        if self._silent >= SILENT_LOOKS:
            self.fault = f"the link to the robot went silent; {CHECK_NETWORK}"
            raise HplError(self.fault)

    @property
    def targets_held_up(self) -> bool:
        """Whether the robot's cycles are heard, while it does not hear the targets."""
        return (self._unheard or 0) >= UNHEARD
