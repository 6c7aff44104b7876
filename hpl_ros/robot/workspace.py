"""Where in the tube's plane the arm can go with its tool pointing down, and how fast."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hpl_ros.common.arrays import Floats, dot, place
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import Limits, SpeedMap
from hpl_ros.common.settings import Settings
from hpl_ros.robot import kinematics as arm
from hpl_ros.tube.geometry import Tube

BRANCH = arm.branch_of(arm.HOME)
JOINT_SPEED_SHARE = 0.97  # of the joints' limit; the rest covers the speed map's coarseness
SINGULAR_SPEED = 0.3  # [m/s] a place where the joints allow less is too near a singularity
INNER_RADIUS = 0.25  # [m] nearer its own axis the arm may hit itself
JOINT_RESERVE = math.radians(15)  # kept from each joint's end stop
PATH_STEP = 0.1  # [m] between the points of a tube at which the joints are checked


def allowed_speed(joints: Sequence[float], directions: slice = slice(3)) -> float:
    """The tool speed [m/s] that no joint exceeds its limit at, in any of these directions of x, y, z."""
    try:
        rates = np.linalg.inv(arm.jacobian(joints))[:, directions]
    except np.linalg.LinAlgError:
        return 0.0
    return float(JOINT_SPEED_SHARE * arm.JOINT_SPEED / np.linalg.norm(rates, axis=1).max())


def joint_at_stop(joints: Iterable[float]) -> str | None:
    """The name of a joint that is too near its end stop."""
    named = zip(arm.JOINT_NAMES, joints, arm.JOINT_RANGES, strict=True)
    return next((name for name, angle, most in named if abs(angle) > most - JOINT_RESERVE), None)


class Workspace:
    """The ring round the base axis in which a tube must lie.

    Attributes:
        limits: The settings' limits, with the speeds that the joints allow.
    """

    def __init__(self, settings: Settings) -> None:
        self.height, self.tool_offset = settings.plane_height, settings.tool_offset
        distances = np.arange(INNER_RADIUS, 1.0, 0.005)
        poses = [self.joints_at(complex(distance), arm.tool_down(0), arm.HOME) for distance in distances]
        speeds = np.array([allowed_speed(q, slice(2)) if q and not joint_at_stop(q) else 0.0 for q in poses])
        usable = distances[speeds >= SINGULAR_SPEED]
        if not usable.size:
            raise HplError("the arm cannot reach the tube's plane; check plane_height and tool_offset")
        self.inner, self.outer = float(usable[0]), float(usable[-1])
        self.limits: Limits = replace(settings.limits, speed_map=SpeedMap(distances, np.maximum(speeds, 0.01)))

    def joints_at(self, point: complex, rotation: Floats, near: Sequence[float]) -> list[float] | None:
        """Joint angles with the tool at a point of the plane."""
        return arm.inverse((point.real, point.imag, self.height), rotation, self.tool_offset, BRANCH, near)

    def require_reach(self, tube: Tube) -> None:
        """Refuse a tube with any part outside the ring."""
        along = np.clip(-dot(tube.centre[:-1], tube.directions), 0, tube.lengths)
        nearest = tube.centre[:-1] + along * tube.directions
        inner = np.abs(nearest) - np.maximum(tube.width[:-1], tube.width[1:]) / 2
        outer = np.abs(tube.centre) + tube.width / 2
        for bad, points, distances, fault in [
            (outer > self.outer, tube.centre, outer, "out of reach, or the arm too nearly stretched"),
            (inner < self.inner, nearest, inner, "too near the base and its singularity"),
        ]:
            if bad.any():
                first = int(bad.argmax())
                raise HplError(
                    f"the tube at {place(points[first])} is {fault}: its wall is {distances[first]:.3f} m from the "
                    f"base axis; keep it between {self.inner:.3f} and {self.outer:.3f} m (see `hpl tube --help`)"
                )

    def require_joint_range(self, tube: Tube, joints: Sequence[float]) -> None:
        """Refuse a reachable tube that would wind a joint to its stop, from these angles near its start."""
        rotation = arm.tool_pose(joints, 0.0)[1]
        for point in tube.point_at(np.append(np.arange(0, tube.length, PATH_STEP), tube.length)).tolist():
            joints = self.joints_at(point, rotation, joints) or joints
            if name := joint_at_stop(joints):
                raise HplError(
                    f"the tube at {place(point)} takes {name} to its limit; "
                    "shorten the tube, or start with that joint a turn further back"
                )

    def require_fit(self, tube: Tube) -> None:
        """Refuse a tube that the arm cannot follow from its home position."""
        self.require_reach(tube)
        rotation = arm.tool_pose(arm.HOME, 0.0)[1]
        self.require_joint_range(tube, self.joints_at(tube.centre[0], rotation, arm.HOME) or arm.HOME)
