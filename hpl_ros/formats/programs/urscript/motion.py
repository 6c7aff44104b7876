"""The path that a script's moves make."""

import math
import operator
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpl_ros.common.errors import HplError
from hpl_ros.common.needs import Needs
from hpl_ros.formats import curves
from hpl_ros.formats.faults import Faults, LineError
from hpl_ros.formats.programs.expressions import Pose, Unknown, is_list
from hpl_ros.formats.programs.toolpath import Toolpath
from hpl_ros.formats.programs.urscript import pace, poses
from hpl_ros.formats.programs.urscript.poses import pose_inv, pose_trans, position, quaternion
from hpl_ros.formats.programs.urscript.posture import Angles, Posture
from hpl_ros.formats.programs.urscript.switching import Switching
from hpl_ros.formats.source import Hints, Poser, Source
from hpl_ros.tube import process

Target = Sequence[float]  # a Pose, or six joint angles

FORM = "URScript"
MOVES = ("movej", "movel", "movep", "movec")
QUERIES = {  # and the method that answers each
    **dict.fromkeys(("get_actual_tcp_pose", "get_target_tcp_pose", "get_target_tcp_pose_along_path"), "_get_tcp_pose"),
    **{f"get_{kind}joint_positions": "_get_joint_positions" for kind in ("", "actual_", "target_")},
    **{name: f"_{name}" for name in ("get_inverse_kin", "get_inverse_kin_has_solution", "get_forward_kin")},
    **{name: f"_{name}" for name in ("get_target_waypoint", "get_tcp_offset", "get_actual_tool_flange_pose")},
}
NO_TURN = 1e-4  # [rad]
_NOWHERE = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)  # a joint move's end, until the path finds it
_FLANGE = Pose((0.0,) * 6)


