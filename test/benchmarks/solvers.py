"""acados's options, and general QP solvers, on the same recorded problems: `python test/benchmarks/solvers.py`.

It needs `pip install '.[solvers]'`. Every solver gets the same QP, soft rows included. acados's time
includes building that QP from its parameters; the others get their matrices for free.
"""

import importlib
import random
import time
from collections import defaultdict

import daqp
import numpy as np
import osqp
import piqp
from scipy import sparse
from threadpoolctl import threadpool_limits

from hpl_ros.common.settings import load_settings
from hpl_ros.control import problem
from hpl_ros.control.planner import stage_count
from hpl_ros.control.solver import Solver
from hpl_ros.strategy.model import load_model
from hpl_ros.study.benchmark import Benchmark, benchmark_tubes

TOLERANCE = problem.SOLVER_OPTIONS["qp_tol"]
OPTIONS = {
    "acados as shipped": {},
    "acados, not condensed": {"qp_solver_cond_N": stage_count(load_settings())},
    "acados, condensed to 2 blocks": {"qp_solver_cond_N": 2},
    "acados, fully condensed HPIPM": {"qp_solver": "FULL_CONDENSING_HPIPM"},
    "acados, fully condensed qpOASES": {"qp_solver": "FULL_CONDENSING_QPOASES", "qp_solver_iter_max": 1000},
    "acados, HPIPM in BALANCE mode": {"hpipm_mode": "BALANCE"},
}


def record():
    """The parameters and terminal stage of every fourth solve in two runs of each profile."""
    recorded = []
    for profile in ("paper", "ur5e"):
        for tube in benchmark_tubes(profile, 2):
            simulation = Benchmark(profile, load_settings(profile), load_model()).simulation(tube, "hpl")
            solver = simulation.mpc.planner.solver

            def spy(terminal, solver=solver):
                recorded.append((solver.stages.copy(), terminal))
                return Solver.solve(solver, terminal)

            solver.solve = spy
            simulation.run()
    return recorded[::4]


class Matrices:
    """The QP for solvers that take matrices. Its variables are each stage's input and end state, then the slacks."""

    def __init__(self, count):
        model = problem.describe("matrices", count, {}).model
        ca = importlib.import_module("casadi")
        parts = ca.vertcat(model.disc_dyn_expr, model.cost_y_expr, model.con_h_expr)
        variables = ca.vertcat(model.x, model.u)
        self.stage = ca.Function("stage", [variables, model.p], [parts, ca.jacobian(parts, variables)])
        self.count, self.size = count, 6 * count
        self.inputs = (6 * np.arange(count)[:, None] + np.arange(2)).ravel()

    def build(self, stages, terminal):
        """H, g, A, b, G, lower, upper of: minimise z'Hz / 2 + g'z with Az = b and lower <= Gz <= upper."""
        values, slopes = [], []
        for k, parameters in enumerate(stages.view(float).reshape(self.count, -1)):
            value, slope = (part.full() for part in self.stage(np.zeros(6), parameters))
            wide = np.zeros((len(value), self.size + 4))
            wide[:, 6 * k : 6 * k + 6] = slope
            values.append(value[:, 0])
            slopes.append(wide[:, 4:])  # the first state is zero
        values, slopes = np.array(values), np.array(slopes)
        dynamics = slopes[:, :4].reshape(-1, self.size) - np.delete(np.eye(self.size), self.inputs, axis=0)
        residuals = slopes[:, 4:8].reshape(-1, self.size)
        hessian, gradient = residuals.T @ residuals, residuals.T @ values[:, 4:8].ravel()
        hessian[[-2, -1], [-2, -1]] += problem.REST_WEIGHT

        prices = np.array([problem.slack_prices(k == terminal) for k in range(self.count)])
        soft_count = prices.shape[2]
        lower, upper = (bound - values[:, 8:] for bound in problem.row_bounds())
        used = slopes[:, -soft_count:].any(axis=2)  # a stage without a target set has empty rows
        hard, soft = slopes[:, 8:-soft_count].reshape(-1, self.size), slopes[:, -soft_count:][used]
        slack, free = np.eye(len(soft)), np.full(len(soft), 1e30)
        rows = np.block([[hard, np.zeros((len(hard), len(soft)))], [soft, slack], [soft, -slack], [0 * soft, slack]])
        return (
            sparse.block_diag([hessian, np.diag(prices[:, 1][used])]).toarray(),
            np.concatenate([gradient, prices[:, 0][used]]),
            np.hstack([dynamics, np.zeros((len(dynamics), len(soft)))]),
            -values[:, :4].ravel(),
            rows,
            np.concatenate([lower[:, :-soft_count].ravel(), lower[:, -soft_count:][used], -free, 0 * free]),
            np.concatenate([upper[:, :-soft_count].ravel(), free, upper[:, -soft_count:][used], free]),
        )


