"""The move to the start of the tube: back along the tool's axis, round the base, and in along the tool's axis."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from hpl_ros.arm import kinematics as arm
from hpl_ros.arm import posture
from hpl_ros.arm.description import RobotModel
from hpl_ros.common.arrays import Floats, Indices, Vector, Vectors, dot, norm, place, unit
from hpl_ros.common.errors import HplError
from hpl_ros.common.limits import TICK
from hpl_ros.planning import posing
from hpl_ros.planning.cell.check import CellCheck
from hpl_ros.planning.refusals import OBSTACLES
from hpl_ros.planning.workspace import Workspace
from hpl_ros.tube.geometry import Tube

SPEED = 0.2  # [m/s] under the 0.25 m/s of a robot's manual mode
ACCELERATION = 0.5  # [m/s^2]
RAMP_TICKS = 10  # in which that acceleration builds up
JOINT_LEVER = 0.2  # [m/rad] a joint's turn counts as this much travel, so that none turns faster than 1 rad/s
CHECKS = 100  # places on each leg that are checked
BACK_STEP = 0.005  # [m] between those of the way back along the tool's axis
BLEND_TICKS = 50  # over which the robot's own kinematics give way to the poses that were planned
MODEL_ERROR = 0.01  # [m] between the robot's own pose and its published kinematics; calibration is about 1 mm
STILL = 0.0005  # [m] an arm that has moved less than this gets no more than a nudge from its first target
MOVED = "the arm has moved since its way to the start was checked; start a new run"

_Leg = Callable[[Floats], tuple[Vectors, Rotation]]  # the tool's poses at shares of a path, from 0 to 1


class NoWayError(HplError):
    """Both ends of a move are free, but no way between them was found."""


class Approach(NamedTuple):
    """A smooth motion from rest to rest."""

    poses: Floats  # for each tick x, y, z and a rotation vector, which changes continuously
    joints: list[float]  # [rad] on arrival
    posing: Floats = np.zeros((0, 6))  # [rad] joint angles for each tick before the poses; they may change the branch

    def posing_from(self, joints: Sequence[float]) -> Floats:
        """Its joint angles, unless the arm has left the first of them."""
        if not JOINT_LEVER * np.abs(self.posing[0] - joints).max() < STILL:
            raise HplError(MOVED)
        return self.posing

    def starting_at(self, pose: Sequence[float]) -> Floats:
        """The poses, bent to begin where the robot says that it is. Its calibration would else make a jump."""
        poses, first = self.poses.copy(), self.poses[0]
        if not math.dist(pose[:3], first[:3]) < MODEL_ERROR:
            raise HplError(MOVED)
        fading = (1 + np.cos(math.pi * np.minimum(np.arange(len(poses)) / BLEND_TICKS, 1.0)))[:, None] / 2
        twist = (Rotation.from_rotvec(pose[3:]) * Rotation.from_rotvec(first[3:]).inv()).as_rotvec()
        poses[:, :3] += fading * (np.array(pose[:3]) - first[:3])
        poses[:, 3:] = _rotation_vectors(Rotation.from_rotvec(fading * twist) * Rotation.from_rotvec(poses[:, 3:]))
        return poses


def home_advice(robot: RobotModel) -> str:
    """What to do about an arm that stands badly."""
    return f"jog the joints to about {', '.join(f'{math.degrees(q):.0f}' for q in robot.home)} degrees"


def parking(workspace: Workspace, tube: Tube | None) -> Floats:
    """Joint angles at which a simulated arm may stand in its cell: at home, over the tube, or turned from home."""
    robot, check = workspace.robot, workspace.check
    turns = [math.radians(degrees) for degrees in sorted(range(-180, 180, 15), key=abs)]
    places: list[Floats] = [np.array(robot.home) + turn * np.eye(6)[0] for turn in turns]
    places[1:1] = [posing.drawing_back(robot, workspace.start(tube), check)[-1]] if tube and check else []
    return next((joints for joints in places if not (check and check.along_joints(joints[None]))), places[0])


def plan_start(joints: Sequence[float], tube: Tube, workspace: Workspace) -> Approach:
    """The move from these joint angles to the start of a tube, after which the arm can drive all of that."""
    robot, check, arrival = workspace.robot, workspace.check, workspace.start(tube, joints)
    try:
        if tube.is_oriented:
            return plan_posing(joints, arrival, robot, check)
        return plan_approach(joints, tube.points[0], workspace)
    except NoWayError as error:
        if tube.needs.has_posture:
            raise
        with contextlib.suppress(HplError):  # round the other side of the base
            other = arrival - math.copysign(math.tau, arrival[0] - joints[0]) * np.eye(6)[0]
            workspace.require_route(tube, other.tolist(), tube.end)
            return plan_posing(joints, other, robot, check)
        raise error


def plan_approach(joints: Sequence[float], start: Vector, workspace: Workspace) -> Approach:
    """The move from these joint angles to a point, in the run's orientation."""
    robot, final = workspace.robot, workspace.rotation_from(joints)
    if arm.branch_of(robot, joints) != arm.BRANCH:
        raise HplError(
            f"the arm must start with its elbow up, and its wrists as for a tool pointing down; {home_advice(robot)}"
        )
    here, rotation = arm.tool_pose(robot, joints)
    arrival = None
    away, leaving = _stand_off(here, rotation, robot, joints)
    above, entering = _stand_off(start, final, robot, joints)
    for corners in _routes(*(_cylindrical(angles, robot) for angles in (leaving, entering, robot.home))):
        legs = [_straight(here, away, rotation), *(_sweep(*ends, robot) for ends in pairwise(corners))]
        legs.append(_straight(above, start, final))
        try:
            move, ways = _timed(legs, joints, robot)
        except HplError as error:
            refusal = error
            continue
        check, arrival = workspace.check, np.array(move.joints)
        if not (check and any(check.along_joints(way, 0 < k < len(ways) - 1) for k, way in enumerate(ways))):
            return move
    if arrival is None:
        raise refusal
    return plan_posing(joints, arrival, robot, workspace.check)


