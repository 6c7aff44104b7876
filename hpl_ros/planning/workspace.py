"""Whether the arm can drive a tube, with its tool and in its cell; and how fast."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hpl_ros.arm import kinematics, posture
from hpl_ros.arm.description import JOINT_RESERVE
from hpl_ros.arm.limits import Kinematics
from hpl_ros.arm.series import ARMS
from hpl_ros.common.arrays import Floats, Vectors, norm, place, rotation_matrix
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import JOINTS, Limits
from hpl_ros.common.settings import Settings, title
from hpl_ros.planning.cell.check import CellCheck
from hpl_ros.planning.cell.description import TIP, Cell, CellError, Contact
from hpl_ros.planning.route import STEP, Route, choose, trace
from hpl_ros.planning.taught import misfit
from hpl_ros.tube.geometry import Tube

PATH_STEP = 0.01  # [m] between the places of a tube that are checked...
SHARP_TURN = 10.0  # [degrees] ...as are its corners of more than this
JOINT_STRIDE = 3  # [places] in which no joint turns by half a turn, away from singularities
SPOTS = 6  # at which routes last met a cell, and another is tried before all of it is

TOO_FAR = (posture.OUT_OF_REACH, posture.STRETCHED)
UNTAUGHT = "; or to have the arm choose a posture, delete the joint angles from the head of the tube file"
_TURN_TOOL = "change tool_rotation or the tool"
OBSTACLES = {  # the cause and the fix
    posture.OUT_OF_REACH: ("is out of reach", "move it nearer the arm's shoulder"),
    posture.STRETCHED: ("is almost out of reach, where the stretched arm is singular", "move it nearer the shoulder"),
    posture.NEAR_AXIS: ("is too near the base axis and its singularity", "move it further from that axis"),
    posture.WRIST_ALIGNED: (
        "lines up wrists 1 and 3, a singularity",
        "change tool_rotation, or move it round the base",
    ),
    posture.FOLDED: ("is too near the base, and folds the elbow to its limit", "move it further from the base"),
    posture.HITS_BASE: ("is too near the base, which the arm would hit", "move it further from the base"),
    posture.HITS_ITSELF: ("makes the arm hit itself", f"move it further from the base, or {_TURN_TOOL}"),
}
TURNING_OBSTACLES = OBSTACLES | {
    posture.WRIST_ALIGNED: (
        "lines up wrists 1 and 3, a singularity",
        "tilt the tool there, or move the tube round the base",
    ),
    posture.HITS_ITSELF: (
        "makes the arm hit itself",
        "tilt the tool less there, or move the tube further from the base",
    ),
    posture.AT_STOP: (
        "takes {} to its limit",
        "turn the tool back before that, end the tube there, or free the spin with `hpl tube --free-spin`",
    ),
}


def balls(tube: Tube) -> tuple[Vectors, Floats]:
    """Centres and radii that stand for a tube."""
    step = max(PATH_STEP, tube.span / 10**5)  # a tube in the wrong unit must not fill the memory
    corners = tube.stations[:-1][tube.turns > SHARP_TURN]
    corners = corners[np.unique(corners // (step / 3), return_index=True)[1]]  # noise makes every point a corner
    stations = np.sort(np.concatenate([np.arange(tube.start, tube.end, step), corners, [tube.end]]))
    return tube.point_at(stations), tube.width_at(stations) / 2


def needs_arm(tube: Tube, profile: str, cell: Cell | None) -> bool:
    """Whether a simulation has one. A tool turns only on an arm, and only an arm can be checked against a cell."""
    return bool(cell or tube.is_oriented or profile == "ur5e")


def _row_at(tube: Tube, station: float) -> str:
    return tube.row_name(min(int(tube.stations.searchsorted(station - 1e-9)), len(tube.width) - 1))


class Workspace:
    """The arm with its tool, held as the settings say.

    Attributes:
        robot: Their model.
        name: The arm's, for messages.
        cell: What stands round them, if that is known.
        check: What keeps them clear of it.
        is_round: Whether wrist 3 turns the tool about its own axis, and moves nothing else.
        holds_tool: Whether `tool_rotation` overrides a tube's orientation.
        rotation: The tool's rotation matrix in a run that begins at the home position.
        limits: The settings' limits, with those of the joints.
    """

    def __init__(self, settings: Settings, cell: Cell | None = None) -> None:
        self.robot, self.name = ARMS[settings.robot].with_tool(settings.tool), title(settings.robot)
        self.cell, self.check = cell, CellCheck(self.robot, cell) if cell else None
        self.is_round = self.robot.is_coaxial and (cell is None or cell.has_round_tool)
        self._route = lru_cache(2)(self._choose)
        self._fixed = rotation_matrix(settings.tool_rotation) if any(settings.tool_rotation) else None
        self.holds_tool = self._fixed is not None
        self.rotation = self.rotation_from(self.robot.home)
        self.kinematics, self._speed_scale = Kinematics(self.robot, settings.speed_scale), settings.speed_scale
        most = settings.joint_acceleration_limit * settings.speed_scale**2
        self.limits: Limits = replace(settings.limits, joint_acceleration=most, arm=self.kinematics)

    def limits_for(self, tube: Tube) -> Limits:
        """The limits of a run through a tube, or through one like this forecast."""
        return replace(self.limits, turning=True) if tube.is_oriented else self.limits

    def start(self, tube: Tube, joints: Sequence[float] | None = None) -> Floats:
        """The joint angles with which a reachable tube begins, for an arm that stands at these or at home."""
        if not tube.is_oriented:
            return np.asarray(self.joints_along(tube.points[:1], joints)[0])
        route = self.route(tube, joints)
        if not tube.needs.has_posture:
            return np.asarray(self._require_clear(tube, route).joints[0])
        if route.passed and (fault := misfit(self.robot, tube)):
            raise HplError(f"on the {self.name}, {fault}; state the robot and the tcp with which it was taught")
        return np.asarray(self._require_clear(tube, route, "in its taught posture, the tube", UNTAUGHT).joints[0])

    def route(self, tube: Tube, joints: Sequence[float] | None = None) -> Route:
        """That of a tube with orientations: as it was taught, or else the best from these joint angles or from home."""
        return self._route(tube, self.robot.home if joints is None or tube.needs.has_posture else tuple(joints))

    def _as_taught(self, tube: Tube) -> Route:
        tolerance, (first, last) = self.limits.angle_tolerance, (tube.needs.first_joints, tube.needs.last_joints)
        start = np.array(first) if first else trace(self.robot, tube.reversed(), np.array(last), tolerance).joints[-1]
        route = trace(self.robot, tube, start, tolerance)
        return route._replace(contact=self._contact(tube, route) if route.passed == len(route.stations) else None)

    def _choose(self, tube: Tube, joints: tuple[float, ...]) -> Route:
        if tube.needs.has_posture:
            return self._as_taught(tube)
        spots: list[Tube] = []  # where routes have failed, as most others will

        def contact(route: Route) -> Contact | None:
            if found := next(filter(None, (self._contact(spot, route) for spot in spots[::-1][:SPOTS])), None):
                return found
            if found := self._contact(tube, route):
                spots.append(tube.between(found.station - STEP, found.station + STEP))
            return found

        return choose(self.robot, tube, np.array(joints), self.limits.angle_tolerance, contact)

    def _contact(self, tube: Tube, route: Route) -> Contact | None:
        check = self.check
        return check.along_tube(tube, self.limits.angle_tolerance, route.stations, route.joints) if check else None

    def held_contact(self, tube: Tube, joints: Sequence[float], with_tip: bool = False) -> Contact | None:
        """The first with the cell in a reachable tube that has no orientation, in a run that begins at these angles."""
        if not self.check:
            return None
        start = self.joints_along(tube.points[:1], joints)
        held = replace(tube, attitudes=np.tile(self.kinematics.pose(start[0])[1], (len(tube.width), 1)))
        return self.check.along_tube(held, 0.0, np.zeros(1), start, with_tip)

    def _require_no_contact(self, tube: Tube, contact: Contact | None, chosen: bool = False, more: str = "") -> None:
        if contact is None:
            return
        if contact.part == TIP:
            advice = "move one of them; if the tip is to cut in, make the obstacle smaller by that depth"
        else:
            ways = "tilt the tool there" if tube.is_oriented else "set another tool_rotation"
            advice = f"move the tube or the obstacle, or {ways}"
            advice += ", or narrow the tube, or lower the clearance" * (contact.gap > 0)
            advice = f"no other branch{' or spin' * tube.spins_freely} is clear, so {advice}" if chosen else advice
        raise CellError(contact, _row_at(tube, contact.station), tube.point_at(contact.station), advice + more)

    def _require_clear(
        self, tube: Tube, route: Route, subject: str = "on every branch of the arm, the tube", more: str = ""
    ) -> Route:
        if route.passed == len(route.stations):
            self._require_no_contact(tube, route.contact, not tube.needs.has_posture, more)
            return route
        station, found = route.stations[route.passed], int(route.obstacles[route.passed])
        later = route.obstacles[route.passed :]
        if found == posture.STRETCHED and posture.OUT_OF_REACH in later[: np.append(later, posture.FREE).argmin()]:
            found = posture.OUT_OF_REACH
        cause, fix = TURNING_OBSTACLES[found]
        where = f"{_row_at(tube, station)}: {subject} at {place(tube.point_at(station))}"
        raise HplError(f"{where} {cause.format(route.at_stop)}; {fix}{more * (found not in TOO_FAR)}")

    def rotation_from(self, joints: Sequence[float]) -> Floats:
        """The tool's rotation matrix in a run that the arm begins at these joint angles.

        A tool that is not round has the bearing that it has at home, for which all is checked.
        """
        if self._fixed is not None:
            return self._fixed
        rotation = kinematics.tool_pose(self.robot, joints if self.is_round else self.robot.home)[1]
        return kinematics.tool_down(math.atan2(rotation[1, 0] + rotation[0, 1], rotation[0, 0] - rotation[1, 1]))

    def joint_load(self, positions: Vectors, velocities: Vectors) -> Floats:
        """For each row, the greatest of a joint's speed over its limit; infinity out of reach."""
        arm, joints = self.kinematics, self.joints_along(positions)
        rates = (arm.jacobians(joints, 3)[:, :JOINTS] @ velocities[..., None])[..., 0]
        reached = norm(np.array([arm.pose(angles)[0] for angles in joints]) - positions) < 1e-9
        return np.where(reached, (np.abs(rates) * self._speed_scale / arm.speeds).max(axis=1), math.inf)

    def joints_along(self, path: Vectors, joints: Sequence[float] | None = None) -> Floats:
        """A row of joint angles for each point of a path, turning on from `joints` or home; held out of reach."""
        joints, path = self.robot.home if joints is None else joints, np.array(path, float, order="C")
        return kinematics.joints_along(self.robot, path, self.rotation_from(joints), np.array(joints, float))

    def require_end_tolerance(self) -> None:
        """Refuse one that a command could meet, but not the arm."""
        if self.limits.end_tolerance < (least := self.robot.repeatability):
            raise HplError(
                f"end_tolerance is {self.limits.end_tolerance:g} m, finer than the arm repeats a pose; "
                f"raise end_tolerance to {least:.5f} m or more"
            )

    def unreachable(self, tube: Tube) -> Vectors:
        """Points of the centre line at which the arm cannot drive the tube's whole width."""
        if tube.is_oriented:
            route = self.route(tube)
            return tube.point_at(route.stations[route.obstacles != posture.FREE])
        centres, radii = balls(tube)
        return np.compress(
            posture.obstacles(self.robot, self.rotation, centres, radii) != posture.FREE, centres, axis=0
        )

    def is_too_far(self, tube: Tube) -> bool:
        """Whether some of a tube needs a longer arm."""
        found = (
            self.route(tube).obstacles
            if tube.is_oriented
            else posture.obstacles(self.robot, self.rotation, *balls(tube))
        )
        return bool(np.isin(found, TOO_FAR).any())

    def require_reach(self, tube: Tube) -> None:
        """Refuse a tube with any part out of reach, near a singularity, or where the arm hits itself or its base.

        For a tube with orientations that depends on the branch, so `require_route` and `start` see to it.
        """
        if tube.is_oriented:
            return
        centres, radii = balls(tube)
        found = posture.obstacles(self.robot, self.rotation, centres, radii)
        if found.any():
            first = int(np.flatnonzero(found)[0])
            last = first + int(np.append(found[first:], posture.FREE).argmin()) - 1
            worst = first + int(np.append(found[first : last + 1] == posture.OUT_OF_REACH, True).argmax())
            worst = worst if worst <= last else (first + last) // 2
            cause, fix = OBSTACLES[int(found[worst])]
            raise HplError(f"the tube at {place(centres[worst])} {cause}; {fix} (`hpl tube` proposes a --shift)")

    def require_route(self, tube: Tube, joints: Sequence[float], clear_until: float = -math.inf) -> None:
        """Refuse a reachable tube that would wind a joint to its stop or meet the cell, from angles near its start.

        Up to a station it may be known to be clear of the cell.
        """
        is_new = self.check and clear_until < tube.end
        unknown = tube.between(min(clear_until, tube.end - STEP), tube.end) if is_new else None
        if tube.is_oriented:
            route = trace(self.robot, tube, np.array(joints), self.limits.angle_tolerance)
            self._require_clear(tube, route, "the tube")
            self._require_no_contact(tube, self._contact(unknown, route) if unknown else None)
            return
        centres = balls(tube)[0]
        path = np.concatenate([centres[::JOINT_STRIDE], centres[-1:]])
        angles = self.joints_along(path, joints)
        first = int((np.abs(angles) > np.array(self.robot.joint_ranges) - JOINT_RESERVE).any(axis=1).argmax())
        if name := self.robot.joint_at_stop(angles[first]):
            raise HplError(
                f"the tube at {place(path[first])} takes {name} to its limit; "
                "shorten the tube, or start with that joint a turn further back"
            )
        self._require_no_contact(tube, self.held_contact(unknown, joints) if unknown else None)

    def require_fit(self, tube: Tube) -> None:
        """Refuse a tube that the arm cannot follow from its home position."""
        self.require_reach(tube)
        self.require_route(tube, self.start(tube).tolist(), tube.end if tube.is_oriented else -math.inf)
