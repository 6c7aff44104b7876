"""The paper's SetList: the target sets for the next T steps."""

from hpl_ros.strategy.clock import StepClock
from hpl_ros.strategy.sets import TargetSet


class SetList:
    """T entries, each a target set or None for an empty one. A set that never came is empty."""

    def __init__(self, clock: StepClock, length: int) -> None:
        self._clock = clock
        self._step = -1
        self._early: dict[int, TargetSet] = {}
        self.entries: list[TargetSet | None] = [None] * length

    def append(self, target: TargetSet) -> None:
        """Take a set; it enters the list at the next `shift` that reaches its tick."""
        if target.is_well_formed():
            self._early[target.tick] = target

    def shift(self, tick: int) -> None:
        """Drop the sets whose time has passed, and let in the new ones."""
        step = self._clock.step_at(tick)
        if step != self._step or self._early:
            known = {entry.tick: entry for entry in self.entries if entry} | self._early
            ticks = [self._clock.tick_of(step + 1 + k) for k in range(len(self.entries) + 1)]
            self.entries = [known.get(due) for due in ticks[:-1]]
            self._early = {due: known[due] for due in ticks[-1:] if due in known}
            self._step = step

    @property
    def horizon(self) -> int:
        """The paper's N_k: steps to the last set that is not empty, or 0."""
        return max((k for k, entry in enumerate(self.entries, 1) if entry), default=0)

    @property
    def usable(self) -> list[TargetSet]:
        """The sets that are not empty, oldest first."""
        return [entry for entry in self.entries if entry]

    def empty(self, horizon: int) -> None:
        """Empty the set that lies this many steps ahead."""
        self.entries[horizon - 1] = None
