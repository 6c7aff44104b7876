"""How the arm follows a tube with orientations: its branch, how its joints are wound, and any free spin.

A free spin is chosen by one angle of wrist 3, which then stays still.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.arm import kinematics, posture
from hpl_ros.arm.description import JOINT_NAMES, JOINT_RESERVE, RobotModel
from hpl_ros.arm.kinematics import Branch
from hpl_ros.common.arrays import Floats, Indices, Mask
from hpl_ros.planning.cell.description import Contact
from hpl_ros.tube.geometry import Tube

STEP = 0.002  # [m] of station between the places that are checked
WIDE_STEP = 0.01  # [m] or a third of the width, between those at which all of that is; a finding holds to the next
SHARP_TURN = 10.0  # [degrees] the whole width is also checked at a corner of more than this
MOST_PLACES = 10**5  # a tube in the wrong unit must not fill the memory
SPINS = 24  # that are tried, for a tool that is not round about the flange's axis
FURTHER = (
    0.15  # [m] by which a route must get further in a cell than one that is preferred, for a refusal to tell of it
)


class Route(NamedTuple):
    """The arm along a tube's centre line.

    Attributes:
        stations: Of the places that were checked [m].
        joints: A row of angles for each; held where it is out of reach [rad].
        obstacles: For each, what keeps the arm from it, in the terms of `posture`; or FREE.
        at_stop: The name of a joint that gets too near its end stop, if that is the first obstacle.
        contact: Its first with a cell, if it has no obstacle.
    """

    stations: Floats
    joints: Floats
    obstacles: Indices
    at_stop: str = ""
    contact: Contact | None = None

    @property
    def passed(self) -> int:
        """How many places come before the first obstacle."""
        return int(np.append(self.obstacles != posture.FREE, True).argmax())

    @property
    def is_free(self) -> bool:
        """Whether it has no obstacle."""
        return not self.obstacles.any()


def _stations(tube: Tube) -> tuple[Floats, Mask]:
    """Those that are checked, with the sharpest corner of each step; and at which of them the whole width is."""
    step, sharpest = max(STEP, tube.span / MOST_PLACES), np.argsort(-tube.turns, kind="stable")
    corners = sharpest[np.unique(tube.stations[sharpest] // step, return_index=True)[1]]
    stations = np.union1d(np.arange(tube.start, tube.end, step), np.append(tube.stations[corners], tube.end))
    is_wide = np.diff(stations // max(WIDE_STEP, tube.width.min() / 3), append=math.inf) > 0
    is_wide[stations.searchsorted(tube.stations[corners[tube.turns[corners] > SHARP_TURN]])] = is_wide[0] = True
    return stations, is_wide


def trace(robot: RobotModel, tube: Tube, joints: Floats, tolerance: float, rewind: bool = False) -> Route:
    """The route from joint angles near a tube's start.

    Args:
        robot: The arm.
        tube: It has orientations.
        joints: [rad]
        tolerance: By which the tool may be off those [rad]; 0 if it is held.
        rewind: Whether a joint gets the whole turns that it needs.
    """
    stations, is_wide = _stations(tube)
    places = tube.at(stations)
    assert places.attitudes is not None
    attitudes, radii = np.ascontiguousarray(places.attitudes), is_wide * places.width / 2
    found, obstacles = posture.follow(robot, places.points, attitudes, joints, radii, float(tolerance))
    obstacles = np.where(obstacles, obstacles, obstacles[np.maximum.accumulate(is_wide * np.arange(len(found)))])
    reached = np.isfinite(found[:, 0])
    found = np.vstack([joints, found])[np.maximum.accumulate(reached * np.arange(1, len(found) + 1))]
    most = np.array(robot.joint_ranges) - JOINT_RESERVE
    if rewind and (np.abs(found) > most).any():
        found += math.tau * np.array([_turns(angles, limit) for angles, limit in zip(found.T, most, strict=True)])
    route, beyond = Route(stations, found, obstacles), np.abs(found) > most
    if (first := int(np.append(beyond.any(axis=1), True).argmax())) < route.passed:
        route = route._replace(at_stop=JOINT_NAMES[beyond[first].argmax()])
    obstacles[beyond.any(axis=1) & (obstacles == posture.FREE)] = posture.AT_STOP
    return route


def _turns(angles: Floats, most: float) -> int:
    """The fewest whole turns after which a joint goes furthest within its range."""
    return max((0, 1, -1, 2, -2), key=lambda turns: np.append(np.abs(angles + math.tau * turns) > most, True).argmax())


def choose(
    robot: RobotModel, tube: Tube, joints: Floats, tolerance: float, contact: Callable[[Route], Contact | None]
) -> Route:
    """The first of `_starts` from which all of a tube can be driven with no contact; or the one to tell a user of.

    That is the first, unless another gets further: in a cell, or to a place that stops the first too.
    """
    best, blocked, furthest = None, None, -math.inf
    for start in _starts(robot, tube, joints):
        route = trace(robot, tube, start, tolerance, rewind=True)
        own = kinematics.branch_of(robot, start.tolist()) == kinematics.branch_of(robot, joints.tolist())
        if not own and (-robot.lengths[1] * np.sin(route.joints[:, 1])).max() > robot.lengths[0] / 2:
            continue  # the elbow would go down to the surface that the arm stands on
        if not route.is_free:
            if best is None or (route.passed > best.passed and best.obstacles[route.obstacles.nonzero()].any()):
                best = route
            continue
        for spun in _respun(route, SPINS if tube.spins_freely and robot.is_coaxial else 1):
            if (found := contact(spun)) is None:
                return spun
            if found.station > furthest + FURTHER:
                blocked, furthest = spun._replace(contact=found), found.station
            if not found.turns_with_wrist:
                break
    return blocked or best or trace(robot, tube, joints, tolerance)


def _respun(route: Route, count: int) -> Iterator[Route]:
    """With wrist 3 at evenly spaced angles, the nearest to its own first."""
    yield route
    for steps in sorted(range(1, count), key=lambda steps: min(steps, count - steps)):
        joints = route.joints.copy()
        joints[:, 5] = math.remainder(joints[0, 5] + math.tau * steps / count, math.tau)
        yield route._replace(joints=joints)


def _starts(robot: RobotModel, tube: Tube, joints: Floats) -> Iterator[Floats]:
    """Joint angles for the tube's first pose: on the arm's own branch first, and then the nearest first."""
    assert tube.attitudes is not None
    first, own = tube.attitudes[0], kinematics.branch_of(robot, joints.tolist())
    rotations = Rotation.from_quat(first[None]) if len(first) == 4 else _spins(first, 1 if robot.is_coaxial else SPINS)
    found = []
    for signs, rotation in itertools.product(itertools.product((1.0, -1.0), repeat=3), rotations.as_matrix()):
        if start := kinematics.inverse(robot, tube.points[0].tolist(), rotation, joints.tolist(), Branch(*signs)):
            start[2] = math.remainder(start[2], math.tau)
            start[5] = joints[5] if tube.spins_freely and robot.is_coaxial else start[5]
            found.append((np.abs(np.subtract(signs, own)).sum(), math.dist(start, joints), start))
    return (np.array(start) for *_, start in sorted(found))


def _spins(axis: Floats, count: int) -> Rotation:
    """Orientations with this axis, evenly spaced round it."""
    bearing, tilt = math.atan2(axis[1], axis[0]), math.atan2(math.hypot(axis[0], axis[1]), axis[2])
    return Rotation.from_euler("ZYZ", [(bearing, tilt, math.tau * k / count) for k in range(count)])