def plan_posing(
    joints: Sequence[float], arrival: Floats, robot: RobotModel, check: CellCheck | None = None
) -> Approach:
    """The move from these joint angles to others, on any branch and round the obstacles of any cell."""
    if check and (contact := check.along_joints(np.array([joints]), with_tip=False)):
        raise HplError(f"where the arm stands, {contact.describe()}; jog it away from there, or mend the cell file")
    leaving, entering = (posing.drawing_back(robot, np.array(end, float), check) for end in (joints, arrival))
    for way, where in ((leaving, "from where it stands"), (entering, "from the start")):
        if check and (contact := check.along_joints(way[-1:])):
            raise HplError(
                f"the tool cannot draw back along its axis {where}, so {contact.describe()} on its way to the start; "
                f"{'jog the arm' if way is leaving else 'begin the tube'} where it has more room"
            )
    legs = posing.way_round(robot, leaving[-1], entering[-1], check)
    if legs is None:
        degrees = ", ".join(f"{angle:.0f}" for angle in np.degrees(entering[-1]))
        contact = check.along_joints(np.array([leaving[-1], entering[-1]])) if check else None
        cause = f"the cell (on the direct way {contact.describe()})" if contact else "the arm and the floor"
        raise NoWayError(
            f"no move to the start was found that clears {cause}; jog the joints to about {degrees} degrees"
        )
    marks, moves = np.linspace(0, 1, posing.CHECKS + 1), []
    for leg in (leaving, *legs):
        shares = _shares(_travel(posing.tips(robot, leg), leg))
        moves.append(CubicSpline(marks, leg)(shares))
    (above, start), rotation = posing.tips(robot, entering[[-1, 0]]), arm.tool_pose(robot, arrival.tolist())[1]
    points, rotations = _straight(above, start, rotation)(_shares(_travel(posing.tips(robot, entering), entering)))
    poses = np.hstack([points, _rotation_vectors(rotations)])
    return Approach(np.vstack([np.tile(poses[0], (BLEND_TICKS, 1)), poses]), arrival.tolist(), np.concatenate(moves))


def _travel(points: Vectors, joints: Floats) -> float:
    """How long a leg counts as, given places at even shares of it [m]."""
    steepest = max(norm(np.diff(points, axis=0)).max(), JOINT_LEVER * np.abs(np.diff(joints, axis=0)).max())
    return float((len(points) - 1) * steepest)


def _stand_off(tip: Vector, rotation: Floats, robot: RobotModel, near: Sequence[float]) -> tuple[Vector, list[float]]:
    """The point to which the tool can draw back along its axis with MODEL_ERROR to spare, and the joint angles."""
    points = tip - np.arange(0, posing.STAND_OFF + MODEL_ERROR + BACK_STEP / 2, BACK_STEP)[:, None] * rotation[:, 2]
    joints, found = _follow(points, Rotation.from_matrix([rotation] * len(points)), near, robot)
    _require_free(points[:1], found[:1], robot)
    last = max(int(np.append(found, True).astype(bool).argmax()) - 1 - round(MODEL_ERROR / BACK_STEP), 0)
    return points[last], joints[last].tolist()


def _follow(points: Vectors, rotations: Rotation, near: Sequence[float], robot: RobotModel) -> tuple[Floats, Indices]:
    points, quaternions = np.ascontiguousarray(points), np.ascontiguousarray(rotations.as_quat())
    return posture.follow(robot, points, quaternions, np.array(near, float), np.zeros(len(points)), 0.0)


