"""Adaptive cross approximation with partial pivoting.

From Bebendorf, "Approximation of boundary element matrices". Each step takes one row of the
residual, the column of its largest entry, and from that column the next row. It stops when the
latest crosses are small beside their sum, which says nothing of the entries that were not read.
"""

import math
from typing import NamedTuple

import numpy as np

from thinrank._accuracy.estimate import SAFETY
from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.skeletons.build import cur_result, inverse_core
from thinrank._dense import blas
from thinrank._dense.norms import epsilon, norm
from thinrank._matrices.source import Source
from thinrank._results.skeleton import CUR, Interpolative
from thinrank._types import Array, Indices

_AIM = 1 / (8 * SAFETY)  # of the tolerance: one cross is only a part of the residual
_NOISE = (8, 100)  # in epsilons of the sum: a cross that is surely noise, and one that may be
_ATTEMPTS = 8  # random rows and columns that must all vanish before the residual counts as zero


class Crosses(NamedTuple):
    """``A ≈ left @ right``, where ``right[:, cols]`` is unit upper triangular."""

    rows: Indices
    cols: Indices
    left: Array
    right: Array


class _Side:
    """One factor, with a column for each cross, and the pivots along its axis."""

    def __init__(self, A: Source) -> None:
        self.A = A
        self.pivots: list[int] = []
        self._store = np.empty((A.shape[0], 16), A.dtype, order="F")

    @property
    def factor(self) -> Array:
        return self._store[:, : len(self.pivots)]

    def residual(self, j: int, other: "_Side") -> Array:
        column = self.A.columns(np.array([j]))
        blas.matmul(self.factor, other.factor[[j]].T, column, alpha=-1, beta=1)
        column[self.pivots] = 0
        return column[:, 0]

    def unused(self, rng: np.random.Generator) -> int:
        return int(rng.choice(np.delete(np.arange(len(self._store)), self.pivots)))

    def append(self, pivot: int, column: Array) -> None:
        k = len(self.pivots)
        if k == self._store.shape[1]:
            held, self._store = self._store, np.empty((len(column), k + k // 2), column.dtype, "F")
            self._store[:, :k] = held
        self._store[:, k] = column
        self.pivots.append(pivot)


def aca(problem: Problem, confirmations: int) -> Crosses:
    """Subtract crosses until `confirmations` in a row are small, or the rank is reached."""
    A, target, rng = problem.A, problem.target, problem.rng
    left, right = _Side(A), _Side(A.T)
    size, passes, misses = 0.0, 0, 0
    column = np.zeros(A.shape[0], A.dtype)
    while len(left.pivots) < target.limit and passes < confirmations and misses < _ATTEMPTS:
        i = int(np.abs(column).argmax()) if column.any() else left.unused(rng)
        row = right.residual(i, left)
        j = int(np.abs(row).argmax())
        if abs(row[j]) < np.finfo(A.dtype).tiny:
            column, misses = left.residual(right.unused(rng), right), misses + 1
            continue
        column, row, misses = left.residual(j, right), row / row[j], 0
        latest = norm(column) * norm(row)
        aim, unit = _AIM * target.tolerance(size), epsilon(A.dtype) * size
        if latest <= np.clip(aim, _NOISE[0] * unit, _NOISE[1] * unit) and not target.fixed_rank:
            column, passes = np.zeros_like(column), passes + 1
            continue
        size = _grown_norm(size, latest, left.factor, column, right.factor, row)
        left.append(i, column)
        right.append(j, row)
        column[i] = 0
        passes = passes + 1 if latest < aim else 0
        problem.progress.step(len(left.pivots), latest / (size or 1))
        # Had the crosses stopped shrinking, those still to come would add up to this.
        to_come = latest * math.sqrt(min(A.shape) - len(left.pivots))
        if not passes:
            target.refuse_if_hopeless(len(left.pivots), to_come, math.hypot(size, to_come))
    while target.fixed_rank and len(left.pivots) < target.limit:
        j = right.unused(rng)
        left.append(left.unused(rng), np.zeros(A.shape[0], A.dtype))
        right.append(j, np.eye(1, A.shape[1], j, A.dtype)[0])
    rows, cols = (np.array(side.pivots, np.intp) for side in (left, right))
    return Crosses(rows, cols, left.factor.copy("F"), right.factor.copy("F").T)


def _grown_norm(size: float, latest: float, u: Array, column: Array, v: Array, row: Array) -> float:
    """Return ‖u vᵀ + column rowᵀ‖_F from the norms of its two terms, without squaring either."""
    scale = max(size, latest) or 1.0
    overlap = blas.adjoint_matmul(u, column[:, None] / scale) / scale
    shared = float((overlap * blas.adjoint_matmul(v, row[:, None])).sum().real)
    return scale * math.sqrt(max((size / scale) ** 2 + 2 * shared + (latest / scale) ** 2, 0))


def aca_cur(problem: Problem, confirmations: int) -> Outcome[CUR]:
    """Return the crosses as C A[rows, cols]⁻¹ R."""
    rows, cols, left, right = aca(problem, confirmations)
    U = inverse_core(problem.A.block(rows, cols))
    return Outcome(cur_result(problem.A, rows, cols, U, left, right), "aca")


def aca_columns(problem: Problem, confirmations: int) -> Outcome[Interpolative]:
    """Return the crosses as combinations of their columns."""
    _, cols, _, right = aca(problem, confirmations)
    blas.divide_triangular(right.T, right[:, cols].T, lower=True)
    right[:, cols] = np.eye(len(cols))
    return Outcome(Interpolative(problem.A.columns(cols), None, cols, None, right), "aca")
