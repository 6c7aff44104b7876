"""The reward for getting on along the tube. A reward of 1 is a width."""

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import JOINTS
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.rows import coordinates, position_after, velocity_after, within_stage, write_mixed

# The stop at a plan's end is only a precaution while the tube goes on. So the main reward is for where the tool would
# coast to from the middle of the plan, and it leaves bends as if there were no stop.
COASTING = 0.6  # share of the time to stop for which it coasts; with more it would pay to come late to a corner
TIE_WEIGHT = 0.05  # on the stop's progress where something else sets the pace; it takes the tool through a tangle
# Where a plan must end in the goal, the reward is for progress at this share of its length. The fastest way there is
# the furthest on at every tick; an earlier tick would ignore the last bend, and a later one has too little to gain.
BEFORE_GOAL = 0.7


def reward_progress(qp: Linearisation, ticks: int = 0) -> None:
    """Get as far as possible: by the end of the plan, or in some ticks."""
    reference, limits, horizon = qp.reference, qp.limits, qp.reference.ticks
    if ticks or qp.state.forecast.final:
        reward_at(qp, min(ticks or horizon, int(BEFORE_GOAL * horizon) if qp.goal else horizon))
        if ticks:
            reward_at(qp, horizon, TIE_WEIGHT)
        return
    middle = horizon // 2
    speed = max(float(reference.velocities[middle, :3].dot(reference.tangents[middle, :3])), 0.0)
    joints = max(map(abs, reference.jacobians[middle, :JOINTS].dot(reference.velocities[middle]).tolist()))
    stopping = max(speed / limits.acceleration, joints / limits.joint_acceleration)
    reward_at(qp, middle, coasting=COASTING * stopping)
    reward_at(qp, horizon)  # which keeps the plan stretched out


def reward_at(qp: Linearisation, tick: int, weight: float = 1.0, coasting: float = 0.0) -> None:
    """The progress at a tick, after coasting on for a time [s]."""
    _write(qp.rewards(1), qp.knots, qp.reference.gradients, tick, coasting, qp.width / weight)


@compiled
def _write(rows: Floats, knots: Indices, gradients: Floats, tick: int, coast: float, unit: float) -> None:
    stage, into, length = within_stage(knots, tick)
    p, v = position_after(into, length), velocity_after(into, length)
    coasted = (p[0], p[1] + coast * v[1], p[2] + coast * v[2], p[3] + coast * v[3])
    write_mixed(rows, stage, 0, coordinates(gradients, tick), coasted, 0.0, unit)
