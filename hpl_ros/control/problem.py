"""The quadratic programme that every controller solves, described for acados.

A stage is one interval of constant acceleration. Its parameters are in SI units, and its costs and
rows concern the state at its end. The variables are in tube units and start from zero, so one
compiled solver serves every tube and the first state needs no call of its own.
"""

import importlib
from typing import Any

import numpy as np

from hpl_ros.control.acados_install import acados_template

STAGE = np.dtype(
    [
        ("unit_length", float),
        ("unit_time", float),
        ("origin", complex),  # the position at the start of the plan
        ("kick", complex),  # the velocity there; zero after the first stage
        ("duration", float),
        ("goal", complex),  # the cost is |position - goal|^2 * goal_weight + |acceleration - usual|^2 * usual_weight
        ("goal_weight", float),
        ("usual", complex),
        ("usual_weight", float),
        ("facing", complex),  # direction of the acceleration polygon's finest corner
        ("inner_time", float),  # when, within the interval, the first wall strip holds
        ("wall_normal", complex, 2),
        ("wall_middle", float, 2),
        ("wall_room", float, 2),
        ("course", complex),  # dot(course, velocity) <= 1 is the speed limit
        ("ahead", complex),  # dot(ahead, position) <= ahead_limit keeps the plan inside the forecast
        ("ahead_limit", float),
        ("set_axis", complex),  # direction of s; zero where there is no target set
        ("set_centre", complex),
        ("set_half", complex),  # half-sizes, as s + ih
        ("input_centre", complex),
        ("input_half", complex),
    ]
)

# [degrees from `facing`] Corners of half the polygon inside the acceleration circle. It faces the last
# plan's acceleration, so that few sides give the precision of a 40-sided one where it matters.
POLYGON = np.radians([0, 9, 35, 90, 145, 171, 180])

# Price of a unit of slack on each soft row: linear, quadratic. The walls outrank all else.
WALL, SPEED, AHEAD, SET, INPUT = (300.0, 300.0), (300.0, 300.0), (100.0, 100.0), (0.0, 0.3), (0.0, 0.003)
TERMINAL_SET = (3.0, 0.3)  # high enough that slack is left only if the set cannot be reached
REST_WEIGHT = 1e3  # on the last velocity; what it leaves is braked away exactly


def slack_prices(terminal: bool) -> tuple[np.ndarray, np.ndarray]:
    """Linear and quadratic prices of the soft rows of a stage."""
    target = TERMINAL_SET if terminal else SET
    linear, quadratic = np.array([WALL, WALL, SPEED, AHEAD, target, target, INPUT, INPUT]).T.copy()
    return linear, quadratic


def describe(name: str, stages: int, options: dict[str, Any]) -> Any:
    """The AcadosOcp with this many stages; `options` override the solver options."""
    ocp = acados_template().AcadosOcp()
    _model(ocp.model)
    ocp.model.name = name
    ocp.parameter_values = np.ones(STAGE.itemsize // 8)

    ocp.cost.cost_type = ocp.cost.cost_type_e = "NONLINEAR_LS"
    ocp.cost.W, ocp.cost.yref = np.eye(4), np.zeros(4)
    ocp.cost.W_e, ocp.cost.yref_e = REST_WEIGHT * np.eye(2), np.zeros(2)

    linear, quadratic = slack_prices(terminal=False)
    sides, soft = len(POLYGON) - 1, len(linear)
    lower = -np.ones(sides + soft)
    lower[sides + 2 : sides + 4] = -30.0  # the speed and forecast rows have one side only
    ocp.constraints.x0 = np.zeros(4)
    for owner, field, value in [
        (ocp.model, "con_h_expr", ocp.model.con_h_expr),
        (ocp.constraints, "lh", lower),
        (ocp.constraints, "uh", np.ones(sides + soft)),
        (ocp.constraints, "idxsh", sides + np.arange(soft)),
        *[(ocp.cost, field, linear) for field in ("zl", "zu")],
        *[(ocp.cost, field, quadratic) for field in ("Zl", "Zu")],
    ]:
        setattr(owner, field, value)
        if hasattr(owner, field + "_0"):  # since acados 0.3.0 the first stage has rows of its own
            setattr(owner, field + "_0", value)

    if hasattr(ocp.solver_options, "N_horizon"):
        ocp.solver_options.N_horizon = stages
    else:
        ocp.dims.N = stages
    defaults = {
        "tf": float(stages),  # leaves the stage costs unscaled
        "integrator_type": "DISCRETE",
        "nlp_solver_type": "SQP_RTI",  # the problem is a QP, so one iteration solves it
        "hessian_approx": "GAUSS_NEWTON",
        "qp_solver": "PARTIAL_CONDENSING_HPIPM",
        "qp_solver_cond_N": stages,
        "qp_solver_iter_max": 30,
        "qp_tol": 1e-4,
        "hpipm_mode": "SPEED",
    }
    for option, value in (defaults | options).items():
        setattr(ocp.solver_options, option, value)
    return ocp


def _model(model: Any) -> None:
    """Fill in the dynamics, the cost residuals and the rows, each of which is bounded by 1."""
    ca = importlib.import_module("casadi")  # only importable after acados_template
    model.x, model.u, model.p = ca.SX.sym("x", 4), ca.SX.sym("u", 2), ca.SX.sym("p", STAGE.itemsize // 8)
    p = {name: model.p[at // 8 : (at + kind.itemsize) // 8] for name, (kind, at, *_) in (STAGE.fields or {}).items()}
    length, time = p["unit_length"], p["unit_time"]

    def turned(vector: Any, axis: Any) -> Any:
        return ca.vertcat(ca.dot(vector, axis), vector[1] * axis[0] - vector[0] * axis[1])

    start_velocity = model.x[2:] + p["kick"] * time / length

    def moved(seconds: Any) -> Any:
        return model.x[:2] + start_velocity * seconds / time + model.u * (seconds / time) ** 2 / 2

    end_velocity = start_velocity + model.u * p["duration"] / time
    model.disc_dyn_expr = ca.vertcat(moved(p["duration"]), end_velocity)
    inner, end = (p["origin"] + length * moved(p[when]) for when in ("inner_time", "duration"))
    acceleration = model.u * length / time**2

    model.cost_y_expr = ca.vertcat(
        (end - p["goal"]) / length * ca.sqrt(p["goal_weight"]),
        (acceleration - p["usual"]) * time**2 / length * ca.sqrt(p["usual_weight"]),
    )
    model.cost_y_expr_e = model.x[2:]

    facing = turned(model.u, p["facing"])
    middles, halves = (POLYGON[1:] + POLYGON[:-1]) / 2, np.diff(POLYGON) / 2
    model.con_h_expr = ca.vertcat(
        *[(facing[0] * np.cos(m) + facing[1] * np.sin(m)) / np.cos(h) for m, h in zip(middles, halves, strict=True)],
        (ca.dot(p["wall_normal"][:2], inner) - p["wall_middle"][0]) / p["wall_room"][0],
        (ca.dot(p["wall_normal"][2:], end) - p["wall_middle"][1]) / p["wall_room"][1],
        ca.dot(p["course"], end_velocity) * length / time,
        (ca.dot(p["ahead"], end) - p["ahead_limit"]) / length + 1,
        turned(end - p["set_centre"], p["set_axis"]) / p["set_half"],
        turned(acceleration - p["input_centre"], p["set_axis"]) / p["input_half"],
    )
