"""No plan rests beside or beyond the goal. Over the last width, none gives the goal up or puts it off."""

from hpl_ros.common.arrays import Floats
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import Triple, dot3, scaled, subtract, triple
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.rows import POSITION, write_row
from hpl_ros.control.qp.terminal import Goal
from hpl_ros.control.safety.motion import Motion, ends_in_goal
from hpl_ros.control.terms.term import Term


class Arrival(Term):
    """So a run ends in a known time."""

    goal_rows = 6

    def __init__(self, by_place: bool) -> None:
        """`by_place` is whether a plan whose place is the last one is beside or beyond the goal, if it is not in it."""
        self._by_place = by_place

    def fault(self, motion: Motion) -> str | None:
        """Only a stop may give the goal up."""
        plan, (running, forecast, stretch, _), limits = motion.plan, motion.state, motion.limits
        if not forecast.final:
            return None
        due = not motion.is_stop and forecast.at_goal(running.positions[-1], stretch.last, limits.end_tolerance)
        at_end = self._by_place and motion.location.place.item(-1) >= forecast.end - 1e-9
        if (due or at_end) and not ends_in_goal(plan, motion.location, forecast, limits):
            return "end tolerance"
        return "later arrival" if due and len(plan.accelerations) > len(running.accelerations) else None

    def write_goal(self, qp: Linearisation, goal: Goal, rows: Floats) -> None:
        """For each face of the box, how far beyond it the tip ends [widths]."""
        _write(rows, goal, triple(qp.state.running.position), qp.width)


@compiled
def _write(rows: Floats, goal: Goal, origin: Triple, width: float) -> None:
    for face in range(6):
        normal = scaled(1.0 if face < 3 else -1.0, goal.axes[face % 3])
        write_row(
            rows, 0, face, normal, POSITION, dot3(normal, subtract(goal.centre, origin)) + goal.half[face % 3], width
        )
