"""Tell when the target sets were taught by runs that were slower than the tool can go.

Such sets keep holding it back. To ride their front faces would outrun those runs, into states that the GPs have not
seen. So the tool follows their centres instead.
"""

RELEASE = 3  # [T steps] longer than a slow run takes to get under way


class Restraint:
    """It holds once the sets have held the tool back for a step; until they have allowed full acceleration for a while.

    A tick that speaks against either takes one off its count.
    """

    def __init__(self, step: float, horizon_steps: int) -> None:
        self._needed = step, RELEASE * horizon_steps * step
        self.holds, self._count = False, 0

    def note(self, held_back: bool, flat_out: bool) -> None:
        """Take what the last set of a tick did to the plan, and whether it allows the limit of acceleration."""
        self._count = max(self._count + (1 if (flat_out if self.holds else held_back) else -1), 0)
        if self._count > self._needed[self.holds]:
            self.holds, self._count = not self.holds, 0
