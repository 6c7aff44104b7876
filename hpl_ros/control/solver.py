"""Run the compiled problem, with few Python calls."""

import ctypes
import inspect
import time
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Points
from hpl_ros.common.limits import TICK
from hpl_ros.control import problem
from hpl_ros.control.acados_install import load_solver
from hpl_ros.tube import strips
from hpl_ros.tube.geometry import SegmentRow


class Solver:
    """An acados solver for the problem.

    Attributes:
        stages: The parameters of each stage; fill them in before `solve`.
        seconds: Time spent inside acados so far.
        acados: The AcadosOcpSolver.
    """

    def __init__(self, count: int, options: dict[str, Any] | None = None) -> None:
        sources = [inspect.getsource(module) for module in (problem, strips)]
        key = repr([count, options or {}, TICK, SegmentRow._fields, sources])
        self.acados = load_solver(key, lambda name: problem.describe(name, count, options or {}))
        self.stages = np.zeros(count, problem.STAGE)
        self.seconds = 0.0
        self._inputs = np.zeros(count, complex)
        self._terminal: int | None = None
        self._flat = hasattr(self.acados, "set_flat")
        if not self._flat:
            self._bind()

    def _bind(self) -> None:
        """Prepare direct C calls: without set_flat, acados's Python layer costs as much as a solve."""
        acados, pointer = self.acados, ctypes.c_void_p
        self._set = acados.shared_lib[f"{acados.model_name}_acados_update_params"]
        self._get = acados.shared_lib["ocp_nlp_out_get"]
        self._get.restype = None
        size, output = problem.STAGE.itemsize, (acados.nlp_config, acados.nlp_dims, acados.nlp_out)
        stages = range(len(self.stages))
        capsule = pointer(acados.capsule)
        self._sets = [(capsule, k, pointer(self.stages.ctypes.data + k * size), size // 8) for k in stages]
        self._gets = [(*map(pointer, output), k, b"u", pointer(self._inputs.ctypes.data + 16 * k)) for k in stages]

    def solve(self, terminal: int | None = None) -> Points | None:
        """Each stage's acceleration as a share of the limit, or None on failure.

        Args:
            terminal: The stage whose target set is the terminal constraint.
        """
        if terminal != self._terminal:
            self._price(self._terminal, terminal=False)
            self._price(terminal, terminal=True)
            self._terminal = terminal
        if self._flat:
            self.acados.set_flat("p", np.concatenate([self.stages, self.stages[-1:]]).view(float))
        else:
            for arguments in self._sets:
                self._set(*arguments)
        began = time.perf_counter()
        status = self.acados.solve()
        self.seconds += time.perf_counter() - began
        if self._flat:
            self._inputs = self.acados.get_flat("u").view(complex)
        else:
            for output in self._gets:
                self._get(*output)
        effort = np.abs(self._inputs)
        if status != 0 or not effort[effort.argmax()] < 2:
            self.acados.reset()  # a NaN would stay in the iterate
            return None
        return np.asarray(self._inputs / np.maximum(effort, 1.0), complex)

    def _price(self, stage: int | None, terminal: bool) -> None:
        if stage is not None:
            for field in ("zl", "zu"):
                self.acados.cost_set(stage, field, problem.slack_prices(terminal)[0])
