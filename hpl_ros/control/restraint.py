"""Tell when the target sets were taught by runs that were slower than the tool can go.

Such sets keep holding it back. To ride their front faces would outrun those runs, into states that the GPs have not
seen. So for a spell the tool follows their centres instead.
"""

FIRST_SPELL = 8  # [T steps] each end of a spell lets the tool gain a little speed, which it must have time to lose


class Restraint:
    """A spell begins once the sets have held the tool back for a step. Soon after one, a tick begins the next,
    which is twice as long.
    """

    def __init__(self, step: float, horizon_steps: int) -> None:
        self._step, self._first_spell = step, FIRST_SPELL * horizon_steps * step
        self._held, self._spell, self._until = 0, 0.0, 0.0

    def note(self, tick: int, held_back: bool) -> None:
        """Take what the sets did to the plan of a tick."""
        self._held = max(self._held + (1 if held_back else -1), 0) * (not self.holds(tick))
        again = tick < self._until + self._spell
        if self._held > self._step * (not again):
            self._spell = 2 * self._spell if again else self._first_spell
            self._until = tick + self._spell

    def holds(self, tick: int) -> bool:
        """Whether a spell lasts."""
        return tick < self._until
