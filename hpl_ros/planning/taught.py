"""The joint angles with which a job was taught: whether they fit its path, and where they go when that is moved."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.arm import kinematics
from hpl_ros.arm.description import RobotModel
from hpl_ros.arm.following import centre_joints
from hpl_ros.arm.series import ARMS
from hpl_ros.common.arrays import Floats, Vector
from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import Needs
from hpl_ros.common.settings import parameter_line, title
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.orientation import angle_between, axes_of

# A real arm's pose is up to 5 mm from that of its joint angles by the published table.
FITTING_WAY, FITTING_TURN = 0.01, 0.05  # [m], [rad]
OTHER_ARM = 0.03  # [m] by which another arm must bring the tip nearer to the flange's axis, to be the likelier one


def _taught_end(tube: Tube) -> tuple[Vector, Floats, Sequence[float]]:
    """The position, the attitude and the joint angles there."""
    row, joints = (0, tube.needs.first_joints) if tube.needs.first_joints else (-1, tube.needs.last_joints)
    assert joints and tube.attitudes is not None
    return tube.points[row], tube.attitudes[row] / np.linalg.norm(tube.attitudes[row]), joints


def _tool_of(needs: Needs) -> Sequence[float]:
    return needs.tcp or needs.proposed_tcp or (0.0,) * 6


def misfit(robot: RobotModel, tube: Tube) -> str | None:
    """How far a tube is from the pose of its taught joint angles, if that is too far."""
    point, attitude, joints = _taught_end(tube)
    tip, rotation = kinematics.tool_pose(robot, joints)
    own = Rotation.from_matrix(rotation).as_quat()
    way, turn = math.dist(tip, point), angle_between(own if len(attitude) == 4 else axes_of(own), attitude)
    if way < FITTING_WAY and turn < FITTING_TURN:
        return None
    return f"its taught joint angles put the tool {1e3 * way:.0f} mm and {math.degrees(turn):.0f} degrees off its path"


def with_likely_tool(tube: Tube, robot: str) -> Needs:
    """The needs of a log whose joint angles and poses may be those of another tool. Another arm's are refused."""
    needs, tool = tube.needs, _tool_of(tube.needs)
    if not (fault := misfit(ARMS[robot].with_tool(tool), tube)):
        return needs
    tools = {name: _tool(arm, tube) for name, arm in ARMS.items()}
    likeliest = min(tools, key=lambda name: math.hypot(*tools[name][:2]) + OTHER_ARM * (name != robot))
    if likeliest != robot and (needs.robot is None or not misfit(ARMS[likeliest].with_tool(tool), tube)):
        raise HplError(
            f"on the {title(robot)}, {fault}; they suit a {title(likeliest)}, so put `robot: {likeliest}` into a "
            "--config file, or else state your robot and its tcp there"
        )
    if needs.tcp or max(map(abs, tools[robot][:3])) > 0.5:
        raise HplError(
            f"with this tool on the {title(robot)}, {fault}; they suit about `{parameter_line('tcp', tools[robot])}`. "
            "State the robot and the tcp with which it was made, or read its poses alone with --columns"
        )
    return needs._replace(proposed_tcp=tools[robot])


def _tool(arm: RobotModel, tube: Tube) -> tuple[float, ...]:
    """The pendant's six numbers of that which leads from the taught joint angles to the tube."""
    point, attitude, joints = _taught_end(tube)
    flange = kinematics.frames(arm, joints)[-1]
    turn = Rotation.from_matrix(flange[:, :3]).inv()
    if len(attitude) == 4:
        tilt = turn * Rotation.from_quat(attitude)
    else:
        tilt = Rotation.align_vectors([turn.apply(attitude)], [[0.0, 0.0, 1.0]])[0]
    return tuple(np.round([*turn.apply(point - flange[:, 3]), *tilt.as_rotvec()], 4).tolist())


def moved_along(robot: str, taught: Tube, placed: Tube) -> Needs:
    """The needs of a tube that the user has placed elsewhere. The base turns with it, and the branch stays."""
    (before, *_), (point, attitude, joints) = _taught_end(taught), _taught_end(placed)
    near = np.array(joints)
    near[0] += np.angle(complex(*point[:2]) * complex(*before[:2]).conjugate())
    near[0] -= math.tau * math.trunc(near[0] / math.tau)
    needs = placed.needs
    found = centre_joints(ARMS[robot].with_tool(_tool_of(needs)), np.array([point]), np.array([attitude]), near)[0]
    moved = tuple(found.tolist()) if np.isfinite(found).all() else tuple(joints)
    return needs._replace(first_joints=needs.first_joints and moved, last_joints=needs.last_joints and moved)
