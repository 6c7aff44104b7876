"""The limit on the tip's jerk."""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import add_scaled, cross, row, subtract, unit3
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.polytope import EXACT_BACKOFF, FACET_ANGLE, TIE_BREAK, input_frame, write_polytope
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import INPUT_CHANGE, usable
from hpl_ros.control.safety.motion import ROUNDING, Motion, longest
from hpl_ros.control.terms.term import Term


class Jerk(Term):
    """On the norm of the change of acceleration from one tick to the next."""

    rows, hard, of_tip = 6, True, True

    def fault(self, motion: Motion) -> str | None:
        """Across the join and down to rest too."""
        step = longest(motion.inputs[1:] - motion.inputs[:-1])
        return None if step <= motion.limits.jerk * TICK * ROUNDING else "jerk limit"

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """A polytope for the change over each stage."""
        _write(rows, qp.knots, qp.reference, qp.limits.acceleration, qp.limits.jerk)


@compiled
def _write(rows: Floats, knots: Indices, reference: Reference, acceleration: float, jerk: float) -> None:
    for stage, last in enumerate(knots[1:]):
        most = usable(EXACT_BACKOFF, knots, last) * jerk * TICK * (last - knots[stage])
        if most < 2 * acceleration:  # else it cannot bind
            axis, side = input_frame(reference, knots[stage], last, acceleration)
            change = subtract(row(reference.inputs, last), row(reference.inputs, knots[stage]))
            change = unit3(add_scaled(change, TIE_BREAK * most, axis), axis)
            write_polytope(rows, stage, INPUT_CHANGE, change, cross(cross(axis, side), change), most, FACET_ANGLE[1])
