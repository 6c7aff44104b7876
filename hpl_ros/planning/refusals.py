"""What a user is told of a route that cannot be driven: the place, the cause and the fix."""

from typing import NamedTuple

import numpy as np

from hpl_ros.arm import posture
from hpl_ros.common.arrays import place
from hpl_ros.common.errors import HplError
from hpl_ros.planning.cell.description import TIP, CellError, Contact
from hpl_ros.planning.route import Route
from hpl_ros.tube.geometry import Tube

OBSTACLES = {  # the cause and the fix
    posture.OUT_OF_REACH: ("is out of reach", "move it nearer the arm's shoulder"),
    posture.STRETCHED: ("is almost out of reach, where the stretched arm is singular", "move it nearer the shoulder"),
    posture.NEAR_AXIS: ("is too near the base axis and its singularity", "move it further from that axis"),
    posture.WRIST_ALIGNED: ("lines up wrists 1 and 3, a singularity", "{tilt}, or move the tube round the base"),
    posture.FOLDED: ("is too near the base, and folds the elbow to its limit", "move it further from the base"),
    posture.HITS_BASE: ("is too near the base, which the arm would hit", "move it further from the base"),
    posture.HITS_ITSELF: ("makes the arm hit itself", "{tilt}, or move the tube further from the base"),
    posture.AT_STOP: ("takes {joint} to its limit", "{unwind}"),
}


class Wording(NamedTuple):
    """The words that depend on how the arm came by its posture."""

    subject: str = "the tube"
    tilt: str = "tilt the tool there"
    unwind: str = "turn the tool back before that, end the tube there, or free the spin with `hpl tube --free-spin`"
    tried: str = ""  # before the fix
    other_posture: str = ""  # after any fix for which that could stand in
    other_place: str = ""  # after the fix for an obstacle


UNDER_WAY = Wording()
CHOSEN = Wording(tried="no other branch{spin} is clear, so ")
TAUGHT = Wording(
    "in its taught posture, the tube",
    other_posture="; or to have the arm choose a posture, delete the joint angles from the head of the tube file",
)
HELD = Wording(
    tilt="set another tool_rotation",
    unwind="shorten the tube, or start with that joint a turn further back",
    other_place=" (`hpl tube` proposes a --shift)",
)


def require_clear(tube: Tube, route: Route, words: Wording) -> None:
    """Refuse a route through a tube that has an obstacle or a contact."""
    if not route.is_free:
        raise _obstacle_error(tube, route, words)
    if route.contact:
        raise _contact_error(tube, route.contact, words)


def _obstacle_error(tube: Tube, route: Route, words: Wording) -> HplError:
    station, later = route.stations[route.passed], route.obstacles[route.passed :]
    found = int(later[0])
    if found == posture.STRETCHED and posture.OUT_OF_REACH in later[: np.append(later, posture.FREE).argmin()]:
        found = posture.OUT_OF_REACH
    cause, fix = (text.format(joint=route.at_stop, **words._asdict()) for text in OBSTACLES[found])
    if found not in posture.TOO_FAR:
        fix = words.tried.format(spin="") + fix + words.other_posture
    fix += words.other_place * (found != posture.AT_STOP)
    return HplError(f"{_row_at(tube, station)}: {words.subject} at {place(tube.point_at(station))} {cause}; {fix}")


def _contact_error(tube: Tube, contact: Contact, words: Wording) -> CellError:
    if contact.part == TIP:
        fix = "move one of them; if the tip is to cut in, make the obstacle smaller by that depth"
    else:
        fix = f"{words.tried.format(spin=' or spin' * tube.spins_freely)}move the tube or the obstacle, or {words.tilt}"
        fix += ", or narrow the tube, or lower the clearance" * (contact.gap > 0)
    return CellError(contact, _row_at(tube, contact.station), tube.point_at(contact.station), fix + words.other_posture)


def _row_at(tube: Tube, station: float) -> str:
    return tube.row_name(min(int(tube.stations.searchsorted(station - 1e-9)), len(tube.width) - 1))