class Motion(Switching):
    """The robot, as a script's functions see it. A seed is as for `Posture`.

    Attributes:
        notices: In their order.
        unreached: The line of the first joint move that this arm cannot make, or 0. With one, the path is not true.
    """

    def __init__(self, arm: Poser, seed: Angles | None = None) -> None:
        super().__init__(Toolpath(4))
        self.notices: dict[str, None] = {}
        self.unreached = 0
        self.functions |= {name: getattr(self, f"_{name}") for name in (*MOVES, "set_tcp")}
        self.functions |= {name: getattr(self, method) for name, method in QUERIES.items()}
        self._arm, self._has_tcp, self._posture = arm, False, Posture(self._path, seed)
        self._tool: Poser | None = None  # whose tip the path follows: that of the first straight move
        self._last_tool = arm
        self._target: Pose | None = None  # of the last move, for that tool, unless it was a joint move
        self._start: Pose | None = None  # of that move, if it was a line
        self._taught: Angles | None = None  # with which the next move's target was taught...
        self._taught_in = 0  # ...as the script says in this line
        self._moves = array("d")  # rows of `pace.Moves`

    @property
    def has_moved(self) -> bool:
        """Whether there has been a move."""
        return bool(self._moves)

    def taught_as(self, angles: object, line: int) -> None:
        """Note the joint angles, if such they are, of the pose that the script is about to use."""
        if type(angles) is tuple and [*map(type, angles)] == [float] * 6:
            self._taught, self._taught_in = angles, line

    def check_arm(self, faults: Faults) -> None:
        """Note the fault of a program that was taught on another arm."""
        if found := self._posture.other_arm(self._arm):
            faults.add(*found)

    def source(self, hints: Hints) -> Source:
        """All of it. The arm of the hints has the tool of the settings."""
        if len(self._moves) < 2 * len(pace.Moves._fields):
            raise HplError("it has no move after its first, and so no path; give the program that makes the moves")
        self._end_move()
        tool = self._tool or self._last_tool
        source, leaving = self._path.source(FORM, "m", Hints(scale=hints.scale, arm=tool), range(len(self._path)))
        moves = pace.Moves(*np.frombuffer(self._moves).reshape(-1, len(pace.Moves._fields)).T)
        source = pace.paced(source, leaving, moves, hints)
        if self._posture.is_guessed:
            self.notices["it gives no joint angles, so its joint moves are those of an arm with its elbow up"] = None
        source.notices += [*self.notices, *self._posture.notices()]
        tcp, first = tool.tcp if self._has_tcp else None, self._posture.first
        source.needs = Needs(tcp=tcp, payload=self.mass, payload_cog=self.cog, first_joints=first)
        source.is_taught = True
        return source

    def _set_tcp(self, pose: Pose, tcp_name: str = "") -> None:
        self._arm, self._has_tcp = self._arm.with_tool(_checked(pose, Pose)), True

    def _with(self, tcp: Pose | str) -> Poser:
        """The arm with a tool that is given as a pose, or with the active one, which is given as a text."""
        return self._arm if isinstance(tcp, str) else self._arm.with_tool(_checked(tcp, Pose))

    def _get_tcp_offset(self) -> Pose:
        return Pose(self._arm.tcp)

    def _get_joint_positions(self) -> Any:
        if self.radius:
            return Unknown("the joint angles in a blend", self.line)
        return self._angles() or Unknown("the joint angles that the arm started with", self.line)

    def _get_target_waypoint(self) -> Any:
        return self._waypoint(self._arm)

    def _get_tcp_pose(self) -> Any:
        return self._get_forward_kin()

    def _get_actual_tool_flange_pose(self) -> Any:
        return self._get_forward_kin(tcp=_FLANGE)

    def _get_forward_kin(self, q: Target | None = None, tcp: Pose | str = "") -> Any:
        """A script goes on as soon as the arm enters a blend, so that is where it finds the tool."""
        arm = self._with(tcp)
        if q is not None:
            row = arm.poses(np.array([_checked(q, tuple)]))[0].tolist()
            return poses.pose_of(row[:3], row[3:])
        if not self.radius:
            return self._waypoint(arm)
        start, end = self._start, self._target
        if start and end and self._tool and self.radius < (way := math.dist(start[:3], end[:3])):
            return _for_tool(poses.interpolate_pose(start, end, 1 - self.radius / way), self._tool, arm)
        return Unknown("where the arm is in a blend, whose end get_target_waypoint() gives", self.line)

    def _waypoint(self, arm: Poser) -> Any:
        """The end of the last move, for an arm's tool."""
        if self._target and self._tool:
            return _for_tool(self._target, self._tool, arm)
        if angles := self._angles():
            return self._get_forward_kin(angles, Pose(arm.tcp))
        return Unknown("where the arm stands at the start", self.line)

    def _get_inverse_kin(
        self,
        x: Pose,
        qnear: Target | None = None,
        maxPositionError: float = 0.0,
        maxOrientationError: float = 0.0,
        tcp: Pose | str = "",
    ) -> Target:
        """Out of reach it gives the pose, which a move can still go to."""
        arm, x = self._with(tcp), _checked(x, Pose)
        if qnear:
            self._posture.compare(x, qnear := _checked(qnear, tuple), arm, self.line)
        found = self._posture.solve(x, qnear or self._angles(), arm)  # type: ignore[arg-type]
        self._taught = None if found else tuple(qnear) if qnear else self._taught
        return found or _for_tool(x, arm, self._arm)

    def _get_inverse_kin_has_solution(self, pose: Pose, *others: Any, **named: Any) -> Any:
        """Another arm may well have one where this has none."""
        is_solved = is_list(self._get_inverse_kin(pose, *others, **named))
        return is_solved or Unknown(f"a pose that the {self._arm.name} cannot reach", self.line)

    def _angles(self) -> Angles | None:
        return self._posture.now(self._tool or self._arm)

    def _movej(self, q: Target, a: float = 1.4, v: float = 1.05, t: float = 0.0, r: float = 0.0) -> None:
        if isinstance(q, Pose):
            q = self._get_inverse_kin(q, self._angles() or self._taught)
        if isinstance(q, Pose):
            return self._cut_across(q, r)
        first, last = self._posture.now(self._tool or self._arm), _checked(q, tuple)
        if not (first and self._posture.first):
            self._posture.learn(last, self._target, self._tool or self._arm)
            if (first := self._angles() if self.has_moved else last) is None:
                return self._cut_across(last, r)
        ways = [*map(abs, map(operator.sub, first, last))]
        way, least = max(ways), max(map(operator.truediv, ways, self._arm.joint_speeds))
        self._begin(pace.JOINTS, min(v, way / least) if least else v, a, t and max(t, least), r, way)
        self._path.add(_NOWHERE[0], self.line, 0.0, _NOWHERE[1])
        self._path.swing(first, last)
        self._last_tool = self._arm
        self._arrive(None)
        self._posture.arrive(last)
        if not (self._has_tcp or any(self._arm.tcp)):
            self.notices["with no set_tcp or tcp, joint moves are the flange's; give any tool in a --config"] = None

    def _cut_across(self, target: Target, r: float) -> None:
        """In place of a joint move that this arm cannot make. The first move is no part of the path."""
        self.unreached = self.unreached or self.line * self.has_moved
        self._movel(target, r=r)
        self._posture.arrive(None if isinstance(target, Pose) else tuple(target))

    def _movel(self, pose: Target, a: float = 1.2, v: float = 0.25, t: float = 0.0, r: float = 0.0) -> None:
        self._line(pace.LINE, pose, a, v, t, r)

    def _movep(self, pose: Target, a: float = 1.2, v: float = 0.25, r: float = 0.0) -> None:
        self._line(pace.PROCESS, pose, a, v, 0.0, r)

    def _line(self, kind: int, pose: Target, a: float, v: float, t: float, r: float) -> None:
        start, end = self._ends(pose)
        self._begin(kind, v, a, t, r)
        self._path.add(position(end), self.line, 0.0 if t else v, quaternion(end))
        if t:
            self._path.time(t)
        self._arrive(end, pose)
        self._start = start

    def _movec(
        self, pose_via: Target, pose_to: Target, a: float = 1.2, v: float = 0.25, r: float = 0.0, mode: float = 0.0
    ) -> None:
        """Mode 0 turns the tool evenly to the end's orientation, and mode 1 turns it with the arc."""
        if not self.has_moved:
            raise LineError(
                "movec", "the first move is a movec, whose start is not known; put a movel to its start before it"
            )
        if mode not in (0, 1):
            raise ValueError
        start, end = self._ends(pose_to, turns=bool(mode))
        via = self._ends(Pose((*pose_via[:3], *pose_to[3:])) if isinstance(pose_via, Pose) else pose_via)[1]
        centre, axis = _circle(position(start), position(via), position(end))
        sweep = curves.sweep_of(position(start), position(end), centre, axis)
        self._begin(pace.PROCESS, v, a, 0.0, r)
        count = math.ceil(sweep / 2) if mode else 1  # so that no piece turns the tool by half a turn
        for piece in range(1, count + 1):
            if mode:
                about = Pose((*centre, *curves.times(sweep * piece / count, axis)))
                end = pose_trans(about, Pose((*curves.minus(position(start), centre), *start[3:])))
            self._path.add(position(end), self.line, v, quaternion(end))
            self._path.bend(centre, axis, sweep / count)
        self._arrive(end, pose_to)

    def _ends(self, target: Target, turns: bool = False) -> tuple[Pose, Pose]:
        """The start and the end of a move in space, for the path's tool."""
        self._tool = tool = self._tool or self._arm
        end = _for_tool(target if isinstance(target, Pose) else self._get_forward_kin(target), self._arm, tool)
        start = self._target or (self._waypoint(tool) if self.has_moved else end)
        if tool.tcp[:3] != self._arm.tcp[:3]:
            if turns or poses.angle_between(start, end) > NO_TURN:
                raise LineError(
                    "tool", "it turns about a second tool's tip, and a tube has one; split the program at set_tcp"
                )
            self.notices["it changes its tool; the path is that of the first tool's tip throughout"] = None
        return start, end

    def _begin(self, kind: int, v: float, a: float, t: float, r: float, way: float = 0.0) -> None:
        if t < 0 or r < 0 or ((v <= 0 or a <= 0) and not t):
            raise LineError("values", "a and v must be above zero, and t and r not below; mend them")
        self._end_move()
        self._moves.extend((len(self._path), self.line, kind, way, v, a, t, r))
        self.radius = r

    def _end_move(self) -> None:
        if self._moves:  # a rest may have ended its blend
            self._moves[-1] = self.radius
        if self._rest or self._events:
            self._settle()

    def _arrive(self, end: Pose | None, target: Target = ()) -> None:
        """At a move's end, for the path's tool. Its target is as the script gave it."""
        taught, self._target, self._start, self._taught = self._taught, end, None, None
        if taught and isinstance(target, Pose) and self._taught_in == self.line:
            self._posture.compare(target, taught, self._arm, self.line)
        if not self._posture.first and (taught := tuple(target) if target and is_list(target) else taught) and end:
            self._posture.learn(taught, end, self._tool or self._arm)
        if self._events:
            self._catch_up()


