"""What a script does between its moves: outputs, rests and the payload."""

import math
from collections.abc import Callable, Sequence

from hpl_ros.common.outputs import ALL_OUTPUTS
from hpl_ros.formats.faults import LimitError, LineError
from hpl_ros.formats.programs.toolpath import Toolpath
from hpl_ros.formats.programs.urscript.poses import STEP_TIME
from hpl_ros.formats.programs.urscript.vocabulary import UnfollowedError
from hpl_ros.tube import schema

OUTPUTS = {  # the names of each function's outputs, by their numbers
    "set_standard_digital_out": schema.DIGITAL[:8],
    "set_digital_out": schema.DIGITAL,
    "set_tool_digital_out": schema.DIGITAL[8:],
    "set_standard_analog_out": schema.ANALOG,
    "set_analog_out": schema.ANALOG,
}
PAYLOADS = ("set_payload", "set_payload_mass", "set_payload_cog", "set_target_payload")
RESTS = ("sleep", "sync", "stopl", "stopj")
NO_STOP = 5.5 * STEP_TIME  # [s] of sync() that a blend takes in its stride
MOST_EARLY = 1000  # switches and rests before the first move
SAME_PAYLOAD = 1e-4  # [kg] and [m]


class Switching:
    """Its functions take the names and defaults of Universal Robots' manual.

    Attributes:
        functions: By their names in a script.
        line: Of the statement that is being followed.
        radius: Of the blend that the arm is in. A rest ends that, at the waypoint [m].
        mass: Of the payload [kg].
        cog: Its centre of gravity [m].
    """

    def __init__(self, path: Toolpath) -> None:
        self.line, self.radius = 0, 0.0
        self.mass: float | None = None
        self.cog: tuple[float, ...] | None = None
        self.functions: dict[str, Callable[..., object]] = {
            name: getattr(self, f"_{name}") for name in (*PAYLOADS, *RESTS)
        } | {name: self._switch_of(outputs) for name, outputs in OUTPUTS.items()}
        self._path = path
        self._rest, self._rest_line = 0.0, 0  # [s] that the path does not have yet
        self._events: list[tuple[str, float]] = []  # since the last move: outputs, and before the first one dwells too

    def _settle(self) -> None:
        """Put the rest into the path, before a move or at the end."""
        if len(self._path):
            if self._rest and not self.radius:
                self._path.dwell(round(self._rest, 9), self._rest_line)
            self._events = []
        elif self._rest:
            self._events.append((schema.DWELL, self._rest))
        self._rest = 0.0

    def _catch_up(self) -> None:
        """What came before the first move is done at its end, where the path starts."""
        for name, value in self._events:
            if name == schema.DWELL:
                self._path.dwell(round(value, 9), self._rest_line)
            else:
                self._path.switch(name, value)
        self._events = []

    def _switch_of(self, outputs: Sequence[str]) -> Callable[..., None]:
        def switch(n: float, value: float) -> None:
            value = float(value) if isinstance(value, bool) else value
            if n not in range(len(outputs)) or not 0 <= value <= 1 or (value % 1 and outputs is not schema.ANALOG):
                raise LineError("output", f"it cannot set output {n:g} to {value:g}; there are {ALL_OUTPUTS}")
            self._switch(outputs[int(n)], value)

        return (lambda n, f: switch(n, f)) if outputs is schema.ANALOG else (lambda n, b: switch(n, b))

    def _switch(self, name: str, value: float) -> None:
        if self._rest and dict(self._events).get(name, value) != value:  # a pulse needs its time, even in a blend
            self.radius = 0.0
        if self._rest and not self.radius:
            self._settle()
        if len(self._path):
            self._events = [*(dict(self._events) | {name: value}).items()]
            return self._path.switch(name, value)
        if len(self._events) > MOST_EARLY:
            raise LimitError(f"it switches over {MOST_EARLY:,} times before its first move; put a move before that")
        on = next((at for at, event in enumerate(self._events) if event[0] == name and event[1]), len(self._events))
        if is_pulse := not value and schema.DWELL in dict(self._events[on:]):
            self._events = [event for event in self._events if event[0] != name]
        self._events.append((name, value))
        if is_pulse:
            text = f"this ends a pulse of {name} before the first move, at a place that is not known"
            raise UnfollowedError("pulse", text, fix="put a move before it")

    def _sleep(self, t: float) -> None:
        if t < 0:
            raise ValueError
        self._rest, self._rest_line = self._rest + t, self.line
        self.radius *= not t

    def _sync(self) -> None:
        self._rest, self._rest_line = self._rest + STEP_TIME, self.line
        self.radius *= self._rest < NO_STOP

    def _stopl(self, a: float = 0.0, aRot: float = 0.0, name: str = "stopl") -> None:
        """After any move but a blended one the arm is at rest already."""
        if self.radius:
            raise UnfollowedError(name, f"{name}() brakes in a blend, at a place that is not known", fix="give r=0")

    def _stopj(self, a: float = 0.0) -> None:
        self._stopl(name="stopj")

    def _set_payload(self, m: float, cog: Sequence[float] | None = None, CoG: Sequence[float] | None = None) -> None:
        self._load("set_payload", m, cog or CoG)

    def _set_payload_mass(self, m: float) -> None:
        self._load("set_payload_mass", m, None)

    def _set_payload_cog(self, cog: Sequence[float] | None = None, CoG: Sequence[float] = ()) -> None:
        self._load("set_payload_cog", self.mass, cog or CoG)

    def _set_target_payload(
        self, m: float, cog: Sequence[float], inertia: Sequence[float] = (), transition_time: float = 0.0
    ) -> None:
        self._load("set_target_payload", m, cog)

    def _load(self, name: str, mass: float | None, cog: Sequence[float] | None) -> None:
        if (mass is not None and mass < 0) or (cog is not None and [*map(type, cog)] != [float] * 3):
            raise ValueError
        cog = self.cog if cog is None else tuple(cog)
        if not len(self._path):
            self.mass, self.cog = mass, cog
        elif not (_is_same([mass], [self.mass]) and _is_same(cog or [None], self.cog or [None])):
            raise UnfollowedError(name, f"{name}() changes the payload after the first move, and a tube has only one")


def _is_same(new: Sequence[float | None], old: Sequence[float | None]) -> bool:
    return all(
        a is b or (a is not None and b is not None and math.fabs(a - b) < SAME_PAYLOAD)
        for a, b in zip(new, old, strict=False)
    )
