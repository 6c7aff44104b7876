"""The quadratic programme that every controller solves, described for acados. docs/method.md writes it out.

Over a stage, the acceleration changes in equal steps from tick to tick. Its state is the position p, velocity v and
acceleration a at its start, and its input u is the acceleration at its end. Every constraint and cost of a stage is a
row

    normal . (w_p * p + w_v * v + w_a * a + w_u * u) - offset

whose numbers are parameters, in SI units. So one compiled solver serves every controller and every tube; and a second
one every tube that turns the tool. That has the wrist's three coordinates too, and an input by which the place that the
tool matches slides along the tube. The variables are in tube units and start from zero, so the first state needs no
call of its own.
"""

import importlib
import math
from typing import Any, NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.control.qp.acados_install import acados_template

WEIGHTS, OFFSET, WRIST, SLIDE = 3, 7, 8, 11  # where these begin in a row, after the tip's normal
TERMS = 3  # rows that are summed for each of `Rows.joints`


class Head(NamedTuple):
    """The parameters that are no rows, each with an entry for every stage and for the terminal node."""

    units: Floats  # of the tip's position, velocity and acceleration; then of each of the wrist's, over the tip's
    origin: Floats  # v and a at the start of the plan in the first entry, those required at its end in the last
    dynamics: Floats  # the weights of p, v, a and u in the position, then in the velocity, at the stage's end


class Rows(NamedTuple):
    """The rows, each field with a block for every stage. A row of zeros does nothing."""

    # These stay between -1 and 1.
    acceleration: Any
    jerk: Any
    wrist_jerk: Any
    # These too, but with a penalised slack.
    walls: Any
    speed: Any
    trust_region: Any  # along the tube; it also ends where the forecast does
    waypoint: Any  # keeps the tip of a spike within reach
    joints: Any  # those speeds and accelerations that are nearest to their limits
    cone: Any  # round the tube's orientation; the last holds the tip near the same place
    target: Any  # the last target set
    # Half the square of each of these is a cost.
    damping: Any
    smoothing: Any
    wrist_damping: Any
    wrist_smoothing: Any
    position: Any
    velocity: Any
    input: Any
    turning: Any  # the three components of the angle error, and the speed along the tube
    # These are rewards.
    progress: Any


_ON_BOTH = (
    "trust_region",
    "joints",
    "cone",
    "target",
    "position",
    "input",
    "turning",
    "progress",
)  # the rest have a single normal
_HARD, _BOUNDED, _SQUARED = (Rows._fields.index(name) for name in ("walls", "damping", "progress"))


class Problem(NamedTuple):
    """The size of a programme."""

    size: int  # coordinates
    stages: int  # the time of a solve grows in proportion
    counts: Rows

    @property
    def inputs(self) -> int:
        """One for each coordinate; and if the tool turns, the slide."""
        return self.size + (self.size > 3)

    @property
    def row(self) -> int:
        """Numbers in a row."""
        return WRIST if self.size == 3 else SLIDE + 1

    @property
    def head(self) -> list[int]:
        """Where each field of `Head` ends."""
        return [self.size, 3 * self.size, 3 * self.size + 8]

    @property
    def parameters(self) -> int:
        """For each stage."""
        return self.head[-1] + self.row * sum(self.counts)


# Enough stages for several bends and a stop. A turning tool's plans are shorter, and each of its stages costs more.
TIP = Problem(3, 18, Rows(8, 6, 0, 6, 1, 1, 1, 2 * TERMS, 0, 3, 3, 3, 0, 0, 3, 3, 3, 0, 2))
TURNING = Problem(6, 12, Rows(8, 6, 3, 6, 1, 2, 1, 3 * TERMS, 5, 3, 3, 3, 3, 3, 3, 3, 3, 4, 2))

# Penalties on a unit of slack, linear and quadratic [widths of progress]. A linear one that outweighs the reward is
# exact: it leaves slack only where the constraint cannot be met. Their sizes rank the constraints.
CONSTRAINT = (300.0, 300.0)  # of all but the next two; more costs HPIPM iterations
TERMINAL_SET = (30.0, 0.3)  # it gives way to them, and is then emptied
GOAL = (10.0, 0.0)  # above any objective's pull, and below the last set, which may hold the tool back

WRIST_SHARE = 0.997  # of the joints' acceleration limit that bounds wrists 2 and 3; the rest is the solver's tolerance
PITCH_SHARE = 3.0  # the same for the pitch, which is the sum of three joints
UNBOUNDED = 100.0  # [widths] the other side of a one-sided row: further than any plan goes
RIDGE = 1e-7  # HPIPM's condensing factorises the Hessian, and loses the gradient wherever that is singular
CONDENSED_STAGES = 2  # in each block that HPIPM sees; the quickest in test/benchmarks/solvers.py
SOLVER_OPTIONS = {
    "integrator_type": "DISCRETE",
    "nlp_solver_type": "SQP_RTI",  # the problem is a QP, so one iteration solves it
    "hessian_approx": "GAUSS_NEWTON",
    "qp_solver": "PARTIAL_CONDENSING_HPIPM",
    "qp_solver_iter_max": 30,
    "qp_tol": 1e-4,
    "hpipm_mode": "SPEED_ABS",  # it looks at the duality gap alone; the plan check judges the result
}


def views(problem: Problem, parameters: Floats) -> tuple[Head, Rows, Floats]:
    """The named parts of an array with the parameters of each stage and the terminal node.

    The last is the goal's rows, two for each coordinate, which are at most zero; that node's other rows are unused.
    """
    *head, numbers = np.split(parameters, problem.head, axis=1)
    rows = numbers.reshape(len(parameters), -1, problem.row)
    blocks = np.split(rows[:-1], np.cumsum(problem.counts)[:-1], axis=1)
    return Head(*head), Rows(*blocks), rows[-1, : 2 * problem.size]


