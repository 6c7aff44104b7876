"""The limit on the tip's acceleration."""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.polytope import EXACT_BACKOFF, FACET_ANGLE, input_frame, write_polytope
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import INPUT, usable
from hpl_ros.control.safety.motion import ROUNDING, Motion, longest
from hpl_ros.control.terms.term import Term


class Acceleration(Term):
    """On its norm."""

    hard = of_tip = True

    def __init__(self, rows: int) -> None:
        """With eight, a plan's acceleration can turn further from one tick to the next than with six."""
        self.rows = rows

    def fault(self, motion: Motion) -> str | None:
        """At any tick."""
        return None if longest(motion.inputs) <= motion.limits.acceleration * ROUNDING else "acceleration limit"

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """A polytope for each stage's input."""
        _write(rows, qp.knots, qp.reference, qp.limits.acceleration)


@compiled
def _write(rows: Floats, knots: Indices, reference: Reference, most: float) -> None:
    for stage, tick in enumerate(knots[1:]):
        axis, side = input_frame(reference, knots[stage], tick, most)
        angle = FACET_ANGLE[0] + (FACET_ANGLE[1] - FACET_ANGLE[0]) * tick / knots[-1]
        write_polytope(rows, stage, INPUT, axis, side, usable(EXACT_BACKOFF, knots, tick) * most, angle)
