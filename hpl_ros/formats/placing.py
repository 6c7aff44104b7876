"""From a file's frame to the robot's."""

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from hpl_ros.common.arrays import Floats, Vector, norm
from hpl_ros.common.errors import HplError
from hpl_ros.formats.source import Hints, Question, Source
from hpl_ros.tube import orientation, schema
from hpl_ros.tube.given import UNIT_SLACK, checked_attitudes
from hpl_ros.tube.process import retimed

FRAMES = ("base", "base_link")  # the pendant's, and ROS's, which is half a turn from it about z
LEVEL = 1e-6  # [rad] a workpiece that tilts by less leaves the tool pointing down
_BASES = re.compile(r"(?:.*[_/])?(?:(base_link)|(?<!link_)base(?:_link_inertia)?)")  # with any robot's prefix


@dataclass(frozen=True)
class Placing:
    """What the user does with a path, in this order.

    Attributes:
        scale: Of all lengths and widths.
        rotate: About the z axis [degrees].
        shift: [m]
        origin: The pose in `base` of the frame that it is then in, as the pendant's six numbers.
    """

    scale: float
    rotate: float
    shift: Vector
    origin: Floats

    @property
    def moves(self) -> bool:
        """Whether it does anything."""
        return bool(self.scale != 1 or self.rotate or self.shift.any() or self.origin.any())

    def apply(self, source: Source, free_spin: bool) -> Source:
        """The source, placed. A tool that stands square to its workpiece tilts with it."""
        frame, turn = Rotation.from_rotvec(self.origin[3:]), Rotation.from_euler("z", self.rotate, degrees=True)
        points = source.points @ (self.scale * turn.as_matrix().T) + self.shift
        points = points @ frame.as_matrix().T + self.origin[:3]
        rows, notices, up = source.attitudes, list(source.notices), frame.as_matrix()[:, 2]
        if rows is None and source.is_square and norm(up - [0.0, 0.0, 1.0]) > LEVEL:
            rows = np.tile([0.0, 0.0, -1.0], (len(points), 1))
        if source.is_square and up[2] < -0.5:
            notices.append(
                "the z axis of --origin points down, so the tool works from below; it must point out of the work"
            )
        if rows is None and free_spin:
            raise HplError("it has no orientation, so --free-spin has no axis to keep; leave that out")
        if rows is not None:
            if free_spin and np.allclose(norm(rows), 1, atol=UNIT_SLACK):  # a half turn of the spin is then no matter
                rows, whole = orientation.axes_of(rows / norm(rows)[:, None]), rows
                source = replace(source, channels=retimed(source.channels, points, whole, rows))
            rows = _turned(checked_attitudes(rows, source.lines), frame * turn)
        channels = {name: values * self.scale ** schema.is_length(name) for name, values in source.channels.items()}
        width = None if source.width is None else source.width * self.scale
        return replace(source, points=points, width=width, channels=channels, attitudes=rows, notices=notices)


def in_base(source: Source, hints: Hints) -> Source:
    """Turned if it is in `base_link`. Any frame that is neither of those is a question."""
    found, notices = _BASES.fullmatch(source.frame), list(source.notices)
    own = FRAMES[bool(found[1])] if found else ""
    if own and hints.frame not in ("", own):
        notices.append(f"it names the frame {source.frame[:40]}, but --frame {hints.frame} is taken")
    if source.frame and not (own or hints.frame or hints.has_origin):
        reason = (
            f"its frame is {source.frame[:40]}, which may be the pendant's base, ROS's base_link, or one for --origin"
        )
        if source.is_tube_file:
            notices.append(f"{reason}; it is taken as base, unless `hpl tube --frame` converts it")
        else:
            source.questions.append(Question(reason, "--frame FRAME"))
    if (hints.frame or own) != "base_link":
        return replace(source, notices=notices)
    rows = source.attitudes
    if rows is not None:  # half a turn about z, exactly
        rows = rows * [-1, -1, 1] if rows.shape[1] == 3 else rows[:, [1, 0, 3, 2]] * [-1, 1, 1, -1]
    notices += ["it is in base_link, so it is turned by 180 degrees about z, into base"] * (not hints.frame)
    return replace(source, points=source.points * [-1, -1, 1] + 0.0, attitudes=rows, notices=notices)


def _turned(rows: Floats, turn: Rotation) -> Floats:
    if not turn.magnitude():
        return rows
    return np.asarray(turn.apply(rows) if rows.shape[1] == 3 else (turn * Rotation.from_quat(rows)).as_quat())
