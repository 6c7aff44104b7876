"""What passes between the servo process and its client."""

import contextlib
import math
import pickle
import select
import socket
from enum import Enum, auto
from typing import Any, NamedTuple

from hpl_ros.common.arrays import Floats
from hpl_ros.execution.outputs.switchboard import Schedule
from hpl_ros.execution.response import Response

_SIZE = 4  # [bytes] that give a message's length


class ServoConfig(NamedTuple):
    """How poses are played."""

    response: Response  # that the targets are corrected for
    acceleration: float  # [m/s^2] for changes of the time scale
    tolerance: float  # [m] the tracking error that is a reason to stop
    in_transit: bool = False  # on the way to the start, of which no figures are kept
    joint_acceleration: float = math.inf  # [rad/s^2] also for changes of the time scale


class Play(NamedTuple):
    """Poses that end at rest, in place of all from a tick on. The answer is that tick, or None if it is too late."""

    poses: Floats  # for each tick x, y, z and a rotation vector
    tick: int | None = None  # None means the next
    in_joints: bool = False  # whether the rows are joint angles instead; the arm must be at rest when that changes
    schedule: Schedule | None = None


class Order(Enum):
    """The other orders, besides a `ServoConfig`; and a `Wiring`, whose answer is why that has failed, or blank."""

    LOOK = auto()  # the answer is a `State`
    HALT = auto()  # brake along the poses, for good
    SWITCH_OFF = auto()  # the process outputs, for good; the held ones then stay as they are
    ALIVE = auto()  # without which the servo process soon halts by itself


class State(NamedTuple):
    """A measurement."""

    time: float  # [s] by the robot's clock
    joints: list[float]  # [rad]
    pose: list[float]  # of the tool
    reduced: bool  # whether the safety system is in reduced mode


class Tracking(NamedTuple):
    """How well the arm has been driven since the start; docs/runs.md explains these entries of the summary."""

    clock_slips: int = 0
    worst_gap_ms: float = 0.0
    tracking_error_m: float = 0.0
    least_speed_scaling: float = 1.0


class Report(NamedTuple):
    """Sent as the servo process takes each tick's pose, after which no order can change that."""

    tick: int
    state: State
    targets: list[list[float]]  # since the last report: the robot's time, and x, y, z
    halted: bool
    tracking: Tracking
    reason: str | None  # why the motion should stop, if it should
    faulted: bool  # whether the arm is the cause


class End(NamedTuple):
    """The last message: the robot has been released."""

    reason: str | None  # if the client did not ask for it


class Channel:
    """Pickled messages over one end of a socket pair. Neither end can block the other, even if frozen in mid-word."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self.socket, self._unsent, self._unread = end, bytearray(), bytearray()

    def send(self, message: object, patience: float = 0.0) -> None:
        """Send what fits within some seconds, and the rest with the next call. A closed end shows in `receive`."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._unsent += len(data).to_bytes(_SIZE, "big") + data
        with contextlib.suppress(ConnectionError):
            while True:
                with contextlib.suppress(BlockingIOError):
                    del self._unsent[: self.socket.send(self._unsent)]
                if not (self._unsent and patience and select.select([], [self.socket], [], patience)[1]):
                    return

    def receive(self, patience: float | None = 0.0) -> Any:
        """The next message. Raises TimeoutError if none comes for some seconds, and EOFError if none ever will."""
        while not self.has_message:
            if not select.select([self.socket], [], [], patience)[0]:
                raise TimeoutError
            self.read()
        end = _SIZE + int.from_bytes(self._unread[:_SIZE], "big")
        message = pickle.loads(self._unread[_SIZE:end])
        del self._unread[:end]
        return message

    def read(self) -> None:
        """Take in what has come, once the socket is ready. Raises EOFError if the other end is closed."""
        with contextlib.suppress(ConnectionError):
            if data := self.socket.recv(1 << 16):
                self._unread += data
                return
        raise EOFError

    @property
    def has_message(self) -> bool:
        """Whether a whole one has been read."""
        return len(self._unread) >= _SIZE + int.from_bytes(self._unread[:_SIZE], "big")