def build_ocp(problem: Problem, name: str, options: dict[str, Any]) -> Any:
    """The AcadosOcp; `options` override the solver options."""
    ocp, twice = acados_template().AcadosOcp(), 2 * problem.size
    counts = problem.counts._replace(joints=problem.counts.joints // TERMS)
    hard, bounded = sum(counts[:_HARD]), sum(counts[:_BOUNDED])
    _model(ocp.model, problem)
    ocp.model.name = name
    ocp.parameter_values = np.ones(problem.parameters)
    ocp.cost.cost_type = "EXTERNAL"
    ocp.constraints.x0 = np.zeros(3 * problem.size)
    if problem.size > 3:
        most = np.array([PITCH_SHARE, WRIST_SHARE, WRIST_SHARE, 1.0])
        ocp.constraints.idxbu, ocp.constraints.lbu, ocp.constraints.ubu = 3 + np.arange(len(most)), -most, most

    ocp.constraints.lh_e = np.repeat([0.0, -UNBOUNDED], twice)
    ocp.constraints.uh_e = np.zeros(2 * twice)
    ocp.constraints.idxsh_e = np.arange(2 * twice)
    ocp.cost.zl_e = ocp.cost.zu_e = np.repeat([CONSTRAINT[0], GOAL[0]], twice)
    ocp.cost.Zl_e = ocp.cost.Zu_e = np.repeat([CONSTRAINT[1], GOAL[1]], twice)

    linear, quadratic = np.repeat([CONSTRAINT, TERMINAL_SET], [bounded - hard - counts.target, counts.target], 0).T
    for owner, field, value in [
        (ocp.model, "con_h_expr", ocp.model.con_h_expr),
        (ocp.constraints, "lh", -np.ones(bounded)),
        (ocp.constraints, "uh", np.ones(bounded)),
        (ocp.constraints, "idxsh", np.arange(hard, bounded)),
        *[(ocp.cost, field, linear) for field in ("zl", "zu")],
        *[(ocp.cost, field, quadratic) for field in ("Zl", "Zu")],
    ]:
        setattr(owner, field, value)
        if hasattr(owner, field + "_0"):  # since acados 0.3.0 the first stage has rows of its own
            setattr(owner, field + "_0", value)

    if hasattr(ocp.solver_options, "N_horizon"):
        ocp.solver_options.N_horizon = problem.stages
    else:
        ocp.dims.N = problem.stages
    ocp.solver_options.tf = float(problem.stages)  # leaves the stage costs unscaled
    ocp.solver_options.qp_solver_cond_N = math.ceil(problem.stages / CONDENSED_STAGES)
    for option, value in (SOLVER_OPTIONS | options).items():
        setattr(ocp.solver_options, option, value)
    return ocp


def _model(model: Any, problem: Problem) -> None:
    """Fill in the dynamics, the cost and the constraints. Positions count from the start of the plan."""
    ca, size = importlib.import_module("casadi"), problem.size  # only importable after acados_template
    model.x, model.p = ca.SX.sym("x", 3 * size), ca.SX.sym("p", problem.parameters)
    model.u = ca.SX.sym("u", problem.inputs)
    units, origin, dynamics, numbers = ca.vertsplit(model.p, [0, *problem.head, problem.parameters])
    (p, v, a), (first_v, first_a) = ca.vertsplit(model.x, size), ca.vertsplit(origin, size)
    vectors = ca.horzcat(p * units[0], v * units[1] + first_v, a * units[2] + first_a, model.u[:size] * units[2])
    model.disc_dyn_expr = ca.vertcat(
        vectors @ dynamics[:4] / units[0], vectors @ dynamics[4:] / units[1], model.u[:size]
    )

    def normal(name: str, row: Any) -> Any:
        tip, wrist, none = row[:3], row[WRIST:SLIDE] if name in _ON_BOTH and size > 3 else row[:3], ca.SX(3, 1)
        if size == 3:
            return tip
        on_wrist = name.startswith("wrist")
        return ca.vertcat(none if on_wrist else tip, wrist * units[3:] if on_wrist or name in _ON_BOTH else none)

    rows, blocks = iter(ca.vertsplit(numbers, problem.row)), []
    for name, count in problem.counts._asdict().items():
        block = []
        for _ in range(count):
            row = next(rows)
            value = (normal(name, row).T @ vectors) @ row[WEIGHTS:OFFSET] - row[OFFSET]
            block.append(value + row[SLIDE] * model.u[size] if name == "cone" else value)
        blocks.append(
            ca.vertcat(*([sum(block[k : k + TERMS]) for k in range(0, count, TERMS)] if name == "joints" else block))
        )
    model.con_h_expr = ca.vertcat(*blocks[:_BOUNDED])
    squares, rewards = ca.vertcat(*blocks[_BOUNDED:_SQUARED]), ca.vertcat(*blocks[_SQUARED:])
    model.cost_expr_ext_cost = (
        ca.sumsqr(squares) / 2 - ca.sum1(rewards) + RIDGE * ca.sumsqr(ca.vertcat(model.x, model.u[3:]))
    )
    faces = ca.vertsplit(numbers, problem.row)[: 2 * size]
    goal = [normal("target", row).T @ p * units[0] - row[OFFSET] for row in faces]
    model.con_h_expr_e = ca.vertcat(v - first_v / units[1], a - first_a / units[2], *goal)
