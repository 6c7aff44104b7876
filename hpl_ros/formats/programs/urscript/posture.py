"""The joint angles along a script's path, and the arm that they were taught on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpl_ros.formats.faults import LineError
from hpl_ros.formats.programs.expressions import Pose
from hpl_ros.formats.programs.toolpath import Toolpath
from hpl_ros.formats.programs.urscript.poses import row_of
from hpl_ros.formats.source import Poser
from hpl_ros.tube import orientation

Angles = tuple[float, ...]

SAME_PLACE = 0.01  # [m] between a waypoint's pose and that of its joint angles; an arm's calibration makes far less
SAME_TURN = 0.02  # [rad] likewise
SAME_ANGLE = 0.05  # [rad] of a joint; near a singularity, calibration makes more
MOST_WAYPOINTS = 1000  # that are compared


class GuessedWrong(Exception):
    """Joint angles have come after a posture was guessed, so the program must be followed again, near to them."""

    def __init__(self, angles: Angles) -> None:
        self.angles = angles


class _Waypoint(NamedTuple):
    pose: Pose
    arm: Poser
    line: int


class Posture:
    """Straight moves keep the branch, and turn the joints on.

    Args:
        path: Of the moves so far.
        seed: Angles near which the arm starts, if an earlier reading has found some.

    Attributes:
        first: The angles at the path's first point; None while the program has given none.
        is_guessed: Whether joint moves start from the arm's home, for want of any.
    """

    def __init__(self, path: Toolpath, seed: Angles | None) -> None:
        self.first: Angles | None = None
        self.is_guessed = False
        self._path, self._seed = path, seed
        self._angles: Angles | None = None  # the last known ones...
        self._known_at = 0  # ...before this step
        self._guesses: set[float] = set()  # single angles that the script has been given
        self._waypoints: dict[Angles, _Waypoint] = {}  # the first that each served

    def now(self, tool: Poser) -> Angles | None:
        """At the end of the path, which is that of this tool's tip; None if they are not known, or out of reach."""
        if self._angles and self._known_at < len(self._path):
            if len(rows := self._path.outline(self._known_at, tool)):
                self._angles = tool.joints(rows, self._angles)
            self._known_at = len(self._path)
        if self.is_guessed and self._angles:
            self._guesses.update(self._angles)
        return self._angles

    def solve(self, pose: Pose, near: Angles | None, arm: Poser) -> Angles | None:
        """The angles for a pose of an arm's tip, near to any others."""
        is_guess = self._is_guess(near) if near else not (self._seed or self.first)
        if near and not is_guess:
            return arm.nearest(row_of(pose), near)
        start = near or self._seed or self.first or arm.home
        found = arm.joints(np.array([row_of(pose)]), start) or arm.nearest(row_of(pose), start)
        if found and is_guess:
            self.is_guessed = True
            self._guesses.update(found)
        return found

    def learn(self, near: Angles, end: Pose | None, tool: Poser) -> None:
        """Take the branch and the winding of some angles for the path's end, if it has one, unless those are known."""
        is_taught = not (self.first or self._is_guess(near))
        if is_taught and self.is_guessed:
            raise GuessedWrong(near)
        if end and not self._angles:
            self.arrive(tool.joints(np.array([row_of(end)]), near))
        if is_taught:
            self.first = (end and tool.joints(self._path.outline(0, tool)[::-1], self._angles or near)) or near

    def arrive(self, angles: Angles | None) -> None:
        """At the end of a joint move."""
        self._angles, self._known_at = angles, len(self._path)

    def compare(self, pose: Pose, angles: Angles, arm: Poser, line: int) -> None:
        """Note that a pose was taught with some angles."""
        if angles not in self._waypoints and angles != self._angles and len(self._waypoints) < MOST_WAYPOINTS:
            self._waypoints[angles] = _Waypoint(pose, arm, line)

    def other_arm(self, arm: Poser) -> tuple[int, LineError] | None:
        """The fault of a program whose waypoints fit another arm, and not this one."""
        if not self._waypoints or self._fitting(arm):
            return None
        other, lines = max(((each, self._fitting(each)) for each in arm.others()), key=lambda found: len(found[1]))
        text = f"this waypoint's joint angles give its pose on a {other.name} and not on the {arm.name}"
        return (lines[0], for_arm(text, other)) if lines else None

    def notices(self) -> list[str]:
        """Of waypoints that the arm takes with other angles than they were taught with."""
        gaps = []
        for angles, (pose, arm, line) in self._waypoints.items():
            gap = float(np.abs(np.subtract(arm.nearest(row_of(pose), angles) or angles, angles)).max())
            if gap > SAME_ANGLE or (gap and not _fits(arm, angles, pose)):
                gaps.append((gap, line, arm.name))
        return [
            f"line {line}: a waypoint's joint angles do not give its pose on the {name}. The poses are followed on the "
            f"taught branch and winding, with angles that differ by up to {gap:.2f} rad; if it was taught on another "
            "arm, the joint moves between them differ too"
            for gap, line, name in sorted(gaps)[-1:]
        ]

    def _is_guess(self, angles: Angles) -> bool:
        """Whether the script has them from a guess, though it may have changed a few."""
        return self.is_guessed and sum(angle in self._guesses for angle in angles) > 2

    def _fitting(self, arm: Poser) -> list[int]:
        taught = self._waypoints.items()
        return [each.line for angles, each in taught if _fits(arm.with_tool(each.arm.tcp), angles, each.pose)]


def for_arm(reason: str, arm: Poser) -> LineError:
    """The error for a program that was made for this arm, and is read for another."""
    return LineError("arm", f"{reason}; put `robot: {arm.name.lower()}` into a --config file")


def _fits(arm: Poser, angles: Sequence[float], pose: Pose) -> bool:
    found, wanted = arm.poses(np.array([angles]))[0], np.array(row_of(pose))
    return (
        math.dist(found[:3], wanted[:3]) < SAME_PLACE and orientation.angle_between(found[3:], wanted[3:]) < SAME_TURN
    )
