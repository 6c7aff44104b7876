"""One iteration's QP: all terms, linearised about a reference, and its solution as a plan."""

import numpy as np

from hpl_ros.common.arrays import Indices
from hpl_ros.common.limits import Scale
from hpl_ros.control.qp.knots import expand
from hpl_ros.control.qp.linearisation import Linearisation
from hpl_ros.control.qp.problem import Problem, pack
from hpl_ros.control.qp.reference import Reference
from hpl_ros.control.qp.rows import QUANTITIES
from hpl_ros.control.qp.solver import Solver
from hpl_ros.control.qp.terminal import ANYWHERE, Goal, polish
from hpl_ros.control.safety.plan import ControllerInput, Mode, Plan
from hpl_ros.control.spaces.space import Space


class Subproblem(Linearisation):
    """A planner calls `linearise`, lets an objective add its costs, and calls `solve`.

    Attributes:
        rows: Those of each of the space's terms.
        target: Those of the last target set, which a controller may write.
        last_state: The velocity and the acceleration with which the plan ends, which it may set.
    """

    def __init__(self, space: Space, scale: Scale) -> None:
        terms = sorted(space.terms, key=lambda term: not term.hard)
        hard, ends = sum(term.rows for term in terms if term.hard), np.cumsum([term.rows for term in terms])
        goal_ends = np.cumsum([term.goal_rows for term in terms])
        of_tip = tuple(np.flatnonzero([term.of_tip for term in terms for _ in range(term.rows)]).tolist())
        problem = Problem(space.stages, space.wrist_bounds, hard, int(ends[-1]) - hard, 3, int(goal_ends[-1]), of_tip)
        super().__init__(space.limits, scale, problem)
        self.space, self.solver, self.stages = space, Solver(problem), space.stages
        self._rows, self._goal_rows = problem.rows(ends[-1] + problem.target), problem.rows(problem.goal, 1)
        *blocks, self.target = np.split(self._rows, ends)
        self.rows = {term: rows for term, rows in zip(terms, blocks, strict=True) if term.rows}
        self._goal_blocks = dict(zip(terms, np.split(self._goal_rows, goal_ends[:-1]), strict=True))
        self._units = np.outer([scale.length, scale.speed, scale.acceleration, scale.acceleration, 1.0], space.units)
        self._shape, self._states = (problem.fields, problem.columns, problem.weighed), np.zeros((5, problem.size))
        self.last_state = self._states[3:]

    def linearise(
        self, state: ControllerInput, reference: Reference, knots: Indices, trust: float, goal: Goal | None = None
    ) -> None:
        """Write the rows of all limits, with this share of the trust region. The plan ends at rest, in any goal."""
        self.begin(state, reference, knots, trust, goal)
        self._rows[:] = self._goal_rows[:] = self.last_state[:] = 0.0
        for term, rows in self.rows.items():
            term.write(self, rows)
        if goal:
            for term, rows in self._goal_blocks.items():
                term.write_goal(self, goal, rows)

    def solve(self, mode: Mode) -> Plan | None:
        """The solution, not yet checked; None if the solver finds none."""
        running, units, states = self.state.running, self._units, self._states
        states[0], states[1], states[2], units[-1] = (
            running.position,
            running.velocity,
            running.previous_acceleration,
            self.space.free(self.state),
        )
        rows = self._rows, self._goal_rows, self._squares[: self._taken[0]], self._rewards[: self._taken[1]]
        pack(self.solver.parameters, self._shape, rows, self.knots, units, states[1:])
        shares = self.solver.solve()
        if shares is None:
            return None
        inputs = shares * units[QUANTITIES - 1]
        inputs[-1] = states[-1]
        polish(inputs, self.knots, states, self.goal or ANYWHERE, self.scale.length)
        return running.with_accelerations(expand(self.knots, states[2], inputs * units[-1]), mode)
