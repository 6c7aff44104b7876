"""acados: its cache, and its failures."""

import os
import subprocess
import sys

import numpy as np
import pytest
from judge import at_start, parts_for, tube_of

BUILD = """
from hpl_ros.control.qp.problem import Problem
from hpl_ros.control.qp.solver import Solver
from hpl_ros.common.errors import HplError
try:
    Solver(Problem(4, (), 1, 1, 3, 2), options={{"qp_solver_iter_max": {}}})
except HplError as error:
    raise SystemExit(str(error))
"""
COMPILED_FIRST = """
from hpl_ros import api
from hpl_ros.study.simulation import build_solvers
import sys
def forms():
    planning = "hpl_ros.control", "hpl_ros.arm.coordinates", "hpl_ros.strategy", "hpl_ros.tube"
    modules = [module for name, module in sys.modules.items() if name.startswith(planning)]
    found = [(module.__name__, *item) for module in modules for item in vars(module).items()]
    own = [(where, name, value) for where, name, value in found if getattr(value, "__module__", "") == where]
    return [(where, name, len(value.signatures)) for where, name, value in own if hasattr(value, "signatures")]
build_solvers(api.load_settings("ur5e"), job=True)
before = forms()
api.simulate(api.Tube.through([(0.4, 0), (0.6, 0), (0.7, 0.1)], 0.02))
for family in "dome", "seam", "beads":
    api.simulate(api.random_tube(family, 0))
assert forms() == before, set(forms()) - set(before)
"""


def start_build(folder, iterations=30, **environment):
    (folder / "cwd").mkdir(mode=0o555, exist_ok=True)
    return subprocess.Popen(
        [sys.executable, "-c", BUILD.format(iterations)],
        cwd=folder / "cwd",
        env=os.environ | {"XDG_CACHE_HOME": str(folder / "cache")} | environment,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def libraries(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.so")}


@pytest.mark.slow
def test_code_is_built_once_into_the_cache_even_when_two_processes_start_together(tmp_path):
    assert [process.wait() for process in [start_build(tmp_path), start_build(tmp_path)]] == [0, 0]
    built = libraries(tmp_path)
    assert len(built) == 1 and not list((tmp_path / "cwd").iterdir())
    assert start_build(tmp_path).wait() == 0
    assert libraries(tmp_path) == built

    next(iter(built)).write_bytes(b"damaged")
    assert start_build(tmp_path).wait() == 0
    assert start_build(tmp_path, iterations=31).wait() == 0
    assert len(libraries(tmp_path)) == 2


def test_a_missing_renderer_gives_one_message_and_no_download(tmp_path):
    errors = start_build(tmp_path, TERA_PATH=str(tmp_path / "none")).communicate()[1]
    assert errors.count("\n") == 1 and "set TERA_PATH" in errors
    assert not (tmp_path / "none").exists()


@pytest.mark.slow
def test_a_run_needs_no_code_that_was_not_compiled_before_it():
    assert subprocess.run([sys.executable, "-c", COMPILED_FIRST], check=False).returncode == 0


def test_after_a_nan_the_next_solve_is_normal():
    tube = tube_of([0, 6])
    controller = parts_for(tube).mpc("progress")
    controller.plan(at_start(tube))
    solver = controller.planner.qp.solver
    good, expected = solver.parameters.copy(), solver.solve()
    solver.parameters[:, -1] = np.nan
    assert solver.solve() is None
    solver.parameters[:] = good
    assert np.allclose(solver.solve()[:5], expected[:5], atol=0.02)
