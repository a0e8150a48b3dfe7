"""CUR and interpolative results from rows and columns that are already chosen."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._dense import blas
from thinrank._dense.orthogonal import thin_qr
from thinrank._dense.skinny import skinny_rrqr
from thinrank._dense.small import dense_svd, least_squares, numerical_rank
from thinrank._matrices.source import Source, Transposed
from thinrank._matrices.sparse import SparseSource
from thinrank._results.low_rank import LowRank
from thinrank._results.skeleton import CUR, Interpolative
from thinrank._types import Array, Indices


def _held_columns(A: Source, cols: Indices, known: Array | None) -> Any:
    """Return columns as a CUR holds them: sparse, dense, or as a function that evaluates them."""
    if isinstance(A, SparseSource):
        return A.matrix[:, cols]
    if isinstance(A, Transposed) and isinstance(A.base, SparseSource):
        return A.base.matrix[cols].T
    if known is not None:
        return known
    # Stored input may be changed after the call, so it is read now.
    return (lambda: A.columns(cols)) if A.implicit else A.columns(cols)


def cur_result(
    A: Source,
    rows: Indices,
    cols: Indices,
    U: Array,
    left: Array,
    right: Array,
    *,
    C: Array | None = None,
    R: Array | None = None,
) -> CUR:
    """Wrap a nucleus and the stable form of C U R; pass C and R if they are at hand."""
    flipped = _held_columns(A.T, rows, None if R is None else R.T)
    held = (lambda: flipped().T) if callable(flipped) else flipped.T
    return CUR(_held_columns(A, cols, C), U, held, rows, cols, left, right)


def projected_cur(
    A: Source, rows: Indices, cols: Indices, approximation: LowRank | None = None
) -> CUR:
    """Return the CUR with the best nucleus, C⁺ A R⁺; an `approximation` stands in for A there."""
    C, R = A.columns(cols), A.rows(rows)
    (p, r), (q, t) = thin_qr(C), thin_qr(R.T)
    times = A.matmat if approximation is None else approximation._times
    middle = blas.adjoint_matmul(p, times(q.conj()))
    U = least_squares(t, least_squares(r, middle).T).T
    if middle.shape[0] < middle.shape[1]:
        left, right = p, blas.multiply_in_place(q, middle.T).T
    else:
        left, right = blas.multiply_in_place(p, middle), q.T
    return cur_result(A, rows, cols, U, left, right, C=C, R=R)


def cross_cur(A: Source, rows: Indices, cols: Indices, rank: int | None = None) -> CUR:
    """Return the CUR whose nucleus is the pseudoinverse of A[rows, cols], cut to `rank`.

    Directions at rounding level are left out, and stay in the factors as zeros.
    """
    C, R = A.columns(cols), A.rows(rows)
    u, s, vh = dense_svd(C[rows])
    k = len(s) if rank is None else min(rank, len(s))
    solid = min(k, numerical_rank(s))
    roots = np.zeros(k, s.dtype)
    roots[:solid] = s[:solid] ** -0.5
    v, uh = blas.adjoint(vh[:k]) * roots, blas.adjoint(u[:, :k] * roots)
    left, right = blas.matmul(C, v), blas.matmul(R.T, uh.T).T
    return cur_result(A, rows, cols, blas.matmul(v, uh), left, right, C=C, R=R)


def inverse_core(core: Array) -> Array:
    """Return the nucleus of a square cross: the pseudoinverse of its block of pivots."""
    return least_squares(core, np.eye(len(core), dtype=core.dtype))


def interpolating_cur(
    A: Source,
    rows: Indices,
    cols: Indices,
    coefficients: Array,
    R: Array | None = None,
    *,
    C: Array | None = None,
) -> CUR:
    """Return C A[rows, cols]⁻¹ R, given ``coefficients`` = C A[rows, cols]⁻¹."""
    R = A.rows(rows) if R is None else R
    return cur_result(A, rows, cols, inverse_core(R[:, cols]), coefficients, R, C=C, R=R)


def column_interpolative(
    A: Source,
    cols: Indices,
    coefficients: Array | None = None,
    approximation: LowRank | None = None,
) -> Interpolative:
    """Return ``A[:, cols] @ coefficients``: by default the best ones, C⁺ A.

    An `approximation` stands in for A there, and spares the pass over the matrix.
    """
    C = A.columns(cols)
    if coefficients is None:
        q, r = thin_qr(C)
        u, s, vh = dense_svd(r)
        k = numerical_rank(s)
        basis = blas.multiply_in_place(q, u[:, :k]).conj()
        times = A.tmatmat if approximation is None else approximation.T._times
        coefficients = blas.matmul(times(basis), vh[:k].conj() / s[:k, None]).T
        coefficients[:, cols] = np.eye(len(cols))
    return Interpolative(C, None, cols, None, coefficients)


def two_sided(one_sided: Interpolative) -> Interpolative:
    """Add the other axis to a one-sided decomposition; the matrix changes only by rounding."""
    if one_sided.cols is None:
        return two_sided(one_sided.T).T
    rows, x = skinny_rrqr(one_sided.skeleton)
    core = one_sided.skeleton[rows]
    return Interpolative(core, rows, one_sided.cols, x, one_sided.col_coefficients)


def along(
    axis: str, problem: Problem, by_columns: Callable[[Problem], Outcome[Interpolative]]
) -> Outcome[Interpolative]:
    """Serve any axis with an algorithm that chooses columns."""
    outcome = by_columns(problem.T if axis == "rows" else problem)
    if axis == "columns":
        return outcome
    return replace(
        outcome, result=outcome.result.T if axis == "rows" else two_sided(outcome.result)
    )
