"""The quadratic programme that every controller solves, described for acados.

A stage is one interval of constant acceleration. Its parameters are in SI units and describe the
running plan, round which the walls and limits are straightened. Its costs and rows concern the state
at its end. The variables are in tube units and start from zero, so one compiled solver serves every
tube, and the first state needs no call of its own.
"""

import importlib
import math
from typing import Any

import numpy as np

from hpl_ros.common.limits import TICK
from hpl_ros.control.acados_install import acados_template
from hpl_ros.tube.geometry import SegmentRow
from hpl_ros.tube.strips import strip

_ROW = len(SegmentRow._fields)
STAGE = np.dtype(
    [
        ("unit_length", float),
        ("unit_time", float),
        ("wall_margin", float),
        ("origin", complex),  # the position at the start of the plan
        ("kick", complex),  # the velocity there; zero after the first stage
        ("ticks", float, 2),  # from then to the stage's start and end...
        ("inner_tick", float),  # ...and to its inner wall strip
        ("points", complex, (2, 3)),  # see strips.Places
        ("segments", float, (2, 2, _ROW)),
        ("velocities", complex, 2),  # of the running plan at the stage's start and end
        ("top_speed", float),
        ("limit", float),  # the furthest progress allowed
        ("trust", float),  # [widths] by which the stage may advance
        ("goal", complex),  # the cost is goal_weight * |position - goal|^2...
        ("goal_weight", float),
        ("habit", float),  # ...+ habit_weight * |acceleration - habit * the running plan's|^2
        ("habit_weight", float),
        ("target", complex, 5),  # axis, centre, half, input_centre and input_half of a TargetSet, or NO_TARGET
    ]
)
NO_TARGET = (0j, 0j, 1 + 1j, 0j, 1 + 1j)

# Lengths are in tube widths, and times in tube units.
SPARE_MARGIN = 0.004  # the solver keeps this much further from the wall than the check asks...
SPARE_GROWTH = 0.005  # ...and more for each unit of time ahead, so that later plans have room to differ
SPARE_SPEED = 0.99  # share of the limit; the speed row holds only along the running plan's course

# [degrees] Corners of half the polygon inside the acceleration circle. It faces the running plan's
# acceleration, so that few sides give the precision of a 72-sided one where it matters.
POLYGON = np.radians([0, 5, 17, 45, 90, 135, 163, 175, 180])

# Price of a unit of slack on each soft row: linear, quadratic. The walls outrank all else.
WALL, SPEED, AHEAD, SET, INPUT = (300.0, 300.0), (300.0, 300.0), (100.0, 100.0), (0.0, 0.3), (0.0, 0.003)
TERMINAL_SET = (8.0, 0.3)  # high enough that slack is left only if the set cannot be reached
REST_WEIGHT = 1e3  # on the last velocity; what it leaves is braked away exactly

CONDENSED_STAGES = 4  # in each block that HPIPM sees; docs/benchmark.md compares the options
SOLVER_OPTIONS = {
    "integrator_type": "DISCRETE",
    "nlp_solver_type": "SQP_RTI",  # the problem is a QP, so one iteration solves it
    "hessian_approx": "GAUSS_NEWTON",
    "qp_solver": "PARTIAL_CONDENSING_HPIPM",
    "qp_solver_iter_max": 30,
    "qp_tol": 1e-4,
    "hpipm_mode": "SPEED",
}


def slack_prices(terminal: bool) -> tuple[np.ndarray, np.ndarray]:
    """Linear and quadratic prices of the soft rows of a stage."""
    target = TERMINAL_SET if terminal else SET
    linear, quadratic = np.array([WALL, WALL, SPEED, AHEAD, target, target, INPUT, INPUT]).T.copy()
    return linear, quadratic


