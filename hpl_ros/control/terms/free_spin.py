"""A free spin keeps the angle for which the tool was checked against the cell."""

import numpy as np

from hpl_ros.control.safety.motion import Motion
from hpl_ros.control.safety.plan import AT_REST
from hpl_ros.control.terms.term import Term


class FreeSpin(Term):
    """It needs no rows, since the space does not let a plan move that coordinate."""

    def fault(self, motion: Motion) -> str | None:
        """At any tick."""
        arm = motion.limits.arm
        if (
            arm
            and motion.state.forecast.spins_freely
            and not np.abs(motion.plan.velocities[:, 3 + arm.spin]).max() <= AT_REST
        ):
            return "free spin"
        return None
