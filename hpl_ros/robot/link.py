"""The link to the robot, through the unmodified ur_rtde client.

ur_rtde does not report a dead link: servoL goes on returning True, and any one-shot command then
blocks for minutes. So every cycle asks `fault` first, and after a fault no such call is made.
"""

import contextlib
import signal
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.robot import approach, kinematics
from hpl_ros.robot.status import DASHBOARD_PORT, PLAYING, RTDE_PORT, safety_fault

SERVO_PERIOD = 0.002  # [s] Universal Robots advises a new target in every control period
LOOKAHEAD = 0.03  # [s] the least that servoj takes, and so the least lag
GAIN = 300.0  # servoj's default
STATE_RATE = 125.0  # [Hz]
WATCHDOG_RATE = 5.0  # [Hz] the robot stops its program if commands come more slowly
SILENCE = 0.5  # [s] without new state after which the link counts as dead
PROBE_TIME = 3.0  # [s] for the robot to come up and answer
CONNECT_TIME = 20  # [s] after which a hanging ur_rtde constructor ends the process, by SIGALRM
MODEL_ERROR = 0.01  # [m] between the robot's own pose and nominal UR5e kinematics; calibration is about 1 mm
_FIELDS = ["timestamp", "actual_q", "actual_TCP_pose", "runtime_state", "safety_status_bits", "robot_status_bits"]
_FIELDS += ["speed_scaling", "target_speed_fraction"]
_CHECK_NETWORK = "check the cable and the network, then start a new run"


class RobotLink:
    """A connection that has the robot under remote control."""

    def __init__(self, address: str, tool_offset: float, patience: float = PROBE_TIME) -> None:
        try:
            import rtde_control
            import rtde_receive
        except ImportError:
            raise HplError("ur_rtde is not installed; run `pip install ur-rtde`") from None
        self._address, self._tool_offset = address, tool_offset
        _probe(address, patience)
        with _connecting(address):
            self._receive: Any = rtde_receive.RTDEReceiveInterface(address, STATE_RATE, _FIELDS, False, False, -1)
            self._stamp, self._heard = -1.0, time.monotonic()
            self._require_idle()
            flags = rtde_control.RTDEControlInterface.FLAGS_DEFAULT
            self._control: Any = rtde_control.RTDEControlInterface(address, STATE_RATE, flags, 50002, -1)
            self._control.setTcp([0.0, 0.0, tool_offset, 0.0, 0.0, 0.0])
            while self._receive.getRuntimeState() != PLAYING:
                time.sleep(0.01)
        self._servoing = False

    def _require_idle(self) -> None:
        if fault := safety_fault(self._receive.getSafetyStatusBits()):
            raise HplError(fault)
        if not self._receive.getRobotStatus() & 1:
            raise HplError("the arm is powered off; power it on and release the brakes on the pendant")
        if self._receive.getRuntimeState() == PLAYING:  # ur_rtde would kill it unasked
            raise HplError("the robot is running another program; stop it on the pendant")
        if fault := self.slowed():
            raise HplError(fault)

    @property
    def joints(self) -> list[float]:
        """The measured joint angles [rad]."""
        return list(self._receive.getActualQ())

    @property
    def position(self) -> list[float]:
        """The measured position of the tool [m]."""
        return list(self._receive.getActualTCPPose()[:3])

    @property
    def silence(self) -> float:
        """Time since the robot's state was last new [s]."""
        if (stamp := self._receive.getTimestamp()) != self._stamp:
            self._stamp, self._heard = stamp, time.monotonic()
        return time.monotonic() - self._heard

    def lost(self) -> str | None:
        """The cause and the fix, if the link is dead."""
        if not (self._receive.isConnected() and self._control.isConnected()):
            return f"the link to the robot was lost; {_CHECK_NETWORK}"
        if self.silence > SILENCE:
            return f"the link to the robot went silent; {_CHECK_NETWORK}"
        return None

    def fault(self) -> str | None:
        """The cause and the fix, if the robot no longer takes commands."""
        if fault := self.lost() or safety_fault(self._receive.getSafetyStatusBits()):
            return fault
        if self._receive.getRuntimeState() != PLAYING:
            return "the robot's program was stopped, by the pendant or its watchdog; read the robot's log"
        return None

    def slowed(self) -> str | None:
        """The cause and the fix, if the robot stretches time, which would take it off the checked path."""
        if (slider := self._receive.getTargetSpeedFraction()) < 0.99:
            return f"the speed slider is at {slider:.0%}; set it to 100 % and slow the run with speed_scale instead"
        if self._receive.getRuntimeState() == PLAYING and 0 < self._receive.getSpeedScaling() < 0.9:
            return "the robot's safety limits are slowing the arm; lower speed_limit or speed_scale"
        return None

    def require_ur5e(self) -> None:
        """Refuse a robot whose pose does not follow from its joints as a UR5e's does."""
        error = np.linalg.norm(kinematics.tool_pose(self.joints, self._tool_offset)[0] - self.position)
        if not error < MODEL_ERROR:
            raise HplError(f"the robot's pose is {error:.3f} m off UR5e kinematics; check that it is a UR5e, at rest")

    def begin_move(self, pose: Sequence[float]) -> None:
        """Start a slow straight move, and return at once."""
        self._control.moveL(list(pose), approach.SPEED, approach.ACCELERATION, True)

    def end_move(self) -> None:
        """Bring a move to rest."""
        self._control.stopL(2 * approach.ACCELERATION)

    def begin_servo(self) -> None:
        """Arm the watchdog. From now on `servo` must be called without pause."""
        if not self._control.setWatchdog(WATCHDOG_RATE):
            raise HplError(self.fault() or "the robot refused its watchdog; read the robot's log")
        self._servoing = True

    def servo(self, pose: Sequence[float]) -> None:
        """Send the next target. This also feeds the watchdog."""
        self._control.servoL(pose, 0.0, 0.0, SERVO_PERIOD, LOOKAHEAD, GAIN)

    def release(self) -> None:
        """End the robot's program, so that nothing can resume it."""
        if self.lost():
            return  # the robot's watchdog ends it
        if self.fault():  # ur_rtde's stopScript leaves a paused program paused
            with contextlib.suppress(OSError):
                _ask_dashboard(self._address, "stop")
            return
        if self._servoing:
            self._control.servoStop()
        self._control.stopScript()


