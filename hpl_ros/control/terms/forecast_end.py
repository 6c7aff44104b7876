"""A plan stays short of the end of what has been seen."""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import REMAINING, Reference
from hpl_ros.control.qp.rows import coordinates, position_after, write_change
from hpl_ros.control.safety.motion import Motion, bounds
from hpl_ros.control.terms.term import Term


class ForecastEnd(Term):
    """Its row is also the trust region along the tube."""

    rows = 1

    def __init__(self, by_place: bool) -> None:
        """`by_place` is whether the place tells that the tip is there. Else only the last point's wall holds it."""
        self._by_place = by_place

    def fault(self, motion: Motion) -> str | None:
        """At any tick."""
        forecast = motion.state.forecast
        if self._by_place and not forecast.final and bounds(motion.location.place)[1] >= forecast.end - 1e-9:
            return "end of forecast"
        return None

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """Bound the change of each knot's station."""
        _write(rows, qp.knots, qp.reference, qp.radii)


@compiled
def _write(rows: Floats, knots: Indices, reference: Reference, radii: Floats) -> None:
    for stage, tick in enumerate(knots[1:]):
        length, most = tick - knots[stage], min(radii[stage], reference.tangents[tick, REMAINING])
        least, forward = min(most, 0.0) - radii[stage], coordinates(reference.gradients, tick)
        weights = position_after(length, length)
        write_change(
            rows, stage, 0, forward, weights, reference.positions, tick, -(most + least) / 2, (most - least) / 2
        )
