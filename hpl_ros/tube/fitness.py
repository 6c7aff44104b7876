"""Refuse a tube that cannot be driven, before anything moves."""

import numpy as np

from hpl_ros.common.arrays import place
from hpl_ros.common.errors import HplError
from hpl_ros.tube.geometry import Tube

SHARPEST_CORNER = 175.0  # [degrees] beyond this the two legs cannot be told apart
NARROWEST_SHARE = 0.05  # of the mean width; the solver's spare margins would close a narrower neck
FURTHEST = 1e7  # [m] from the origin; beyond this, rounding reaches the tolerances of the check


def require_drivable(tube: Tube, wall_margin: float, look_ahead: float) -> None:
    """Raise HplError with the place and the reason if the controllers could not finish."""
    narrowest, widest = int(tube.width.argmin()), int(tube.width.argmax())
    if np.abs(tube.centre).max() > FURTHEST:
        raise HplError(f"the tube lies over {FURTHEST:g} m from the origin; move it with `hpl tube --shift`")
    if tube.width[widest] > look_ahead:
        raise HplError(
            f"the tube is {tube.width[widest]:g} m wide at {place(tube.centre[widest])}, more than the look_ahead of "
            f"{look_ahead:g} m; if its numbers are not metres, name the unit (x_mm), or else raise look_ahead"
        )
    needed = 2.5 * wall_margin + NARROWEST_SHARE * tube.mean_width
    if tube.width[narrowest] < needed:
        raise HplError(
            f"the tube is {tube.width[narrowest]:g} m wide at {place(tube.centre[narrowest])}, and needs "
            f"{needed:.3g} m; widen it there, or lower wall_margin"
        )
    if tube.turns.max() > SHARPEST_CORNER:
        corner = int(tube.turns.argmax())
        raise HplError(
            f"the tube turns back by {tube.turns[corner]:.0f} degrees at {place(tube.centre[corner])}; "
            f"keep corners below {SHARPEST_CORNER:.0f} degrees, and check the order of the points"
        )
