"""The quadratic programme that every controller solves, described for acados. docs/method.md writes it out.

Over a stage, the acceleration changes in equal steps from tick to tick. Its state is the position p, velocity v and
acceleration a at its start, and its input u is the acceleration at its end. Every constraint and cost of a stage is a
row

    normal . (w_p * p + w_v * v + w_a * a + w_u * u) - offset

whose eight numbers are parameters, in SI units. So one compiled solver serves every tube and every controller.
The variables are in tube units and start from zero, so the first state needs no call of its own.
"""

import importlib
import math
from typing import Any, NamedTuple

import numpy as np

from hpl_ros.common.arrays import Floats
from hpl_ros.control.qp.acados_install import acados_template

STAGES = 18  # enough for several bends and a stop; the time of a solve grows in proportion
ROW = 8  # numbers in a row: normal, weights, offset
HEAD = 17  # numbers before a stage's rows; see `Head`
GOAL_FACES = 6  # rows of the terminal node, which are at most zero; its other rows are unused


class Head(NamedTuple):
    """The parameters that are no rows, each with an entry for every stage and for the terminal node."""

    units: Floats  # of position, velocity and acceleration
    origin: Floats  # v and a at the start of the plan in the first entry, those required at its end in the last
    dynamics: Floats  # the weights of p, v, a and u in the position, then in the velocity, at the stage's end


class Rows(NamedTuple):
    """The rows, each field with a block for every stage. A row of zeros does nothing."""

    # These stay between -1 and 1.
    acceleration: Any
    jerk: Any
    # These too, but with a penalised slack.
    walls: Any
    speed: Any
    trust_region: Any  # along the tube; it also ends where the forecast does
    waypoint: Any  # keeps the tip of a spike within reach
    target: Any  # the last target set
    # Half the square of each of these is a cost.
    damping: Any
    smoothing: Any
    position: Any
    velocity: Any
    input: Any
    # These are rewards.
    progress: Any


COUNTS = Rows(8, 6, 6, 1, 1, 1, 3, 3, 3, 3, 3, 3, 2)
_HARD, _BOUNDED, _SQUARED = (sum(COUNTS[: Rows._fields.index(name)]) for name in ("walls", "damping", "progress"))
PARAMETERS = HEAD + ROW * sum(COUNTS)

# Penalties on a unit of slack, linear and quadratic [widths of progress]. A linear one that outweighs the reward is
# exact: it leaves slack only where the constraint cannot be met. Their sizes rank the constraints.
CONSTRAINT = (300.0, 300.0)  # the walls, speed, waypoints, trust region and final rest; more costs HPIPM iterations
TERMINAL_SET = (30.0, 0.3)  # it gives way to them, and is then emptied
GOAL = (10.0, 0.0)  # above any objective's pull, and below the last set, which may hold the tool back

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


def views(parameters: Floats) -> tuple[Head, Rows, Floats]:
    """The named parts of an array with PARAMETERS for each stage and the terminal node; the last is the goal's rows."""
    rows = parameters[:, HEAD:].reshape(len(parameters), -1, ROW)
    head = Head(*np.split(parameters[:, :HEAD], [3, 9], axis=1))
    return head, Rows(*np.split(rows[:-1], np.cumsum(COUNTS)[:-1], axis=1)), rows[-1, :GOAL_FACES]


def build_ocp(name: str, options: dict[str, Any]) -> Any:
    """The AcadosOcp; `options` override the solver options."""
    ocp = acados_template().AcadosOcp()
    _model(ocp.model)
    ocp.model.name = name
    ocp.parameter_values = np.ones(PARAMETERS)
    ocp.cost.cost_type = "EXTERNAL"
    ocp.constraints.x0 = np.zeros(9)

    ocp.constraints.lh_e = np.concatenate([np.zeros(6), np.full(GOAL_FACES, -UNBOUNDED)])
    ocp.constraints.uh_e = np.zeros(6 + GOAL_FACES)
    ocp.constraints.idxsh_e = np.arange(6 + GOAL_FACES)
    ocp.cost.zl_e = ocp.cost.zu_e = np.repeat([CONSTRAINT[0], GOAL[0]], [6, GOAL_FACES])
    ocp.cost.Zl_e = ocp.cost.Zu_e = np.repeat([CONSTRAINT[1], GOAL[1]], [6, GOAL_FACES])

    linear, quadratic = np.repeat([CONSTRAINT, TERMINAL_SET], [_BOUNDED - _HARD - COUNTS.target, COUNTS.target], 0).T
    for owner, field, value in [
        (ocp.model, "con_h_expr", ocp.model.con_h_expr),
        (ocp.constraints, "lh", -np.ones(_BOUNDED)),
        (ocp.constraints, "uh", np.ones(_BOUNDED)),
        (ocp.constraints, "idxsh", np.arange(_HARD, _BOUNDED)),
        *[(ocp.cost, field, linear) for field in ("zl", "zu")],
        *[(ocp.cost, field, quadratic) for field in ("Zl", "Zu")],
    ]:
        setattr(owner, field, value)
        if hasattr(owner, field + "_0"):  # since acados 0.3.0 the first stage has rows of its own
            setattr(owner, field + "_0", value)

    if hasattr(ocp.solver_options, "N_horizon"):
        ocp.solver_options.N_horizon = STAGES
    else:
        ocp.dims.N = STAGES
    ocp.solver_options.tf = float(STAGES)  # leaves the stage costs unscaled
    ocp.solver_options.qp_solver_cond_N = math.ceil(STAGES / CONDENSED_STAGES)
    for option, value in (SOLVER_OPTIONS | options).items():
        setattr(ocp.solver_options, option, value)
    return ocp


def _model(model: Any) -> None:
    """Fill in the dynamics, the cost and the constraints. Positions count from the start of the plan."""
    ca = importlib.import_module("casadi")  # only importable after acados_template
    model.x, model.u, model.p = ca.SX.sym("x", 9), ca.SX.sym("u", 3), ca.SX.sym("p", PARAMETERS)
    units, origin, dynamics, numbers = ca.vertsplit(model.p, [0, 3, 9, HEAD, PARAMETERS])
    goal = [row[:3].T @ model.x[:3] * units[0] - row[7] for row in ca.vertsplit(numbers, ROW)[:GOAL_FACES]]
    model.con_h_expr_e = ca.vertcat(model.x[3:6] - origin[:3] / units[1], model.x[6:] - origin[3:] / units[2], *goal)
    origin = ca.vertcat(0, 0, 0, origin)
    state = [model.x[3 * k : 3 * k + 3] * units[k] + origin[3 * k : 3 * k + 3] for k in range(3)]
    vectors = ca.horzcat(*state, model.u * units[2])
    model.disc_dyn_expr = ca.vertcat(vectors @ dynamics[:4] / units[0], vectors @ dynamics[4:] / units[1], model.u)
    rows = ca.vertcat(*((row[:3].T @ vectors) @ row[3:7] - row[7] for row in ca.vertsplit(numbers, ROW)))
    model.con_h_expr = rows[:_BOUNDED]
    model.cost_expr_ext_cost = (
        ca.sumsqr(rows[_BOUNDED:_SQUARED]) / 2 - ca.sum1(rows[_SQUARED:]) + RIDGE * ca.sumsqr(model.x)
    )
