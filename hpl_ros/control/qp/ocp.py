"""A `Problem` as acados takes it: the expressions, the bounds and penalties, and the solver's options."""

import importlib
import math
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Mask
from hpl_ros.control.qp.acados_install import acados_template
from hpl_ros.control.qp.problem import Problem
from hpl_ros.control.qp.rows import QUANTITIES

# Penalties on a unit of slack, linear and quadratic [widths of progress]. A linear one that outweighs the reward is
# exact: it leaves slack only where the constraint cannot be met. Their sizes rank the constraints.
CONSTRAINT = (100.0, 200.0)  # of all but the next two; more costs HPIPM iterations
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


def build_ocp(problem: Problem, name: str, options: dict[str, Any]) -> Any:
    """The AcadosOcp; `options` override the solver options."""
    ocp, twice, hard = acados_template().AcadosOcp(), 2 * len(problem.moving), problem.hard
    bounded = hard + problem.soft + problem.target
    _model(ocp.model, problem)
    ocp.model.name = name
    ocp.parameter_values = np.ones(problem.fields[-1])
    ocp.cost.cost_type = "EXTERNAL"
    ocp.constraints.x0 = np.zeros(3 * len(problem.moving))
    if problem.wrist:
        most = np.array([*filter(None, problem.wrist), 1.0])
        ocp.constraints.idxbu, ocp.constraints.lbu, ocp.constraints.ubu = 3 + np.arange(len(most)), -most, most

    ends = twice, problem.goal
    ocp.constraints.lh_e = np.repeat([0.0, -UNBOUNDED], ends)
    ocp.constraints.uh_e = np.zeros(sum(ends))
    ocp.constraints.idxsh_e = np.arange(sum(ends))
    ocp.cost.zl_e = ocp.cost.zu_e = np.repeat([CONSTRAINT[0], GOAL[0]], ends)
    ocp.cost.Zl_e = ocp.cost.Zu_e = np.repeat([CONSTRAINT[1], GOAL[1]], ends)

    linear, quadratic = np.repeat([CONSTRAINT, TERMINAL_SET], [problem.soft, problem.target], 0).T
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


def _casadi() -> Any:
    """It can be imported only after acados_template."""
    return importlib.import_module("casadi")


def _model(model: Any, problem: Problem) -> None:
    """Fill in the dynamics, the cost and the constraints. Positions count from the start of the plan."""
    ca, size, count = _casadi(), len(problem.moving), len(problem.columns)
    model.x, model.u = ca.SX.sym("x", 3 * size), ca.SX.sym("u", count - 3 * size)
    model.p = ca.SX.sym("p", problem.fields[-1])
    origin, dynamics, numbers, cost = ca.vertsplit(model.p, [0, *problem.fields])
    (p, v, a), (first_v, first_a), u = ca.vertsplit(model.x, size), ca.vertsplit(origin, size), model.u[:size]
    vectors = ca.horzcat(p, v + first_v, a + first_a, u)
    model.disc_dyn_expr = ca.vertcat(vectors @ dynamics[:QUANTITIES], vectors @ dynamics[QUANTITIES:], u)

    variables = ca.vertcat(model.x, model.u, 1)
    model.con_h_expr, goal = (_rows(numbers, weighed, variables) for weighed in problem.weighed)
    entries = ca.vertsplit(cost, np.cumsum([0, *range(count + 1, 1, -1)]).tolist())
    model.cost_expr_ext_cost = RIDGE * ca.sumsqr(variables) + sum(
        variables[k] * (row[0] * variables[k] / 2 + ca.dot(row[1:], variables[k + 1 :]))
        for k, row in enumerate(entries)
    )
    model.con_h_expr_e = ca.vertcat(v - first_v, a - first_a, goal)


def _rows(numbers: Any, weighed: Mask, variables: Any) -> Any:
    """Their values, given the numbers that `pack` writes, and the variables followed by 1."""
    weights = iter(_casadi().vertsplit(numbers))
    return _casadi().vertcat(*(sum(next(weights) * variables[k] for k in np.flatnonzero([*row, 1])) for row in weighed))
