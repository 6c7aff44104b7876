"""The link to the robot, through the unmodified ur_rtde client. Only the servo process makes one.

ur_rtde does not report a dead link: servoL goes on returning True, and any one-shot command then
blocks for minutes. So every tick asks `fault` first, and after a fault no such call is made.
"""

import contextlib
import math
import signal
import time
from collections.abc import Iterator, Sequence
from typing import Any

from hpl_ros.common.console import notify
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import CONTROL_PERIOD
from hpl_ros.common.settings import UNSET, Settings, parameter_line
from hpl_ros.common.threads import timer_slack
from hpl_ros.execution.rtde import status
from hpl_ros.execution.rtde.clock import RobotClock
from hpl_ros.execution.rtde.orders import State
from hpl_ros.execution.rtde.probe import require_robot
from hpl_ros.execution.rtde.status import PLAYING
from hpl_ros.execution.rtde.wire import ask_dashboard, send_tcp

STATE_RATE = 125.0  # [Hz] of the measurements
# [Hz] of the state on the connection that carries the targets. ur_rtde leaves Nagle's algorithm on, so each target
# waits for the robot's next packet there: at a lower rate, targets would arrive in bunches.
COMMAND_RATE = 1 / CONTROL_PERIOD
POLLING = 0.004  # [s] between two looks of ur_rtde's threads at their sockets; their own 0.1 ms takes a fifth of a core
WATCHDOG_RATE = 5.0  # [Hz] the robot stops its program if commands come more slowly
CALL_TIME = 20  # [s] after which a hanging ur_rtde call ends the process, by SIGALRM
SAME_TCP = 1e-6  # [m, rad] the last digit of the line that a user is given to paste
HAS_INERTIA = (5, 11)  # the first PolyScope that reports the payload's inertia
# ur_rtde stores a packet's fields in this order, each under its own lock. So a cause stands before its effect here, and
# is read after it: whoever sees a paused program then sees the safety stop that paused it.
_FIELDS = ["timestamp", "actual_q", "actual_TCP_pose", "safety_status_bits", "robot_mode", "runtime_state"]
_FIELDS += ["speed_scaling", "target_speed_fraction", "actual_digital_output_bits"]
IN_USE = (
    "the robot's RTDE registers are in use; stop the other client, such as the UR ROS driver, "
    "and disable EtherNet/IP, PROFINET and MODBUS on the pendant"
)


