"""Strong rank-revealing QR: columns that explain the others with bounded coefficients.

The method is that of Gu and Eisenstat, "Efficient algorithms for computing a strong rank-revealing
QR factorization": start from column pivoting, then exchange a chosen column for another as long as
that multiplies |det R₁₁| by more than a bound f. At the end |R₁₁⁻¹ R₁₂| ≤ f entry by entry, and the
singular values of R₁₁ and R₂₂ are within √(1 + f² k (n − k)) of the matrix's own.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from thinrank._dense import blas
from thinrank._dense.norms import column_norms, epsilon, norm, rank_for, row_norms
from thinrank._dense.orthogonal import householder_qr
from thinrank._dense.small import invert_triangular
from thinrank._types import Array, Indices

BOUND = 2.0


class StrongQR(NamedTuple):
    """``a ≈ a[:, cols] @ coefficients``, with ``cols = perm[:rank]``."""

    perm: Indices
    #: k × n, the rows (R₁₁ R₁₂) of the triangular factor of ``a[:, perm]``.
    r: Array
    #: k × n, in the columns' own order; the identity at `cols`.
    coefficients: Array
    #: ‖R₂₂‖_F, the error of the approximation.
    error: float

    @property
    def cols(self) -> Indices:
        """The chosen columns."""
        return self.perm[: len(self.r)]


def pivoted_triangle(a: Array) -> tuple[Array, Indices]:
    """Return R and the permutation of LAPACK's QR with column pivoting."""
    m, n = a.shape
    if not a.size:
        return np.empty((0, n), a.dtype), np.arange(n)
    packed, pivots, *_ = get_lapack_funcs("geqp3", (a,))(a, lwork=2 * n + 32 * (n + 1))
    return np.triu(packed[: min(m, n)]), pivots.astype(np.intp) - 1


def strong_rrqr(
    a: Array, rank: int | None = None, tolerance: float | None = None, bound: float = BOUND
) -> StrongQR:
    """Choose `rank` columns, or few enough to leave an error of `tolerance`, capped by `rank`."""
    r, perm = pivoted_triangle(a)
    return strengthened(r, perm, rank, tolerance, bound)


def strengthened(
    r: Array,
    perm: Indices,
    rank: int | None = None,
    tolerance: float | None = None,
    bound: float = BOUND,
) -> StrongQR:
    """Finish `strong_rrqr` from the trapezoid of any pivoted QR; `r` and `perm` are overwritten."""
    limit = len(r) if rank is None else min(rank, len(r))
    scale = float(np.abs(r[:1]).max(initial=0)) or 1.0
    r /= scale
    # Past a pivot at rounding level, columns are chosen but explain nothing except themselves.
    solid = int(np.cumprod(np.abs(r.diagonal()) > epsilon(r.dtype) / 2).sum())
    most = min(limit, solid)
    if tolerance is None:
        k = most
        t = _exchange(r, perm, k, bound)
    else:
        k, t = _fewest(r, perm, most, tolerance / scale, bound)
        limit = k
    coefficients = np.zeros((limit, len(perm)), r.dtype)
    coefficients[:k, perm[limit:]] = t[:, limit - k :]
    coefficients[np.arange(limit), perm[:limit]] = 1
    if k < limit:
        _triangularize(r, k, len(r), limit)
    return StrongQR(perm, r[:limit] * scale, coefficients, norm(r[k:, limit:]) * scale)


def _fewest(
    r: Array, perm: Indices, most: int, tolerance: float, bound: float
) -> tuple[int, Array]:
    """Return a rank that meets the tolerance, or `most`, and R₁₁⁻¹ R₁₂ at that rank."""
    k = min(most, rank_for(row_norms(r), tolerance))
    while spare := _dispensable(r, k, tolerance):
        order = np.append(np.delete(np.arange(k), spare), spare)
        r[:k, :k], perm[:k] = r[:k, order], perm[order]
        _triangularize(r, min(spare), k, k)
        k -= len(spare)
    t = _exchange(r, perm, k, bound)
    while k < most and norm(r[k:, k:]) > tolerance:
        _bring_forward(r, perm, k, k + int(column_norms(r[k:, k:]).argmax()))
        k += 1
        t = _exchange(r, perm, k, bound)
    return k, t


