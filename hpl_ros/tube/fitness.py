"""Refuse a tube and limits that cannot work together, before anything moves."""

import math
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import place
from hpl_ros.common.console import notify
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits
from hpl_ros.common.settings import Settings
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.process import retimed

NARROWEST_SHARE = 0.05  # of the mean width that must be open between the margins, or the solver loses its way
MARGIN_RESERVE = 0.2  # the same, in margins
FURTHEST = 1e7  # [m] from the origin; beyond this, rounding reaches the tolerances of the check
FINEST_END = 1e-6  # [m] well above the rounding of a plan's sums, even that far out
CRAWL = 1.0  # [m] the tool crawls if the look-ahead takes as long to pass as this takes from rest, by sqrt(s / a)
NOT_TURNING = "tool_rotation is set, so the tube's orientation is not followed; leave that parameter out to follow it"


def as_driven(tube: Tube, settings: Settings) -> Tube:
    """A tube as it comes in: at its height, and without its orientation if the settings hold the tool in one."""
    if tube.is_oriented and any(settings.tool_rotation):
        notify(NOT_TURNING.replace("orientation is", "taught posture is") if tube.needs.has_posture else NOT_TURNING)
        tube = without_turns(tube)
    return tube.placed(settings.plane_height)


def tell_of_speeds(tube: Tube, limits: Limits) -> bool:
    """Give a notice if a set speed is above the speed limit. Tells whether one is."""
    fastest, top = float(tube.speeds[:-1].max()), limits.speed / limits.speed_scale
    if above := fastest > top * (1 + 1e-6):
        notify(
            f"a set speed of {fastest:g} m/s is above the speed_limit of {top:g} m/s, "
            "so that part is driven as fast as the limits allow"
        )
    return above


def without_turns(tube: Tube) -> Tube:
    """A tube without its orientation, for a tool that keeps `tool_rotation`."""
    if len(Tube.distinct(tube.points)) < 2:
        raise HplError("the tube only turns the tool, which tool_rotation holds still; leave that parameter out")
    assert tube.attitudes is not None
    channels = retimed(tube.channels, tube.points, tube.attitudes, None)
    return replace(tube, attitudes=None, channels=channels, needs=tube.needs.without_posture()).checked()


def _cruising_speed(limits: Limits, look_ahead: float) -> float:
    return min(limits.speed, look_ahead * math.sqrt(limits.acceleration / CRAWL))


def least_jerk(limits: Limits, look_ahead: float) -> float:
    """With a lower limit, the tool could only crawl if it is to stop within the look-ahead [m/s^3]."""
    return _cruising_speed(limits, look_ahead) ** 3 / look_ahead**2


def require_drivable(tube: Tube, limits: Limits, look_ahead: float, is_part: bool = False) -> None:
    """Raise HplError with the place, the reason and values that would work, if the controllers could not finish.

    The mean width of a part says nothing of the whole tube's.
    """
    narrowest, widest = int(tube.width.argmin()), int(tube.width.argmax())
    if np.abs(tube.points).max() > FURTHEST:
        raise HplError(f"the tube lies over {FURTHEST:g} m from the origin; move it with `hpl tube --shift`")
    if limits.end_tolerance < FINEST_END:
        raise HplError(
            f"end_tolerance is {limits.end_tolerance:g} m, finer than a plan is computed; "
            f"raise end_tolerance to {FINEST_END:.6f} m or more"
        )
    if tube.width[widest] > look_ahead:
        raise HplError(
            f"the tube is {tube.width[widest]:g} m wide at {place(tube.points[widest])}, more than the look_ahead of "
            f"{look_ahead:g} m; if its numbers are not metres, name the unit (x_mm), or else raise look_ahead"
        )
    width = tube.width[narrowest]
    opening = NARROWEST_SHARE * (width if is_part else tube.mean_width) + 2 * (limits.chord_margin - limits.wall_margin)
    needed = (2 + MARGIN_RESERVE) * limits.wall_margin + opening
    if width < needed:
        margin = math.floor(1e5 * (width - opening) / (2 + MARGIN_RESERVE)) / 1e5
        raise HplError(
            f"the tube is {width:.3g} m wide at {place(tube.points[narrowest])}, which a wall_margin of "
            f"{limits.wall_margin:g} m fills; widen it there to {1.06 * needed:.3g} m"
            + (f", or lower wall_margin to {margin:g} m or less" if margin >= 1e-4 else "")
        )
    speed, least = _cruising_speed(limits, look_ahead), least_jerk(limits, look_ahead)
    if limits.jerk < least:
        jerk, slower = 1.01 * least, 0.99 * (limits.jerk * look_ahead**2) ** (1 / 3)
        raise HplError(
            f"at a jerk of {limits.jerk:g} m/s^3 the tool cannot stop from {speed:.2g} m/s within the look_ahead of "
            f"{look_ahead:g} m; raise jerk_limit {jerk / limits.jerk:.3g} times (to {jerk:.3g} m/s^3 at "
            f"speed_scale 1), or lower speed_limit to {slower:.3g} m/s"
        )
