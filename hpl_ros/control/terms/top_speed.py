"""A job's top speeds, where they are mainly those of a turn. The rule is that of `SetSpeed`."""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.triples import norm3
from hpl_ros.control.qp.attitude import turn_gradient
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.reference import PLACE, Reference
from hpl_ros.control.qp.rows import ARM_BACKOFF, ZERO, control_point, usable, write_mixed
from hpl_ros.control.terms.term import Term
from hpl_ros.tube.pacing import turn_limit
from hpl_ros.tube.table import segment_at


class TopSpeed(Term):
    """A limit on the angular velocity about a segment's own axis."""

    rows = 1

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """At each control point, the tightest of the segments round it."""
        if qp.state.forecast.is_job:
            _write(rows, qp.corridor, qp.knots, qp.reference)


@compiled
def _write(rows: Floats, table: Floats, knots: Indices, reference: Reference) -> None:
    places = reference.location[PLACE]
    for stage in range(len(knots) - 2):
        tick, limit = knots[stage + 1], ZERO
        for segment in range(segment_at(table, places[knots[stage]]), segment_at(table, places[knots[stage + 2]]) + 1):
            limit = turn_limit(table, segment) if norm3(turn_limit(table, segment)) > norm3(limit) else limit
        normal = turn_gradient(reference.jacobians, tick, limit)
        write_mixed(rows, stage, 0, normal, control_point(knots, stage), 0.0, usable(ARM_BACKOFF, knots, tick))
