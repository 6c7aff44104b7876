"""The quadratic programme that every controller solves, described for acados.

Over a stage, the acceleration changes in equal steps from tick to tick. Its state is the position p, velocity v and
acceleration a at its start, and its input u is the acceleration at its end. Every constraint and cost is a row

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

STAGES = 18
ROW = 8  # numbers in a row: normal, weights, offset
HEAD = 17  # numbers before a stage's rows; see `Head`


class Head(NamedTuple):
    """The parameters that are no rows, each with an entry for every stage."""

    units: Floats  # of position, velocity and acceleration
    origin: Floats  # velocity and acceleration at the start of the plan; zero after the first stage
    motion: Floats  # the weights of p, v, a and u in the position, then in the velocity, at the stage's end


class Rows(NamedTuple):
    """The rows, each field with a block for every stage. A row of zeros does nothing."""

    # These stay between -1 and 1.
    acceleration: Any
    jerk: Any
    # These too, but at a price they may not.
    walls: Any
    speed: Any
    advance: Any  # along the tube: the trust region, and the forecast's end
    visit: Any  # keeps the tip of a spike within reach
    target: Any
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

# Price of a unit of slack on each soft row: linear, quadratic. The walls outrank all else.
WALL, SPEED, ADVANCE, VISIT, SET = (300.0, 300.0), (1000.0, 1000.0), (100.0, 100.0), (300.0, 300.0), (0.0, 0.3)
TERMINAL_SET = (30.0, 0.3)  # high enough that slack is left only if the set cannot be reached

RIDGE = 1e-7  # HPIPM's condensing factorises the Hessian, and loses the gradient wherever that is singular
CONDENSED_STAGES = 2  # in each block that HPIPM sees
SOLVER_OPTIONS = {
    "integrator_type": "DISCRETE",
    "nlp_solver_type": "SQP_RTI",  # the problem is a QP, so one iteration solves it
    "hessian_approx": "GAUSS_NEWTON",
    "qp_solver": "PARTIAL_CONDENSING_HPIPM",
    "qp_solver_iter_max": 30,
    "qp_tol": 1e-4,
    "hpipm_mode": "SPEED_ABS",  # it looks at the duality gap alone; the plan check judges the result
}


def views(parameters: Floats) -> tuple[Head, Rows]:
    """The named parts of an array with a row of PARAMETERS for each stage."""
    rows = parameters[:, HEAD:].reshape(len(parameters), -1, ROW)
    return Head(*np.split(parameters[:, :HEAD], [3, 9], axis=1)), Rows(*np.split(rows, np.cumsum(COUNTS)[:-1], axis=1))


def slack_prices(terminal: bool) -> tuple[Floats, Floats]:
    """Linear and quadratic prices of the soft rows of a stage."""
    prices = [*[WALL] * COUNTS.walls, SPEED, ADVANCE, VISIT, *[TERMINAL_SET if terminal else SET] * COUNTS.target]
    linear, quadratic = np.array(prices).T.copy()
    return linear, quadratic


def build_ocp(name: str, options: dict[str, Any]) -> Any:
    """The AcadosOcp; `options` override the solver options."""
    ocp = acados_template().AcadosOcp()
    _model(ocp.model)
    ocp.model.name = name
    ocp.parameter_values = np.ones(PARAMETERS)
    ocp.cost.cost_type = "EXTERNAL"
    ocp.constraints.x0 = np.zeros(9)

    linear, quadratic = slack_prices(terminal=False)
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
    units, origin, motion, numbers = ca.vertsplit(model.p, [0, 3, 9, HEAD, PARAMETERS])
    origin = ca.vertcat(0, 0, 0, origin)
    state = [model.x[3 * k : 3 * k + 3] * units[k] + origin[3 * k : 3 * k + 3] for k in range(3)]
    vectors = ca.horzcat(*state, model.u * units[2])
    model.disc_dyn_expr = ca.vertcat(vectors @ motion[:4] / units[0], vectors @ motion[4:] / units[1], model.u)
    rows = ca.vertcat(*((row[:3].T @ vectors) @ row[3:7] - row[7] for row in ca.vertsplit(numbers, ROW)))
    model.con_h_expr = rows[:_BOUNDED]
    model.cost_expr_ext_cost = (
        ca.sumsqr(rows[_BOUNDED:_SQUARED]) / 2 - ca.sum1(rows[_SQUARED:]) + RIDGE * ca.sumsqr(model.x)
    )
