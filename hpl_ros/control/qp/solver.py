"""Run the compiled problem, with few Python calls."""

import ctypes
import inspect
import time
from typing import Any

import numpy as np

from hpl_ros.common.arrays import Vectors
from hpl_ros.control.qp import ocp
from hpl_ros.control.qp.acados_install import load_solver
from hpl_ros.control.qp.problem import Problem


class Solver:
    """An acados solver for the problem.

    Attributes:
        parameters: A row for each stage and one for the terminal node; `Problem.fields` tells what is where.
        seconds: Time spent inside acados so far.
        acados: The AcadosOcpSolver.
    """

    def __init__(self, size: Problem, options: dict[str, Any] | None = None) -> None:
        key = repr([size, options or {}, inspect.getsource(Problem), inspect.getsource(ocp)])
        self.acados = load_solver(key, lambda name: ocp.build_ocp(size, name, options or {}))
        self.acados.options_set("qp_mu0", 10.0)  # HPIPM's first barrier; one nearer the penalties saves iterations
        self.parameters = np.zeros((size.stages + 1, size.fields[-1]))
        self.seconds = 0.0
        self._inputs = np.zeros((size.stages, len(size.columns) - 3 * len(size.moving)))
        self._moving, self._shape = size.moving, (size.stages, size.size)
        self._most = 1 + max((1.0, *size.wrist))
        self._flat = hasattr(self.acados, "set_flat")
        if not self._flat:
            self._bind()

    def _bind(self) -> None:
        """Prepare direct C calls: without set_flat, acados's Python layer costs as much as a solve."""
        acados, pointer = self.acados, ctypes.c_void_p
        self._set = acados.shared_lib[f"{acados.model_name}_acados_update_params"]
        self._get = acados.shared_lib["ocp_nlp_out_get"]
        self._get.restype = None
        capsule, output = pointer(acados.capsule), (acados.nlp_config, acados.nlp_dims, acados.nlp_out)
        self._sets = [(capsule, k, pointer(row.ctypes.data), len(row)) for k, row in enumerate(self.parameters)]
        self._gets = [(*map(pointer, output), k, b"u", pointer(row.ctypes.data)) for k, row in enumerate(self._inputs)]

    def solve(self) -> Vectors | None:
        """The acceleration at each stage's end as a share of the limit, or None on failure."""
        if self._flat:
            self.acados.set_flat("p", self.parameters.ravel())
        else:
            for arguments in self._sets:
                self._set(*arguments)
        began = time.perf_counter()
        status = self.acados.solve()
        self.seconds += time.perf_counter() - began
        if self._flat:
            self._inputs = self.acados.get_flat("u").reshape(self._inputs.shape)
        else:
            for output in self._gets:
                self._get(*output)
        if status != 0 or not np.abs(self._inputs).max() < self._most:
            self.acados.reset()  # a NaN would stay in the iterate
            return None
        shares = np.zeros(self._shape)
        shares[:, self._moving] = self._inputs[:, : len(self._moving)]
        return shares
