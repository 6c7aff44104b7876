"""All that stands in the way of reading a file, told at once."""

from collections.abc import Sequence

from hpl_ros.common.errors import HplError

MOST_KINDS = 40  # more are only counted: such a file is not of the form that it was taken for


class LimitError(HplError):
    """A file is over a limit, so there is no point in reading on."""


class LineError(HplError):
    """A line cannot be followed. Lines of one `kind` are told once."""

    def __init__(self, kind: str, text: str) -> None:
        super().__init__(text)
        self.kind = kind


class RefusalError(HplError):
    """Lines stand in the way. `skippable` names them all if it is safe to pass them over, and else it is empty."""

    def __init__(self, text: str, skippable: Sequence[str]) -> None:
        super().__init__(text)
        self.skippable = tuple(skippable)


class Faults:
    """The first line of each kind, but for the statements that the user has named to `skip`, in any letter case."""

    def __init__(self, skip: Sequence[str] = ()) -> None:
        self._first: dict[str, tuple[int, str]] = {}
        self._skip = {name.lower(): name for name in skip}
        self._skipped: dict[str, None] = {}
        self._safe: dict[str, bool] = {}

    def __len__(self) -> int:
        return len(self._first)

    def add(self, line: int, error: HplError) -> None:
        """Note a fault. One that is over a limit is raised at once, with those before it."""
        kind = error.kind if isinstance(error, LineError) else str(error)
        if kind not in self._first or line < self._first[kind][0]:
            self._first[kind] = line, str(error)
        if isinstance(error, LimitError) or len(self._first) > 10 * MOST_KINDS:
            self.refuse()

    def unfollowed(self, line: int, name: str, text: str, *, is_safe: bool) -> None:
        """Note a statement that cannot be followed. The reader goes on as if it were not there.

        Args:
            line: Its number.
            name: The one word by which `--skip` knows it.
            text: What it does, and the fix.
            is_safe: Whether the arm still goes to the right places, waits for all it should, and carries nothing away.
        """
        if name.lower() in self._skip:
            self._skipped[self._skip[name.lower()]] = None
            return
        self._safe[name] = is_safe and self._safe.get(name, True)
        self.add(line, LineError(name, text))

    @property
    def skipped(self) -> tuple[str, ...]:
        """Those names to skip that were met, as the user spelt them."""
        return tuple(self._skipped)

    def refuse(self) -> None:
        """Raise one HplError for all of them, if there are any."""
        told = [f"line {line}: {text}" if line else text for line, text in sorted(self._first.values())]
        skippable = list(self._first) if all(map(self._safe.get, self._first)) else []
        if len(told) == 1:
            raise RefusalError(told[0], skippable)
        if told:
            listed = " ".join(f"({index}) {text}." for index, text in enumerate(told[:MOST_KINDS], 1))
            more = " ..." * (len(told) > MOST_KINDS)
            raise RefusalError(f"{len(told)} kinds of line stand in the way. {listed}{more}", skippable)


def shown(text: str) -> str:
    """A piece of a file, as a message quotes it."""
    return f"`{''.join(mark if mark.isprintable() else ' ' for mark in text[:40])}`"


def listed(names: list[str]) -> str:
    """Some names, for a notice."""
    return ", ".join(names[:MOST_KINDS]) + ", ..." * (len(names) > MOST_KINDS)
