"""A script's variables, in their scopes.

As the manual has it, a name with no qualifier is that of a global if there is one, and else local. A function does not
see the locals of another, not even of one that it is written in.
"""

from typing import Any

from hpl_ros.formats.programs.expressions import Pose, Unknown, is_list
from hpl_ros.formats.programs.urscript.effects import Effects


class Variables:
    """The values, as far as constants decide them.

    Attributes:
        scopes: The globals, and the locals of each call.
        volatile: Those that a thread sets.
        carried: Those that a cycle of an endless loop has from before it.
        used: Those of them that it has read.
    """

    def __init__(self) -> None:
        self.scopes: list[dict[str, Any]] = [{}]
        self.volatile: dict[str, Unknown] = {}
        self.carried: dict[str, Any] = {}
        self.used: set[str] = set()

    def get(self, name: str, line: int) -> Any:
        """A local or a global."""
        scope = self.scopes[-1] if name in self.scopes[-1] else self.scopes[0]
        if name in self.volatile and scope is self.scopes[0]:
            return self.volatile[name]
        if name in self.carried:
            self.used.add(name)
        return scope[name] if name in scope else Unknown(f"{name[:40]}, which the file does not set", line)

    def scope_of(self, name: str, declared: str | None = None) -> dict[str, Any]:
        """That in which an assignment with this qualifier sets a name."""
        is_free = name in self.scopes[-1] or name not in self.scopes[0]
        return self.scopes[-1 if declared == "local" or (not declared and is_free) else 0]

    def forget(self, found: Effects, cause: Unknown, *, is_call: bool = False) -> None:
        """All that a block may have set. That of a call leaves the caller's locals alone."""
        for name in found.assigned:
            if name in self.scopes[0] or name in found.declared:
                self.scopes[0][name] = cause
        for name in () if is_call else found.own - found.declared:
            self.scope_of(name, None if name in found.assigned else "local")[name] = cause

    def begin_cycle(self) -> None:
        """Watch what an endless loop reads of the values before it."""
        self.carried, self.used = self.scopes[0] | self.scopes[-1], set()

    def changed(self, line: int) -> list[str]:
        """The variables by which the next cycle would differ from this one."""
        before, self.carried = self.carried, {}
        known = [name for name in sorted(self.used) if name in before and type(before[name]) is not Unknown]
        return [name for name in known if self.get(name, line) != before[name]]


def with_item(whole: Any, index: Any, value: Any, line: int) -> Any:
    """A list or a pose with one item changed."""
    fits = is_list(whole) or (isinstance(whole, Pose) and type(value) is float)
    if fits and type(index) is float and 0 <= index < len(whole) and index.is_integer():
        return type(whole)((*whole[: int(index)], value, *whole[int(index) + 1 :]))
    return next((part for part in (whole, index, value) if type(part) is Unknown), Unknown("an index that fails", line))
