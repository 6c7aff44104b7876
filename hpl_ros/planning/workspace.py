"""Whether the arm can drive a tube, with its tool and in its cell; and how fast."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.arm import kinematics, posture
from hpl_ros.arm.limits import Kinematics
from hpl_ros.arm.series import ARMS
from hpl_ros.common.arrays import Floats, Vectors, norm, rotation_matrix
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import JOINTS, Limits
from hpl_ros.common.settings import Settings, title
from hpl_ros.planning import refusals
from hpl_ros.planning.cell.check import CellCheck
from hpl_ros.planning.cell.description import Cell, Contact
from hpl_ros.planning.cell.tip import Cores
from hpl_ros.planning.route import STEP, Route, choose, trace
from hpl_ros.planning.taught import misfit
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.tolerance import require_room

SPOTS = 6  # at which routes last met a cell, and another is tried before all of it is


def needs_arm(tube: Tube, profile: str, cell: Cell | None) -> bool:
    """Whether a simulation has one. A tool turns only on an arm, and only an arm can be checked against a cell."""
    return bool(cell or tube.is_oriented or profile == "ur5e")


def _is_taught(tube: Tube) -> bool:
    return tube.is_oriented and tube.needs.has_posture


class Workspace:
    """The arm with its tool. A tube with no orientation is checked as one that has the same at every point.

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
        obstacles = Cores(cell) if cell and cell.solids else None
        self.limits: Limits = replace(
            settings.limits, joint_acceleration=most, arm=self.kinematics, obstacles=obstacles
        )
        self._require_repeatable("work_tolerance", settings.work_tolerance)

    def limits_for(self, tube: Tube) -> Limits:
        """The limits of a run through a tube, or through one like this forecast."""
        return replace(self.limits, turning=True, free_spin=tube.spins_freely) if tube.is_oriented else self.limits

    def start(self, tube: Tube, joints: Sequence[float] | None = None) -> Floats:
        """The joint angles with which a tube begins, for an arm that stands at these or at home; or its refusal."""
        route, words = self._planned(tube, joints)
        if words is refusals.TAUGHT and route.passed and (fault := misfit(self.robot, tube)):
            raise HplError(f"on the {self.name}, {fault}; state the robot and the tcp with which it was taught")
        refusals.require_clear(tube, route, words)
        if self.limits.obstacles:
            require_room(tube.thinned(self.limits.work_tolerance), self.limits.obstacles)
        return np.asarray(route.joints[0])

    def route(self, tube: Tube, joints: Sequence[float] | None = None) -> Route:
        """That of a tube: as it was taught, or else the best from these joint angles or from home."""
        return self._planned(tube, joints)[0]

    def _planned(self, tube: Tube, joints: Sequence[float] | None) -> tuple[Route, refusals.Wording]:
        """From the cache. A taught route is the same wherever the arm stands."""
        return self._route(tube, self.robot.home if joints is None or _is_taught(tube) else tuple(joints))

    def _held(self, tube: Tube, joints: Sequence[float]) -> tuple[Tube, Floats]:
        """A tube with the orientation of a run that begins at these joint angles; and those near its first point."""
        quaternions = np.tile(Rotation.from_matrix(self.rotation_from(joints)).as_quat(), (len(tube.width), 1))
        return replace(tube, attitudes=quaternions), self.joints_along(tube.points[:1], joints)[0]

    def _trace(self, tube: Tube, joints: Sequence[float], clear_until: float) -> tuple[Route, refusals.Wording]:
        """The route from joint angles near a tube's start, with its first contact beyond a station."""
        if tube.is_oriented:
            start, tolerance, words = np.array(joints), self.limits.angle_tolerance, refusals.UNDER_WAY
        else:
            (tube, start), tolerance, words = self._held(tube, joints), 0.0, refusals.HELD
        route = trace(self.robot, tube, start, tolerance)
        if self.check and route.is_free and clear_until < tube.end:
            unknown = tube.between(min(clear_until, tube.end - STEP), tube.end)
            route = route._replace(contact=self.check.along_tube(unknown, tolerance, route.stations, route.joints))
        return route, words

    def _choose(self, tube: Tube, joints: tuple[float, ...]) -> tuple[Route, refusals.Wording]:
        if not tube.is_oriented:
            return self._trace(tube, joints, -math.inf)
        tolerance, (first, last) = self.limits.angle_tolerance, (tube.needs.first_joints, tube.needs.last_joints)
        if tube.needs.has_posture:
            start = first or trace(self.robot, tube.reversed(), np.array(last), tolerance).joints[-1].tolist()
            return self._trace(tube, start, -math.inf)[0], refusals.TAUGHT
        spots: list[Tube] = []  # where routes have failed, as most others will

        def contact(route: Route) -> Contact | None:
            if found := next(filter(None, (self._contact(spot, route) for spot in spots[::-1][:SPOTS])), None):
                return found
            if found := self._contact(tube, route):
                spots.append(tube.between(found.station - STEP, found.station + STEP))
            return found

        return choose(self.robot, tube, np.array(joints), tolerance, contact), refusals.CHOSEN

    def _contact(self, tube: Tube, route: Route) -> Contact | None:
        check = self.check
        return check.along_tube(tube, self.limits.angle_tolerance, route.stations, route.joints) if check else None

    def held_contact(self, tube: Tube, joints: Sequence[float], with_tip: bool = False) -> Contact | None:
        """The first with the cell in a reachable tube that has no orientation, in a run that begins at these angles."""
        held, start = self._held(tube, joints)
        return self.check.along_tube(held, 0.0, np.zeros(1), start[None], with_tip) if self.check else None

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
        self._require_repeatable("end_tolerance", self.limits.end_tolerance)

    def _require_repeatable(self, name: str, tolerance: float) -> None:
        if tolerance < (least := self.robot.repeatability):
            raise HplError(
                f"{name} is {tolerance:g} m, finer than the arm repeats a pose; raise {name} to {least:.5f} m or more"
            )

    def unreachable(self, tube: Tube) -> Vectors:
        """Points of the centre line at which the arm cannot drive the tube."""
        route = self.route(tube)
        return tube.point_at(route.stations[route.obstacles != posture.FREE])

    def is_too_far(self, tube: Tube) -> bool:
        """Whether some of a tube needs a longer arm."""
        return bool(np.isin(self.route(tube).obstacles, posture.TOO_FAR).any())

    def require_route(self, tube: Tube, joints: Sequence[float], clear_until: float = -math.inf) -> None:
        """Refuse a tube that the arm cannot follow from joint angles near its start, or in which it meets the cell.

        Up to a station it may be known to be clear of the cell.
        """
        refusals.require_clear(tube, *self._trace(tube, joints, clear_until))

    def require_fit(self, tube: Tube) -> None:
        """Refuse a tube that the arm cannot follow from its home position."""
        self.start(tube)