def row_bounds() -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds of a stage's rows: the polygon's, then the soft ones."""
    lower = np.array([*[-1.0] * (len(POLYGON) - 1), -1, -1, -30, -30, -1, -1, -1, -1])  # two rows have one side only
    return lower, np.ones(len(lower))


def describe(name: str, stages: int, options: dict[str, Any]) -> Any:
    """The AcadosOcp with this many stages; `options` override the solver options."""
    ocp = acados_template().AcadosOcp()
    _model(ocp.model)
    ocp.model.name = name
    ocp.parameter_values = np.ones(STAGE.itemsize // 8)

    ocp.cost.cost_type = ocp.cost.cost_type_e = "NONLINEAR_LS"
    ocp.cost.W, ocp.cost.yref = np.eye(4), np.zeros(4)
    ocp.cost.W_e, ocp.cost.yref_e = REST_WEIGHT * np.eye(2), np.zeros(2)

    (linear, quadratic), (lower, upper) = slack_prices(terminal=False), row_bounds()
    ocp.constraints.x0 = np.zeros(4)
    for owner, field, value in [
        (ocp.model, "con_h_expr", ocp.model.con_h_expr),
        (ocp.constraints, "lh", lower),
        (ocp.constraints, "uh", upper),
        (ocp.constraints, "idxsh", np.arange(len(lower))[-len(linear) :]),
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
    ocp.solver_options.tf = float(stages)  # leaves the stage costs unscaled
    ocp.solver_options.qp_solver_cond_N = math.ceil(stages / CONDENSED_STAGES)
    for option, value in (SOLVER_OPTIONS | options).items():
        setattr(ocp.solver_options, option, value)
    return ocp


def _model(model: Any) -> None:
    """Fill in the dynamics, the cost residuals and the rows."""
    ca = importlib.import_module("casadi")  # only importable after acados_template
    model.x, model.u, model.p = ca.SX.sym("x", 4), ca.SX.sym("u", 2), ca.SX.sym("p", STAGE.itemsize // 8)
    p = {name: model.p[at // 8 : (at + kind.itemsize) // 8] for name, (kind, at, *_) in (STAGE.fields or {}).items()}
    length, time = p["unit_length"], p["unit_time"]
    start_velocity = model.x[2:] + p["kick"] * time / length

    def elapsed(tick: Any) -> Any:
        return (tick - p["ticks"][0]) * TICK / time

    def moved(tick: Any) -> Any:
        return model.x[:2] + start_velocity * elapsed(tick) + model.u * elapsed(tick) ** 2 / 2

    end_velocity = start_velocity + model.u * elapsed(p["ticks"][1])
    model.disc_dyn_expr = ca.vertcat(moved(p["ticks"][1]), end_velocity)
    inner, end = (p["origin"] + length * moved(tick) for tick in (p["inner_tick"], p["ticks"][1]))
    running = (p["velocities"][2:] - p["velocities"][:2]) * time / length / elapsed(p["ticks"][1])

    model.cost_y_expr = ca.vertcat(
        (end - p["goal"]) / length * ca.sqrt(p["goal_weight"]),
        (model.u - p["habit"] * running) * ca.sqrt(p["habit_weight"]),
    )
    model.cost_y_expr_e = model.x[2:]

    axis, centre, half, input_centre, input_half = ca.vertsplit(p["target"], 2)
    model.con_h_expr = ca.vertcat(
        *_polygon_rows(_turned(ca, model.u, _unit(ca, running))),
        _wall_row(ca, p, 0, inner),
        _wall_row(ca, p, 1, end),
        ca.dot(_unit(ca, p["velocities"][2:]), end_velocity) * length / time / (SPARE_SPEED * p["top_speed"]),
        _ahead_row(ca, p, end),
        _turned(ca, end - centre, axis) / half,
        _turned(ca, model.u * length / time**2 - input_centre, axis) / input_half,
    )


def _unit(ca: Any, vector: Any) -> Any:
    nudged = vector + ca.vertcat(1e-12, 0)
    return nudged / ca.norm_2(nudged)


def _turned(ca: Any, vector: Any, axis: Any) -> Any:
    """A vector's parts along an axis and to its left."""
    return ca.vertcat(ca.dot(vector, axis), vector[1] * axis[0] - vector[0] * axis[1])


def _polygon_rows(acceleration: Any) -> list[Any]:
    sides = zip((POLYGON[1:] + POLYGON[:-1]) / 2, np.diff(POLYGON) / 2, strict=True)
    return [(acceleration[0] * np.cos(mid) + acceleration[1] * np.sin(mid)) / np.cos(half) for mid, half in sides]


def _wall_row(ca: Any, p: dict[str, Any], which: int, position: Any) -> Any:
    wall = strip(p["points"][6 * which :], p["segments"][2 * _ROW * which :], ca)
    spare = (SPARE_MARGIN + SPARE_GROWTH * p["ticks"][1] * TICK / p["unit_time"]) * p["unit_length"]
    room = ca.fmax(wall.half_width - p["wall_margin"] - spare, 0.01 * p["unit_length"])
    return (wall.normal_x * position[0] + wall.normal_y * position[1] - wall.middle) / room


def _ahead_row(ca: Any, p: dict[str, Any], position: Any) -> Any:
    """Keeps progress, measured along the running plan's segment, within the limit and the trust."""
    row = SegmentRow(*ca.vertsplit(p["segments"][2 * _ROW : 3 * _ROW]))
    now, before = (
        row.station + (point[0] - row.x) * row.direction_x + (point[1] - row.y) * row.direction_y
        for point in (position, p["points"][6:8])
    )
    return (now - ca.fmin(before + p["trust"] * p["unit_length"], p["limit"])) / p["unit_length"] + 1
