"""What there is to see at one moment of a run. The plots, the rviz markers and the page all draw this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpl_ros.arm.posture import FREE
from hpl_ros.common.arrays import Floats, Indices, Vectors, norm
from hpl_ros.common.limits import QUATERNION, TICK
from hpl_ros.control.safety.plan import Mode, Plan
from hpl_ros.planning.workspace import Workspace
from hpl_ros.records.job import spells
from hpl_ros.records.run import Trajectory
from hpl_ros.strategy.sets import TargetSet
from hpl_ros.tube.geometry import Tube
from hpl_ros.tube.schema import OUTPUTS
from hpl_ros.view.shapes import segments, tool_length, tool_lines


class Trail(NamedTuple):
    """Where the tool has been, with a row for each tick; the last one is now."""

    ticks: Indices
    positions: Vectors  # [m]
    speeds: Floats  # [m/s]
    modes: Indices
    postures: Floats  # NaN where they are unknown
    outputs: Indices  # a bit for each that is on, in the schema's order

    @classmethod
    def of(cls, motion: Trajectory) -> "Trail":
        """The whole of a motion."""
        columns = motion.ticks, motion.positions_xyz, norm(motion.velocities_xyz), motion.modes, motion.postures
        return cls(*columns, motion.ticks).with_outputs(motion.outputs)

    def with_outputs(self, outputs: Mapping[str, Floats]) -> "Trail":
        """Given each one's value at each tick."""
        bits = ((values > 0) << OUTPUTS.index(name) for name, values in outputs.items())
        return self._replace(outputs=sum(bits, np.zeros(len(self.ticks), np.intp)))

    def beads(self) -> dict[str, Floats]:
        """For each output that was on, pairs of points: the tool's moves meanwhile [m]."""
        pairs, ever = segments(self.positions), int(np.bitwise_or.reduce(self.outputs[:-1]))
        return {name: pairs[self.outputs[:-1] >> bit & 1 > 0] for bit, name in enumerate(OUTPUTS) if ever >> bit & 1}

    def part(self, rows: slice | Indices) -> "Trail":
        """Some of its rows."""
        return Trail._make(column[rows] for column in self)

    def then(self, later: "Trail") -> "Trail":
        """This trail, continued."""
        return Trail._make(np.concatenate(pair) for pair in zip(self, later, strict=True))

    def sparse(self, most: int) -> "Trail":
        """At most this many rows, evenly spread, with the first and the last."""
        count = len(self.ticks)
        return self.part(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))

    @property
    def time(self) -> float:
        """The time now [s]."""
        return float(self.ticks[-1] * TICK)

    @property
    def mode(self) -> Mode:
        """The mode now."""
        return Mode(self.modes[-1])


@dataclass(frozen=True, eq=False)
class Scene:
    """One moment. Whatever is unknown is None or empty.

    Attributes:
        tube: The whole tube.
        forecast: The part that the controllers see.
        sets: The target sets that are still to come, oldest first.
        plan: Positions from the tool up to the last target set [m].
        tail: The rest of the plan, which stops the tool [m].
        trail: The motion so far.
        clearance: The tool's distance from the wall [m].
        angle: That from the tool's orientation to the tube's [rad].
        shares: For each of `gauges.KINDS` and each joint, how much of its limit it uses.
        joints: The arm's angles [rad].
        unreachable: The parts of the tube that the arm cannot reach.
    """

    tube: Tube | None = None
    forecast: Tube | None = None
    sets: Sequence[TargetSet] = ()
    plan: Vectors = field(default_factory=lambda: np.zeros((0, 3)))
    tail: Vectors = field(default_factory=lambda: np.zeros((0, 3)))
    trail: Trail | None = None
    clearance: float | None = None
    angle: float | None = None
    shares: Floats | None = None
    joints: Sequence[float] | None = None
    unreachable: Sequence[Tube] = ()

    @property
    def tool(self) -> Floats:
        """`shapes.tool_lines` for the tool now, if the tube turns it."""
        tube, trail = self.tube or self.forecast, self.trail
        if not (tube and tube.is_oriented and trail and np.isfinite(trail.postures[-1]).all()):
            return np.zeros((0, 2, 3))
        return tool_lines(trail.positions[-1:], trail.postures[-1:, QUATERNION:], tool_length(tube))

    def with_plan(self, plan: Plan) -> "Scene":
        """The same scene with a plan, split at the last target set. Without sets, none of it is tail."""
        split = max(self.sets[-1].tick - plan.tick, 0) if self.sets else len(plan.positions)
        return replace(self, plan=plan.positions[: split + 1, :3], tail=plan.positions[split:, :3])


def unreachable_parts(tube: Tube, workspace: Workspace) -> list[Tube]:
    """The parts of a tube that the arm cannot reach, with their stations along the whole."""
    route = workspace.route(tube)
    halfway = np.concatenate([[tube.start], (route.stations[1:] + route.stations[:-1]) / 2, [tube.end]])
    return _parts(tube, halfway, route.obstacles != FREE)


def _parts(tube: Tube, borders: Floats, chosen: NDArray[np.bool_]) -> list[Tube]:
    """Those that are made of the chosen pieces between some stations."""
    return [tube.between(first, last) for first, last in borders[spells(chosen)] if last - first > 1e-5]
