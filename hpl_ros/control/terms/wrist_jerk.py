"""With a jerk limit, the wrist builds up its acceleration no sooner than the tip. The check does not ask for that."""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.rows import AXES, INPUT_CHANGE, ZERO, write_mixed
from hpl_ros.control.terms.term import Term


class WristJerk(Term):
    """For each of its coordinates."""

    rows, hard = 3, True

    def write(self, qp: Linearisation, rows: Floats) -> None:
        """Bound the change over each stage."""
        if qp.limits.ramp_time:
            _write(rows, qp.knots, qp.limits.joint_acceleration / qp.limits.ramp_time)


@compiled
def _write(rows: Floats, knots: Indices, jerk: float) -> None:
    for stage in range(len(knots) - 1):
        for k in range(3):
            write_mixed(
                rows, stage, k, (ZERO, AXES[k]), INPUT_CHANGE, 0.0, jerk * TICK * (knots[stage + 1] - knots[stage])
            )
