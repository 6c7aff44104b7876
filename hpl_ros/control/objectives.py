"""What a plan can be for. Each objective adds some of the costs in `terms/` to a linearised Subproblem."""

import math

import numpy as np

from hpl_ros.control.qp.subproblem import Subproblem
from hpl_ros.control.terms import progress, smoothing, tracking
from hpl_ros.control.terms.bead import lay_beads

SWINGING = 10.0  # [limits] by which the acceleration may change in a lead while sets are followed, for a cost of a half


def reward_progress(qp: Subproblem, ticks: int = 0) -> None:
    """Get as far as possible: by the end of the plan, or in some ticks."""
    progress.reward_progress(qp, ticks)
    stay_near_reference(qp)


def follow_sets(qp: Subproblem, lead: float) -> None:
    """Leave the pace to target sets that lie a time ahead [s].

    They bound only positions. With no reward the plan would brake after the last, and more would pay for a dash there.
    Free jerk would let the speed swing.
    """
    progress.reward_at(qp, qp.reference.ticks, progress.TIE_WEIGHT * qp.width / (qp.limits.acceleration * lead**2))
    smoothing.smooth(qp, math.inf, SWINGING / math.sqrt(lead))
    stay_near_reference(qp)


def stay_near_reference(qp: Subproblem) -> None:
    """Change the reference little, and keep to the job."""
    smoothing.stay_near_reference(qp)
    qp.space.keep_orientation(qp)
    _keep_set_speeds(qp, qp.limits.speed)


def track_centre_line(qp: Subproblem, speed: float) -> None:
    """Follow the centre line smoothly at a speed [m/s], or at a set speed below that."""
    qp.space.keep_orientation(qp, np.full(qp.stages, tracking.track_centre_line(qp, speed)))
    _keep_set_speeds(qp, speed)


def _keep_set_speeds(qp: Subproblem, top: float) -> None:
    if qp.state.forecast.is_job:
        qp.space.keep_orientation(qp, lay_beads(qp, top))
