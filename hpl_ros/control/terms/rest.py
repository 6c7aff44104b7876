"""Every plan ends at rest."""

import math

from hpl_ros.control.safety.motion import Motion
from hpl_ros.control.safety.plan import AT_REST
from hpl_ros.control.terms.term import Term


class Rest(Term):
    """Its rows are part of the problem itself."""

    def fault(self, motion: Motion) -> str | None:
        """In all coordinates."""
        return None if math.hypot(*motion.plan.velocities[-1].tolist()) <= AT_REST else "final rest"
