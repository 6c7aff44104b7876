"""What every limit has."""

from hpl_ros.common.arrays import Floats
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.terminal import Goal
from hpl_ros.control.safety.motion import Motion


class Term:
    """A limit. Its rule makes it part of the guarantee, and its rows let plans keep it. `spaces/` lists those in force.

    Attributes:
        rows: How many it has in each stage. They stay between -1 and 1, and no other term sees them.
        hard: Whether they have no slack, which suits only rows on the accelerations alone: those can always be met.
        of_tip: Whether they have weights on the tip alone.
        goal_rows: How many it has on the last position of a plan that has a goal. They are at most zero.
    """

    rows = goal_rows = 0
    hard = of_tip = False

    def fault(self, motion: Motion) -> str | None:
        """The name of the rule that a plan breaks. Write each test so that a NaN fails it."""
        return None

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """Fill in its rows, which are zeros."""

    def write_goal(self, qp: Linearisation, goal: Goal, rows: Floats) -> None:
        """The same for its `goal_rows`."""
