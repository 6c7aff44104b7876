"""Some of the robot's outputs, through ur_rtde's RTDEIOInterface. No other is ever touched.

The robot acknowledges nothing, and may see only the last packet of a cycle. So one command goes out in each cycle, and
the digital outputs are read back. ur_rtde reconnects for ever once the link is dead, so none is sent after that.
"""

import math
import os
import time
from collections.abc import Sequence
from typing import Any

from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import CONTROL_PERIOD
from hpl_ros.execution.outputs.switchboard import AS_IT_WAS, Wiring
from hpl_ros.execution.rtde.link import RobotLink
from hpl_ros.execution.rtde.status import output_bit
from hpl_ros.execution.rtde.wire import analog_domains

ANALOG_STEP = 0.002  # a smaller change of a flow that follows the speed is not sent
RESEND = 0.04  # [s] after which a digital output that has not followed is commanded again...
DEAF = 0.25  # [s] ...and after which that is a fault
STILL_ON = "the process outputs could not be switched off, and may still be on; switch them off on the pendant"
IN_USE = (
    "another client holds the robot's outputs; stop it, such as the UR ROS driver or a script with RTDEIOInterface, "
    "and disable EtherNet/IP, PROFINET and MODBUS on the pendant"
)


class Outputs:
    """A connection that holds the outputs. Making one switches nothing."""

    def __init__(self, link: RobotLink, wiring: Wiring) -> None:
        import rtde_io

        self._link, self._names = link, (names := wiring.names)
        self._process = [k for k, name in enumerate(names) if name in wiring.process]
        self._steps = [ANALOG_STEP * (wiring.flow_follows_speed and k in self._process) for k in range(len(names))]
        with link.calling(IN_USE):
            self._voltage = analog_domains(link.address)
            scheduling = os.sched_getscheduler(0), os.sched_getparam(0)
            self._io: Any = rtde_io.RTDEIOInterface(link.address)
            if os.sched_getscheduler(0) != scheduling[0]:  # as on a real-time kernel
                os.sched_setscheduler(0, *scheduling)
        self._sent = [AS_IT_WAS] * len(names)
        self._sent_at, self._differs_since = [-math.inf] * len(names), [math.inf] * len(names)
        self._order = sorted(range(len(names)), key=lambda k: names[k].startswith("ao"))  # a valve goes before its flow

    def send(self, values: Sequence[float]) -> None:
        """Once in a cycle: command the first output that lacks its value."""
        for k in self._order:
            if values[k] != AS_IT_WAS and not abs(values[k] - self._sent[k]) <= self._steps[k] * bool(values[k]):
                self._command(self._names[k], values[k])
                self._sent[k], self._sent_at[k] = values[k], self._link.clock.time
                self._order.sort(key=lambda other: (self._names[other].startswith("ao"), self._sent_at[other]))
                return

    def _command(self, name: str, value: float) -> None:
        io, pin = self._io, int(name[-1])
        if name.startswith("ao"):
            (io.setAnalogOutputVoltage if self._voltage[pin] else io.setAnalogOutputCurrent)(pin, value)
        else:
            (io.setToolDigitalOut if name.startswith("tool") else io.setStandardDigitalOut)(pin, bool(value))

    def verify(self) -> str | None:
        """Once in a tick: the cause and the fix, if a digital output does not follow."""
        now, bits = self._link.clock.time, self._link.output_bits
        for k, name in enumerate(self._names):
            if name.startswith("ao") or self._sent[k] in (AS_IT_WAS, bits >> output_bit(name) & 1):
                self._differs_since[k] = math.inf
                continue
            self._differs_since[k] = min(self._differs_since[k], now)
            if now > self._differs_since[k] + DEAF:
                return f"the robot does not switch {name}; give it no action in the pendant's I/O set-up but low"
            if now > self._sent_at[k] + RESEND:
                self._sent[k] = math.nan
        return None

    def switch_off(self) -> None:
        """Command the process outputs to zero, and wait until the robot has that. Raises HplError on a dead link."""
        for k in self._process * 2:  # a packet that waits for the one before it may share its cycle with the next
            if fault := self._link.lost():
                raise HplError(fault)
            self._command(self._names[k], 0.0)
            self._sent[k] = 0.0
            time.sleep(2 * CONTROL_PERIOD)