def _checked(value: Any, kind: type[tuple[Any, ...]]) -> Any:
    """Six numbers, as a Pose or as a list."""
    if type(value) is not kind or (kind is tuple and [*map(type, value)] != [float] * 6):
        raise TypeError
    return value


def _for_tool(pose: Pose, its: Poser, other: Poser) -> Pose:
    """The pose of another tool on the same flange."""
    return pose if its.tcp == other.tcp else pose_trans(pose_trans(pose, pose_inv(Pose(its.tcp))), Pose(other.tcp))


def _circle(start: curves.Point, via: curves.Point, end: curves.Point) -> tuple[curves.Point, curves.Point]:
    """The centre and the axis of the arc through three points."""
    a, b = curves.minus(via, start), curves.minus(end, start)
    normal = curves.cross(a, b)
    size = math.hypot(*normal)
    if math.hypot(*b) < process.SAME_STATION <= math.hypot(*a):
        raise LineError("circle", "this movec ends where it starts, which leaves its circle open; make it two arcs")
    if size <= 1e-6 * math.hypot(*a) * math.hypot(*b) or min(math.hypot(*a), math.hypot(*b)) < process.SAME_STATION:
        raise LineError("arc", "a movec's start, via and end lie on one line; move one, or make it a movel")
    side = curves.minus(curves.times(curves.inner(b, b), a), curves.times(curves.inner(a, a), b))
    return curves.minus(start, curves.times(0.5 / size**2, curves.cross(side, normal))), curves.times(1 / size, normal)
