"""The costs of leaving the reference's acceleration, and of jerk."""

import math

from hpl_ros.common.arrays import Floats, Indices, Vectors
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK
from hpl_ros.common.triples import Triple
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.rows import AXES, INPUT, INPUT_CHANGE, ZERO, write_mixed

# These are shares of the progress that full acceleration throughout the plan would gain.
DAMPING = 0.035  # on leaving the reference's acceleration, which keeps the iteration from oscillating
SMOOTHING = 1e-5  # on jerk, which would else chatter wherever the reward does not care


def stay_near_reference(qp: Linearisation) -> None:
    """Change the reference's acceleration little, and with little jerk.

    Where the joints set the pace, stages are long and the tip has acceleration to spare. Measured by its limit, it
    would swing through the wall between the ticks that have rows.
    """
    seconds = qp.reference.ticks * TICK
    gain = qp.limits.acceleration * seconds**2 / qp.width
    smooth(qp, math.sqrt(seconds / (gain * DAMPING)), 1 / math.sqrt(seconds * gain * SMOOTHING), qp.width)


def smooth(qp: Linearisation, change: float, jerk: float, way: float = math.inf) -> None:
    """Cost the integrals of (change of the acceleration / change)^2 and (its rate / jerk)^2, in shares of its limit.

    For the tip that is at most what takes it some way within the stage [m].
    """
    limits = qp.limits.acceleration, qp.limits.joint_acceleration, way
    _write(qp.squares(2 * qp.problem.size), qp.knots, qp.reference.inputs, limits, change, jerk)


@compiled
def _write(rows: Floats, knots: Indices, inputs: Vectors, limits: Triple, change: float, jerk: float) -> None:
    for stage, tick in enumerate(knots[1:]):
        seconds = TICK * (tick - knots[stage])
        root, tip = math.sqrt(seconds), min(limits[0], 2 * limits[2] / seconds**2)
        for k in range(inputs.shape[1]):
            normal, most = ((AXES[k], ZERO), tip) if k < 3 else ((ZERO, AXES[k - 3]), limits[1])
            write_mixed(rows, stage, 2 * k, normal, INPUT, inputs[tick, k], most * change / root)
            write_mixed(rows, stage, 2 * k + 1, normal, INPUT_CHANGE, 0.0, most * jerk * root)