def timed(call):
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def with_piqp(hessian, gradient, dynamics, offsets, rows, lower, upper):
    solver, slacks = piqp.SparseSolver(), len(gradient) - dynamics.any(axis=0).sum()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = TOLERANCE
    floor = np.concatenate([np.full(len(gradient) - slacks, -np.inf), np.zeros(slacks)])
    matrices = [sparse.csc_matrix(matrix) for matrix in (hessian, dynamics, rows[:-slacks])]
    solver.setup(matrices[0], gradient, matrices[1], offsets, matrices[2], lower[:-slacks], upper[:-slacks], floor)
    return timed(solver.solve)[0], solver.result.x


def with_osqp(hessian, gradient, dynamics, offsets, rows, lower, upper):
    solver, constraints = osqp.OSQP(), sparse.csc_matrix(np.vstack([dynamics, rows]))
    bounds = np.concatenate([offsets, lower]), np.concatenate([offsets, upper])
    solver.setup(
        sparse.csc_matrix(hessian), gradient, constraints, *bounds, eps_abs=TOLERANCE, eps_rel=TOLERANCE, verbose=False
    )
    seconds, result = timed(lambda: solver.solve(raise_error=False))
    return seconds, result.x


def with_daqp(hessian, gradient, dynamics, offsets, rows, lower, upper):
    """DAQP is a dense solver, so the states are eliminated first, off its clock."""
    size = dynamics.any(axis=0).sum()
    states = np.flatnonzero(np.arange(size) % 6 >= 2)
    basis, base = np.delete(np.eye(len(gradient)), states, axis=1), np.zeros(len(gradient))
    basis[states], base[states] = (np.linalg.solve(dynamics[:, states], side) for side in (-dynamics @ basis, offsets))
    dense = basis.T @ hessian @ basis, basis.T @ (gradient + hessian @ base), rows @ basis
    bounds = upper - rows @ base, lower - rows @ base
    seconds, result = timed(lambda: daqp.solve(*dense, *bounds, primal_tol=TOLERANCE))
    return seconds, basis @ result[0] + base


def main():
    recorded = record()
    count = len(recorded[0][0])
    matrices, solvers = Matrices(count), {name: Solver(count, options) for name, options in OPTIONS.items()}
    seconds, inputs = defaultdict(list, {name: [] for name in OPTIONS}), defaultdict(list)
    # The order is shuffled, since whichever comes first finds the processor's caches cold.
    for stages, terminal in recorded:
        for name, solver in random.Random(stages.tobytes()).sample(list(solvers.items()), len(solvers)):
            solver.stages[:], before = stages, solver.seconds
            found = solver.solve(terminal)
            seconds[name].append(solver.seconds - before)
            inputs[name].append(np.nan if found is None else found[0])
        qp = matrices.build(stages, terminal)
        for name, solve in [("PIQP, sparse", with_piqp), ("DAQP, condensed", with_daqp), ("OSQP", with_osqp)]:
            taken, solution = solve(*qp)
            seconds[name].append(taken)
            inputs[name].append(complex(*solution[:2]))
    shipped = next(iter(OPTIONS))
    print(f"{len(recorded)} problems\n| solver | median time over shipped | same first input |\n|---|---|---|")
    for name in seconds:
        agrees = np.abs(np.array(inputs[name]) - inputs[shipped]) < 0.05
        print(f"| {name} | {np.median(seconds[name]) / np.median(seconds[shipped]):.2f} | {agrees.mean():.0%} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
