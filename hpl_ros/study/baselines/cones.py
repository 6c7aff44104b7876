"""Second-order cone problems for Clarabel, written with tables of values that are affine in the variables."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from hpl_ros.common.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Affine:
    """A table whose entries, row by row, are `matrix @ variables + offset`. A single column broadcasts."""

    matrix: sparse.csr_matrix
    offset: Floats

    def __getitem__(self, rows: Indices | slice) -> "Affine":
        entries = np.arange(self.offset.size).reshape(self.offset.shape)[rows]
        return Affine(self.matrix[entries.ravel()], self.offset[rows])

    def __add__(self, other: "Affine | Floats | float") -> "Affine":
        if isinstance(other, Affine):
            return Affine(self.matrix + other.matrix, self.offset + other.offset)
        return Affine(self.matrix, self.offset + other)

    def __sub__(self, other: "Affine | Floats | float") -> "Affine":
        return self + other * -1.0

    def __mul__(self, factors: Floats | float) -> "Affine":
        entries, factors = np.broadcast_arrays(np.arange(self.offset.size).reshape(self.offset.shape), factors)
        matrix = sparse.diags(factors.ravel(), format="csr") @ self.matrix[entries.ravel()]
        return Affine(matrix, self.offset * factors)

    def mapped(self, matrices: Floats) -> "Affine":
        """Each row times a matrix of its own."""
        count = np.arange(len(matrices) + 1)
        blocks = sparse.bsr_matrix((matrices, count[:-1], count))
        return Affine(sparse.csr_matrix(blocks @ self.matrix), np.einsum("nij,nj->ni", matrices, self.offset))

    @staticmethod
    def joined(*tables: "Affine") -> "Affine":
        """All their entries, as one column."""
        offsets = np.concatenate([table.offset.ravel() for table in tables])
        return Affine(sparse.vstack([table.matrix for table in tables], format="csr"), offsets[:, None])

    def summed(self) -> "Affine":
        """The sum of all entries."""
        return Affine(sparse.csr_matrix(self.matrix.sum(axis=0)), self.offset.sum(keepdims=True))

    def at(self, variables: Floats) -> Floats:
        """The table's values."""
        return np.asarray((self.matrix @ variables).reshape(self.offset.shape) + self.offset)


class ConeProblem:
    """Constraints on some tables of variables.

    Attributes:
        unknowns: For each guess, that guess plus a variable in each entry.
    """

    def __init__(self, *guesses: Floats) -> None:
        ends = np.cumsum([guess.size for guess in guesses])
        every = sparse.identity(ends[-1], format="csr")
        self.unknowns = [Affine(every[end - guess.size : end], guess) for guess, end in zip(guesses, ends, strict=True)]
        self._matrices: list[sparse.csr_matrix] = []
        self._offsets: list[Floats] = []
        self._cones: list[object] = []

    def zero(self, values: Affine) -> None:
        """Make every entry zero."""
        self._add(values.matrix, values.offset, [clarabel.ZeroConeT(values.offset.size)])

    def nonnegative(self, values: Affine) -> None:
        """Keep every entry at zero or more."""
        self._add(values.matrix, values.offset, [clarabel.NonnegativeConeT(values.offset.size)])

    def within(self, vectors: Affine, bounds: Affine | Floats | float) -> None:
        """Keep the norm of each row below its bound."""
        count, size = vectors.offset.shape
        if not isinstance(bounds, Affine):
            bounds = Affine(sparse.csr_matrix((count, vectors.matrix.shape[1])), np.zeros((count, 1)) + bounds)
        order = np.column_stack([np.arange(count), count + np.arange(count * size).reshape(count, size)])
        matrix = sparse.vstack([bounds.matrix, vectors.matrix], format="csr")[order.ravel()]
        self._add(matrix, np.hstack([bounds.offset, vectors.offset]), [clarabel.SecondOrderConeT(size + 1)] * count)

    def minimise(self, summed: Affine, squared: Affine) -> Floats | None:
        """The variables with the least sum of some entries and of the squares of others, if there are any."""
        options = clarabel.DefaultSettings()
        options.verbose = options.iterative_refinement_enable = False
        options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-6
        answer = clarabel.DefaultSolver(
            sparse.triu(2 * squared.matrix.T @ squared.matrix, format="csc"),
            summed.matrix.T @ np.ones(summed.offset.size) + 2 * squared.matrix.T @ squared.offset.ravel(),
            -sparse.vstack(self._matrices, format="csc"),
            np.concatenate(self._offsets),
            self._cones,
            options,
        ).solve()
        return np.array(answer.x) if str(answer.status) in ("Solved", "AlmostSolved") else None

    def _add(self, matrix: sparse.csr_matrix, offset: Floats, cones: list[object]) -> None:
        self._matrices.append(matrix)
        self._offsets.append(offset.ravel())
        self._cones += cones
