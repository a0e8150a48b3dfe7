"""Pivots from Gaussian elimination."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from thinrank._core import _eliminate
from thinrank._dense.norms import real_dtype
from thinrank._types import Array, Indices


@dataclass(frozen=True)
class Pivots:
    """Rows and columns with ``block[rows][:, cols] = lower @ diag(values) @ upper.T``.

    Both triangles are lower triangular with a unit diagonal.
    """

    rows: Indices
    cols: Indices
    values: Array
    lower: Array
    upper: Array
    #: The weighted norm of the residual before each pivot, and after the last.
    residuals: Array

    def leading(self, k: int) -> "Pivots":
        """Return the first k pivots."""
        vectors = self.rows[:k], self.cols[:k], self.values[:k]
        return Pivots(*vectors, self.lower[:k, :k], self.upper[:k, :k], self.residuals[: k + 1])


def complete_pivoting(
    block: Array,
    limit: int,
    stop: float = 0.0,
    floor: float = 0.0,
    weights: tuple[Array, Array] | None = None,
) -> Pivots:
    """Eliminate the largest entry of the largest column, again and again; `block` is destroyed.

    It ends after `limit` pivots, at a pivot no larger than `floor`, or once the residual's
    Frobenius norm, its squares weighted by row and by column, is at most `stop`.
    """
    (m, n), dtype = block.shape, block.dtype
    limit = max(min(limit, m, n), 1)
    row_weights, col_weights = weights or (np.ones(m), np.ones(n))
    scale = math.ldexp(1.0, math.frexp(float(np.abs(block).max()))[1] - 1)
    scale = max(scale, float(np.finfo(dtype).tiny))
    floor = max(floor, 1024 * float(np.finfo(dtype).tiny))  # so that a pivot can be divided by
    block = np.asfortranarray(block)
    block *= 1 / scale
    lower, upper = (np.empty((size, limit), dtype, order="F") for size in (m, n))
    per_real = np.repeat(row_weights, 2 if dtype.kind == "c" else 1).astype(real_dtype(dtype))
    where, history = np.empty((2, limit), np.intp), np.empty(limit + 1)
    k = _eliminate.eliminate(
        block,
        lower,
        upper,
        per_real[:, None],
        col_weights,
        where,
        history,
        stop / scale,
        floor / scale,
    )
    rows, cols = where[:, :k]
    top = upper[cols, :k]
    values = top.diagonal()
    return Pivots(
        rows, cols, values * scale, lower[rows, :k], top / values, history[: k + 1] * scale
    )


def partial_pivoting(panel: Array) -> tuple[Indices, Array, Array]:
    """Return rows of a tall panel, and the unit lower and the upper triangle of their LU."""
    k = panel.shape[1]
    packed, swaps, _ = get_lapack_funcs("getrf", (panel,))(panel)
    order = np.arange(len(panel))
    for i, j in enumerate(swaps):
        order[i], order[j] = order[j], order[i]
    return order[:k], np.tril(packed[:k], -1) + np.eye(k, dtype=panel.dtype), np.triu(packed[:k])