def _ask_dashboard(address: str, question: str) -> str:
    with (
        socket.create_connection((address, DASHBOARD_PORT), PROBE_TIME) as connection,
        connection.makefile("rw") as talk,
    ):
        talk.readline()
        print(question, file=talk, flush=True)
        return str(talk.readline()).strip()


def _probe(address: str, patience: float) -> None:
    """Make sure that a robot answers, since ur_rtde's own connect has no time limit."""
    deadline = time.monotonic() + patience
    while True:
        try:
            with socket.create_connection((address, RTDE_PORT), PROBE_TIME) as connection:
                connection.sendall(struct.pack(">HcH", 5, b"V", 2))
                if not connection.recv(16):
                    raise ConnectionResetError
            remote = _ask_dashboard(address, "is in remote control")
            break
        except (OSError, UnicodeError):
            if time.monotonic() > deadline:
                raise HplError(f"no robot answers at {address}; check the address, the cable and its power") from None
            time.sleep(0.1)
    if remote == "false":
        raise HplError("the robot is in local mode; switch it to remote control on the pendant")


@contextlib.contextmanager
def _connecting(address: str) -> Iterator[None]:
    """Turn ur_rtde's failures into advice. Its constructors hold the GIL, so only a signal can end one."""
    signal.alarm(CONNECT_TIME)
    try:
        yield
    except (RuntimeError, ValueError) as error:
        if "in use" in str(error):
            raise HplError(
                "the robot's RTDE registers are in use; stop the other client, such as the UR ROS driver, "
                "and disable EtherNet/IP, PROFINET and MODBUS on the pendant"
            ) from None
        raise HplError(f"ur_rtde could not take control of {address} ({error}); read the robot's log") from None
    finally:
        signal.alarm(0)
