"""Which machine a program was written for, as far as its words and its heading tell. They differ in some words."""

import re
from functools import cached_property

from hpl_ros.common.text import TextFile
from hpl_ros.formats.faults import LineError

# For an unknown machine, a whole P of G4 under the first is in seconds, and one from the second on in milliseconds.
SURELY_SECONDS, SURELY_MILLISECONDS = 20, 100
_HEADING = 2000  # [characters]
_PRINTER = re.compile(
    r"^[ \t]*+(?:N\d++ *+)?(?:G0?[0-3](?!\d)[^;(\nEM]*[ \t]E[-+.\d]|M(?:8[23]|10[49])\b)", re.IGNORECASE | re.MULTILINE
)
_REPRAP = re.compile(r"[Mm](?:84|10[67]|20[1345]|220|280|300|400)(?!\d)")
_LINUXCNC = re.compile(r"G64 *P|M6[2-8] *[PE]|#<|G9[01]\.1", re.IGNORECASE)
_GRBL = re.compile(r"^\$[\dHX]", re.IGNORECASE | re.MULTILINE)
_KLIPPER = re.compile(r"^(?:[A-Z]{2,}+_[A-Z]|;.{0,20}flavor\W++(?:klipper|reprap))", re.IGNORECASE | re.MULTILINE)


class Firmware:
    """Each sign is looked for only when it matters."""

    def __init__(self, text: TextFile) -> None:
        self._text, self._heading = text, next(text.blocks())[:_HEADING].lower()
        self.is_printer = self._has(_PRINTER)

    @cached_property
    def is_reprap(self) -> bool:
        """Whether it is a printer's, such as Marlin or Klipper, though it may drive a pen or a laser."""
        return self.is_printer or self._has(_REPRAP) or ("marlin" in self._heading and "grbl" not in self._heading)

    @cached_property
    def is_klipper(self) -> bool:
        """Whether it is that, or another in which G90 leaves M83 in force."""
        return self._has(_KLIPPER)

    @cached_property
    def is_linuxcnc(self) -> bool:
        """Whether it is that."""
        return "linuxcnc" in self._heading or self._has(_LINUXCNC)

    @cached_property
    def _counts_seconds(self) -> bool:
        return self.is_linuxcnc or "grbl" in self._heading or self._has(_GRBL)

    def is_in_milliseconds(self, time: float) -> bool:
        """Whether this P of G4 is, as on Marlin, Klipper and Fanuc. On LinuxCNC and grbl it is in seconds."""
        if self.is_printer or not time.is_integer():
            return self.is_printer
        if self.is_reprap or time < SURELY_SECONDS or self._counts_seconds:
            return self.is_reprap
        if time < SURELY_MILLISECONDS:
            raise LineError(
                "G4",
                f"G4 P{time:g} is in seconds on some machines and in milliseconds on others; "
                f"write G4 S{time:g} or G4 S{time / 1000:g}",
            )
        return True

    def _has(self, sign: re.Pattern[str]) -> bool:
        """Whether it stands before any comment in its line."""
        return any(
            not re.search("[;(]", block[max(found.start() - 200, 0) : found.start()].rpartition("\n")[2])
            for block in self._text.blocks()
            for found in sign.finditer(block)
        )
