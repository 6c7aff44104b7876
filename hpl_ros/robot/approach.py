"""The move to the start of the tube: up, round the base, and down."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.common.arrays import Floats
from hpl_ros.common.errors import HplError
from hpl_ros.robot import kinematics as arm
from hpl_ros.robot.workspace import BRANCH, Workspace, allowed_speed, joint_at_stop

SPEED = 0.2  # [m/s] under the 0.25 m/s of a robot's manual mode
ACCELERATION = 0.5  # [m/s^2]
LIFT = 0.08  # [m] above the tube's plane
LEG_SWEEP = math.radians(45)  # round the base in one straight leg, which then stays clear of it
MAX_TILT = math.radians(20)  # of the tool from pointing down, before the move
CHECK_STEP = 0.01  # [m]
_HOME_ADVICE = f"jog the joints to about {', '.join(f'{math.degrees(q):.0f}' for q in arm.HOME)} degrees"


class Approach(NamedTuple):
    """Straight legs to the start, with the tool pointing down."""

    waypoints: list[Floats]  # [m]
    rotation: list[float]  # as a rotation vector
    joints: list[float]  # [rad] on arrival


def plan_approach(joints: Sequence[float], start: complex, workspace: Workspace) -> Approach:
    """The move from these joint angles to a point of the plane, checked every centimetre."""
    position, rotation = arm.tool_pose(joints, workspace.tool_offset)
    if arm.branch_of(joints) != BRANCH or -rotation[2, 2] < math.cos(MAX_TILT):
        raise HplError(f"the arm must start with its elbow up and its tool pointing down; {_HOME_ADVICE}")
    down = arm.tool_down(math.atan2(rotation[1, 0], rotation[0, 0]))
    here, height = complex(*position[:2]), workspace.height + LIFT
    sweep = float(np.angle(start / here))
    shares = np.linspace(0, 1, math.ceil(abs(sweep) / LEG_SWEEP + 1e-9) + 1)
    above = (abs(here) + shares * (abs(start) - abs(here))) * here / abs(here) * np.exp(1j * sweep * shares)
    waypoints = [np.array([point.real, point.imag, height]) for point in above]
    waypoints[0][2] = max(height, position[2])
    waypoints.append(np.array([start.real, start.imag, workspace.height]))

    angles = list(joints)
    for waypoint in waypoints:
        for point in np.linspace(position, waypoint, int(np.linalg.norm(waypoint - position) / CHECK_STEP) + 2):
            found = arm.inverse(point, down, workspace.tool_offset, BRANCH, angles)
            if found is None or allowed_speed(found) < SPEED or joint_at_stop(found):
                fault = f"takes {name} to its limit" if (name := joint_at_stop(found or angles)) else "leaves the reach"
                where = ", ".join(f"{value:.3f}" for value in point)
                raise HplError(f"the move to the start {fault} at ({where}) m; {_HOME_ADVICE}")
            angles = found
        position = waypoint
    return Approach(waypoints, Rotation.from_matrix(down).as_rotvec().tolist(), angles)
