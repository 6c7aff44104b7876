"""The simulated robot's digital and analog outputs. They outlast any program and any client."""

from collections.abc import Callable, Mapping
from typing import Any

FIRST_BITS = {"standard": 0, "configurable": 8, "tool": 16}  # of each kind in actual_digital_output_bits
VOLTS, AMPERES = (0.0, 10.0), (0.004, 0.02)  # the two domains of an analog output


class Outputs:
    """They follow the RTDE inputs that a packet's masks select.

    Attributes:
        digital: As actual_digital_output_bits.
        analog: Each as a share of its range.
        voltage: For each of those, whether its domain is that rather than current.
        stuck: Whether the digital ones ignore their inputs, as when the pendant's I/O set-up rules them.
    """

    def __init__(self) -> None:
        self.digital, self.analog, self.voltage, self.stuck = 0, [0.0, 0.0], [False, False], False

    def write(self, fields: Mapping[str, Any]) -> None:
        """Take one packet of inputs."""
        for kind, first in FIRST_BITS.items():
            mask = 0 if self.stuck else fields.get(f"{kind}_digital_output_mask", 0) << first
            self.digital = self.digital & ~mask | fields.get(f"{kind}_digital_output", 0) << first & mask
        for pin in (0, 1):
            if fields.get("standard_analog_output_mask", 0) >> pin & 1:
                self.analog[pin] = min(max(fields[f"standard_analog_output_{pin}"], 0.0), 1.0)
                self.voltage[pin] = bool(fields["standard_analog_output_type"] >> pin & 1)

    def _level(self, pin: int) -> float:
        least, most = VOLTS if self.voltage[pin] else AMPERES
        return least + self.analog[pin] * (most - least)

    def reports(self) -> dict[str, Callable[[], Any]]:
        """What gives each of their RTDE outputs."""
        return {
            "actual_digital_output_bits": lambda: self.digital,
            "analog_io_types": lambda: 4 * self.voltage[0] + 8 * self.voltage[1],
            "standard_analog_output0": lambda: self._level(0),
            "standard_analog_output1": lambda: self._level(1),
        }