class RobotLink:
    """A connection that has the robot under remote control. `release` must follow.

    Attributes:
        address: The robot's.
        clock: The robot's cycle.
        replaced_tcp: The pendant's tool centre point, while another is in its place.
    """

    def __init__(self, address: str, settings: Settings, patience: float) -> None:
        try:
            import rtde_control
            import rtde_receive
        except ImportError:
            raise HplError("ur_rtde is not installed; run `pip install ur-rtde`") from None
        self.address, self._settings = address, settings
        self._servoing, self._sent = False, 0
        self.replaced_tcp: list[float] | None = None
        self._has_inertia = require_robot(address, settings.robot, patience) >= HAS_INERTIA
        with self.calling(), timer_slack(POLLING):
            fields = _FIELDS + ["payload"] * bool(settings.payload_cog) + ["payload_inertia"] * self._has_inertia
            self._receive: Any = rtde_receive.RTDEReceiveInterface(address, STATE_RATE, fields, False, False, -1)
            self._require_idle()
            self.clock = RobotClock(address)
            flags = rtde_control.RTDEControlInterface.FLAGS_DEFAULT
            self._control: Any = rtde_control.RTDEControlInterface(address, COMMAND_RATE, flags, 50002, -1)

    def _require_idle(self) -> None:
        receive = self._receive
        runtime, mode, safety = receive.getRuntimeState(), receive.getRobotMode(), receive.getSafetyStatusBits()
        if fault := status.safety_fault(safety) or status.readiness_fault(mode, runtime) or self.slowed():
            raise HplError(fault)

    def set_up(self) -> None:
        """Give the robot the settings' tool and payload."""
        with self.calling():
            self._await_fresh_state()
            self._set_tool()
            if (self._settings.payload != UNSET or self._settings.payload_cog) and not self._set_payload():
                raise HplError("the robot refused the payload; read the robot's log")
            self._await_fresh_state()

    def _await_fresh_state(self) -> None:
        """The state comes over another connection than the answers to commands, and may be older than they are."""
        known = self._receive.getTimestamp() + 4 / STATE_RATE
        while self._receive.getRuntimeState() != PLAYING or self._receive.getTimestamp() < known:
            if fault := self.lost() or status.safety_fault(self._receive.getSafetyStatusBits()):
                raise HplError(fault)
            time.sleep(0.01)

    def _set_tool(self) -> None:
        settings, pendant = self._settings, list(self._control.getTCPOffset())
        if all(math.isclose(a, b, abs_tol=SAME_TCP) for a, b in zip(pendant, settings.tool, strict=True)):
            return
        if not (settings.tcp or settings.tool_offset):
            raise HplError(
                "the pendant has a tool centre point, and the parameters state none; to drive that tool's tip through "
                "the tube, put this line into your config file (six zeros would drive the flange):\n"
                + parameter_line("tcp", pendant)
            )
        self.replaced_tcp = pendant
        if not self._control.setTcp(list(settings.tool)):
            raise HplError(self.fault() or "the robot refused the tool centre point; read the robot's log")

    def _set_payload(self) -> bool:
        settings = self._settings
        mass = self._receive.getPayload() if settings.payload == UNSET else settings.payload
        centre = list(settings.payload_cog or (0.0, 0.0, 0.0))  # ur_rtde's script takes zeros for the pendant's...
        centre[2] += 1e-9 * (settings.payload_cog == (0, 0, 0))  # ...so the flange's own centre must differ from them
        if self._has_inertia:  # which setPayload would reset
            return bool(self._control.setTargetPayload(mass, centre, self._receive.getPayloadInertia()))
        return bool(self._control.setPayload(mass, centre))

    @property
    def state(self) -> State:
        """The newest measurement."""
        receive = self._receive
        while True:
            stamp, joints, pose = receive.getTimestamp(), receive.getActualQ(), receive.getActualTCPPose()
            if stamp == receive.getTimestamp():  # so all are of one packet
                return State(stamp, joints, pose, bool(receive.getSafetyStatusBits() & status.REDUCED))

    @property
    def scaling(self) -> float:
        """The share of its speed at which the safety system lets the servo's time run."""
        return float(self._receive.getSpeedScaling() or 1.0)  # it is zero while no program plays

    @property
    def output_bits(self) -> int:
        """The digital outputs that are on."""
        return int(self._receive.getActualDigitalOutputBits())

    def slowed(self) -> str | None:
        """The cause and the fix, if the robot stretches time so much that it would leave the checked path."""
        if (slider := self._receive.getTargetSpeedFraction()) < 0.99:
            return f"the speed slider is at {slider:.0%}; set it to 100 % and slow the run with speed_scale instead"
        if self._servoing and (scaling := self.scaling) < 0.9:
            limits = "reduced mode is" if self.state.reduced else "safety limits are"
            return f"the robot's {limits} slowing the arm, to {scaling:.0%}; lower speed_limit or speed_scale"
        return None

    def lost(self) -> str | None:
        """The cause and the fix, if the link is dead."""
        if not (self._receive.isConnected() and self._control.isConnected()):
            return self.clock.fault or f"the link to the robot was lost; {status.CHECK_NETWORK}"
        return self.clock.fault

    def fault(self) -> str | None:
        """The cause and the fix, if the robot no longer takes commands."""
        runtime = self._receive.getRuntimeState()
        if fault := self.lost() or status.safety_fault(self._receive.getSafetyStatusBits()):
            return fault
        if runtime != PLAYING:
            return "the robot's program was stopped, by the pendant or a target out of reach; read the robot's log"
        return None

    def set_watchdog(self) -> None:
        """From now on `servo` must be called without pause."""
        if not self._control.setWatchdog(WATCHDOG_RATE):
            raise HplError(self.fault() or "the robot refused its watchdog; read the robot's log")
        self._servoing = True

    def servo(self, pose: Sequence[float], in_transit: bool, in_joints: bool = False) -> None:
        """Send a pose or joint angles, with a number for `clock` to hear back. This also feeds the watchdog."""
        self._sent, lookahead, gain = self._sent % 1000 + 1, self._settings.servo_lookahead, self._settings.servo_gain
        send = self._control.servoJ if in_joints else self._control.servoL
        send(pose, status.IN_TRANSIT * in_transit, self._sent / 1000, CONTROL_PERIOD, lookahead, gain)

    def release(self) -> bool:
        """Put the pendant's tool back and end the robot's program. False if the robot no longer takes commands."""
        with contextlib.suppress(HplError), self.calling():
            if self.fault():
                return False
            if self._servoing:
                self._control.servoStop()
            if self.replaced_tcp and not self._control.setTcp(self.replaced_tcp):
                return False
            self._control.stopScript()
            return True
        return False

    @contextlib.contextmanager
    def calling(self, in_use: str = IN_USE) -> Iterator[None]:
        """Turn ur_rtde's failures into advice. Its constructors hold the GIL, so only a signal can end one."""
        signal.alarm(CALL_TIME)
        try:
            yield
        except (RuntimeError, ValueError, OSError) as error:
            if "in use" in str(error):
                raise HplError(in_use) from None
            raise HplError(
                f"ur_rtde could not take control of {self.address} ({error}); read the robot's log"
            ) from None
        finally:
            signal.alarm(0)


def clean_up(address: str, replaced_tcp: Sequence[float] | None, reachable: bool = True) -> None:
    """What is left to do when `RobotLink.release` has failed: end the program, even a paused one, and mend the tool."""
    if reachable:
        with contextlib.suppress(OSError):
            ask_dashboard(address, "stop")
            if replaced_tcp:
                send_tcp(address, replaced_tcp)
    if replaced_tcp:
        notify(
            f"check the tool centre point on the pendant; before the run it was {parameter_line('tcp', replaced_tcp)}"
        )