def _dispensable(r: Array, k: int, tolerance: float) -> list[int]:
    """Return chosen columns that can go within the tolerance, the cheapest first.

    Without column i the squared error grows by (1 + ‖row i of R₁₁⁻¹ R₁₂‖²) / ‖row i of R₁₁⁻¹‖².
    """
    slack = tolerance * tolerance - norm(r[k:, k:]) ** 2
    if not k or slack <= 0:
        return []
    spare: list[int] = []
    with np.errstate(all="ignore"):
        inverse, t = invert_triangular(r[:k, :k]), _coefficients(r, k)
        t = np.hstack([np.eye(k, dtype=r.dtype), t])
        sizes = first = row_norms(inverse)
        while len(spare) < k:
            costs = (row_norms(t) / sizes) ** 2
            costs[spare] = np.inf
            i = int(costs.argmin())
            # A row that has shrunk this much has lost its digits; the caller starts afresh.
            if not costs[i] <= slack or sizes[i] < first[i] * epsilon(r.dtype) ** 0.25:
                break
            slack -= costs[i]
            spare.append(i)
            share = blas.matmul(inverse, blas.adjoint(inverse[[i]]) / float(sizes[i]))
            for part in (inverse, t):
                blas.matmul(share, part[[i]] / float(sizes[i]), part, alpha=-1, beta=1)
            sizes = row_norms(inverse)
    return spare


def _coefficients(r: Array, k: int) -> Array:
    """Return R₁₁⁻¹ R₁₂."""
    return blas.divide_triangular(r[:k, k:].copy().T, r[:k, :k].T, lower=True).T


def _exchange(r: Array, perm: Indices, k: int, bound: float) -> Array:
    """Swap columns until none raises |det R₁₁| by more than `bound`; return R₁₁⁻¹ R₁₂."""
    if k in (0, len(perm)):
        return np.empty((k, len(perm) - k), r.dtype)
    for _ in range(50 * k):  # each swap gains volume, so only rounding could use these up
        t = _coefficients(r, k)
        with np.errstate(all="ignore"):
            leftover = np.outer(row_norms(invert_triangular(r[:k, :k])), column_norms(r[k:, k:]))
            gain = np.abs(t) ** 2 + leftover**2
        i, j = divmod(int(gain.argmax()), gain.shape[1])
        if gain[i, j] <= bound * bound:
            return t
        _bring_forward(r, perm, k, k + j)
        order = np.roll(np.arange(i, k + 1), -1)
        r[:, i : k + 1], perm[i : k + 1] = r[:, order], perm[order]
        _triangularize(r, i, min(k + 1, len(r)), k + 1)
    return _coefficients(r, k)


def _bring_forward(r: Array, perm: Indices, k: int, j: int) -> None:
    """Move column j to position k, and clear it below the diagonal by one reflection."""
    r[:, [k, j]], perm[[k, j]] = r[:, [j, k]], perm[[j, k]]
    size = norm(r[k:, k])
    if len(r) > k + 1 and size:
        v = r[k:, [k]] / size
        v[0] += v[0] / abs(v[0]) if v[0, 0] else 1
        v /= norm(v)
        blas.matmul(v, blas.adjoint_matmul(v, r[k:, k:]), r[k:, k:], alpha=-2, beta=1)
        r[k + 1 :, k] = 0


def _triangularize(r: Array, start: int, stop: int, last: int) -> None:
    """Rotate rows start to stop, so that the columns before `last` are triangular again."""
    last = max(last, stop)
    q, r[start:stop, start:last] = householder_qr(r[start:stop, start:last])
    r[start:stop, last:] = blas.adjoint_matmul(q, r[start:stop, last:])
