"""What a term is given to write its rows from."""

import math

import numpy as np

from hpl_ros.common.arrays import Floats, Indices
from hpl_ros.common.compiled import compiled
from hpl_ros.common.limits import TICK, Limits, Scale
from hpl_ros.common.triples import norm3
from hpl_ros.control.qp.corridor import corridor_of
from hpl_ros.control.qp.problem import Problem
from hpl_ros.control.qp.reference import PLACE, Reference, station_speed, straight_way, tangent_of
from hpl_ros.control.qp.terminal import Goal
from hpl_ros.control.safety.plan import ControllerInput
from hpl_ros.tube.geometry import THINNED_TURN
from hpl_ros.tube.table import tolerance_at

# A straight wall's row is good for any distance, and a bend's only for a few ticks. So a knot may move along the tube
# by the way across it, and by this many ticks: at its own speed; or at the plan's top speed, if the tube is straight.
TRUST_TICKS = (2.0, 3.0)


class Linearisation:
    """One iteration of one tick. A cost takes rows from `squares` or `rewards`; a limit is handed its own."""

    state: ControllerInput  # the one that is being planned from
    corridor: Floats  # of its forecast
    reference: Reference  # it lasts to the horizon
    knots: Indices  # ticks from now to the start of each stage, and to the horizon
    width: float  # [m] of progress that a cost of 1 is worth
    trust: float  # the share of the trust region
    radii: Floats  # [m] of that share, in stations, at the end of each stage
    goal: Goal | None  # where the plan is to end, if that is constrained

    def __init__(self, limits: Limits, scale: Scale, problem: Problem) -> None:
        self.limits, self.scale, self.problem = limits, scale, problem
        self.angle = min(limits.angle_tolerance - THINNED_TURN, math.pi)  # [rad] the tolerance that plans may use
        self._squares, self._rewards, self._taken = problem.rows(0), problem.rows(0), [0, 0]

    def begin(
        self, state: ControllerInput, reference: Reference, knots: Indices, trust: float, goal: Goal | None
    ) -> None:
        """Start anew, with no cost."""
        self.state, self.reference, self.knots, self.trust, self.goal = state, reference, knots, trust, goal
        self.corridor = corridor_of(state.forecast, self.limits.chord_margin)
        # Where the tolerance is fine, progress in the tube's widths would be lost in the solver's own tolerance.
        places = reference.location[PLACE]
        self.width = state.forecast.least_tolerance(places[reference.ticks // 2], places[-1], self.scale.length)
        reference.positions[0] = state.running.position  # the rows count from there
        stride = max(reference.stride, self.limits.acceleration * TICK**2 * reference.ticks / 2)  # that it could get to
        self.radii = trust * _radii(self.corridor, knots, reference, self.angle, stride)
        self._squares[:] = self._rewards[:] = 0.0
        self._taken = [0, 0]

    def squares(self, count: int) -> Floats:
        """Rows for each stage, of which half the square is a cost. 1 is worth a `width` of progress.

        Write them before you take more.
        """
        self._squares = self._take(self._squares, 0, count)
        return self._squares[self._taken[0] - count : self._taken[0]]

    def rewards(self, count: int) -> Floats:
        """The same for rewards."""
        self._rewards = self._take(self._rewards, 1, count)
        return self._rewards[self._taken[1] - count : self._taken[1]]

    def _take(self, rows: Floats, kind: int, count: int) -> Floats:
        self._taken[kind] += count
        return rows if self._taken[kind] <= len(rows) else np.concatenate([rows, self.problem.rows(count)])


@compiled
def _radii(corridor: Floats, knots: Indices, reference: Reference, angle: float, stride: float) -> Floats:
    radii = np.empty(len(knots) - 1)
    for stage, tick in enumerate(knots[1:]):
        place, tangent = reference.location[PLACE, tick], tangent_of(reference.tangents, tick)
        across = 1 / math.hypot(
            norm3(tangent[0]) / tolerance_at(corridor, place), norm3(tangent[1]) / (2 * angle) + 1e-9
        )
        moving = TRUST_TICKS[0] * TICK * station_speed(reference.velocities, tick)
        ways = moving + across, TRUST_TICKS[1] * stride + across
        back = reference.location[PLACE, knots[stage]] - place  # a knot drags the ticks of its stage along
        is_bent = straight_way(corridor, place, tangent, (back / 8 - 1e-9, back), angle) > back
        radii[stage] = ways[0] if is_bent else straight_way(corridor, place, tangent, ways, angle)
    return radii
