"""Growing a row skeleton from samples of its Schur complement (Xia, Algorithm 3.2)."""

import numpy as np

from thinrank._dense import blas
from thinrank._dense.skinny import RowSkeleton, skinny_rrqr
from thinrank._types import Array, DType


def empty_skeleton(size: int, dtype: DType) -> RowSkeleton:
    """Return the skeleton of no rows, whose Schur complement is the matrix itself."""
    return RowSkeleton(np.empty(0, np.intp), np.empty((size, 0), dtype))


def schur_columns(skeleton: RowSkeleton, columns: Array) -> Array:
    """Return what the skeleton leaves of some columns: zero in its own rows."""
    residual = np.array(columns, order="F")
    return blas.matmul(skeleton.coefficients, columns[skeleton.rows], residual, alpha=-1, beta=1)


def subset_update(
    skeleton: RowSkeleton, columns: Array, rank: int | None = None, tolerance: float | None = None
) -> RowSkeleton:
    """Add the rows that b new columns call for, at a cost of O(m k b), up to `rank` in all.

    Old and new coefficients bounded by c give ones bounded by b c² + c (Proposition 3.2).
    """
    rows, old = skeleton
    m, k = old.shape
    others = np.delete(np.arange(m), rows)
    if not (len(others) and columns.size):
        return skeleton
    schur = schur_columns(skeleton, columns).T.take(others, axis=1).T
    chosen, new = skinny_rrqr(schur, None if rank is None else rank - k, tolerance)
    added = others[chosen]
    grown = np.zeros((m, k + len(added)), old.dtype, order="F")
    grown[:, :k], grown[others, k:] = old, new
    blas.matmul(grown[:, k:], old[added], grown[:, :k], alpha=-1, beta=1)
    return RowSkeleton(np.append(rows, added), grown)