def _require_free(points: Vectors, obstacles: Indices, robot: RobotModel) -> None:
    for first in np.flatnonzero(obstacles):
        cause = OBSTACLES[obstacles[first]][0]
        raise HplError(f"the move to the start at {place(points[first])} {cause}; {home_advice(robot)}")


def _cylindrical(joints: Sequence[float], robot: RobotModel) -> Floats:
    """The base's angle, the wrist's distance out and height, and the three angles that turn the tool."""
    x, y, z = arm.frames(robot, joints)[5, :, 3]
    return np.array([joints[0], x * math.cos(joints[0]) + y * math.sin(joints[0]), z, sum(joints[1:4]), *joints[4:]])


def _routes(first: Floats, last: Floats, home: Floats) -> Iterator[list[Floats]]:
    """Corners of ways between two cylindrical postures, the best first: rising first, direct, or as near as home."""
    if last[2] > first[2] + 0.01:
        yield [first, np.array([*first[:2], last[2], *first[3:]]), last]
    yield [first, last]
    yield [first, *(np.array([end[0], *home[1:3], *end[3:]]) for end in (first, last)), last]


def _straight(first: Vector, last: Vector, rotation: Floats) -> _Leg:
    return lambda shares: (first + shares[:, None] * (last - first), Rotation.from_matrix([rotation] * len(shares)))


def _sweep(first: Floats, last: Floats, robot: RobotModel) -> _Leg:
    """Even in cylindrical postures, so it goes round the base and never through the wrist's singularity."""
    _, _, _, d4, _, d6 = robot.lengths

    def poses(shares: Floats) -> tuple[Vectors, Rotation]:
        base, out, height, *wrists = (first + shares[:, None] * (last - first)).T
        quarter = np.full(len(shares), math.pi / 2)
        rotations = Rotation.from_euler("ZXZ", np.column_stack([base, quarter, wrists[0]]))
        rotations = rotations * Rotation.from_euler("XZ", np.column_stack([quarter, wrists[1]]))
        rotations = rotations * Rotation.from_euler("XZ", np.column_stack([-quarter, wrists[2]]))
        cos, sin = np.cos(base), np.sin(base)
        wrist = np.column_stack([out * cos + d4 * sin, out * sin - d4 * cos, height])
        tips = wrist + rotations.apply(robot.tip + np.array([0.0, 0.0, d6]))
        return tips, rotations * Rotation.from_matrix(robot.tool_rotation)

    return poses


def _timed(legs: list[_Leg], joints: Sequence[float], robot: RobotModel) -> tuple[Approach, list[Floats]]:
    """Check each leg, and drive it from rest to rest. Also gives the joint angles along each."""
    parts, ways = [], []
    for leg in legs:
        points, rotations = leg(np.linspace(0, 1, CHECKS + 1))
        angles, found = _follow(points, rotations, joints, robot)
        _require_free(points, found, robot)
        for point, joints in zip(points, angles.tolist(), strict=True):
            if name := robot.joint_at_stop(joints):
                raise HplError(
                    f"the move to the start takes {name} to its limit at {place(point)}; {home_advice(robot)}"
                )
        parts.append(leg(_shares(_travel(points, angles))))
        ways.append(angles)
    rotations = _rotation_vectors(Rotation.concatenate([turned for _, turned in parts]))
    return Approach(np.hstack([np.concatenate([points for points, _ in parts]), rotations]), list(joints)), ways


def _shares(length: float) -> Floats:
    """How much of a leg is done at each tick. The speed is a pulse, averaged over two windows."""
    rising = math.ceil(min(SPEED / ACCELERATION, math.sqrt(length / ACCELERATION)) / TICK + 1e-9)
    pulse = np.ones(max(math.ceil(length / SPEED / TICK), rising + RAMP_TICKS))
    speeds = np.convolve(np.convolve(pulse, np.ones(rising)), np.ones(RAMP_TICKS))
    return np.concatenate([[0.0], speeds.cumsum() / speeds.sum()])


def _rotation_vectors(rotations: Rotation) -> Vectors:
    """Without the flip at half a turn, where a tool that points down is."""
    quaternions = rotations.as_quat()
    flips = np.cumprod(np.where(dot(quaternions[1:], quaternions[:-1]) < 0, -1.0, 1.0))
    quaternions[1:] *= flips[:, None]
    quaternions *= math.copysign(1.0, quaternions[:, 3].min() + quaternions[:, 3].max())
    angles = 2 * np.arctan2(norm(quaternions[:, :3]), quaternions[:, 3])
    return np.asarray(unit(quaternions[:, :3]) * angles[:, None])
