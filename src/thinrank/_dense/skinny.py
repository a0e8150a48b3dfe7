"""Xia's skinny rank-revealing factorization: a tall panel as bounded combinations of its rows.

It meets the bound of a strong rank-revealing QR of the transpose without running one. The pivots
start from LU, and swaps that gain volume run on the few rows that break the bound, so the whole
panel is touched only by a handful of level-3 passes.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from thinrank._core.threads import parallel_map
from thinrank._dense import blas
from thinrank._dense.rrqr import BOUND, strong_rrqr
from thinrank._types import Array, Indices

_CONTENDERS = 1024  # rows that compete in one round of swaps
_ROUNDS = 50  # each round gains volume, so only rounding could use these up


class RowSkeleton(NamedTuple):
    """``panel ≈ coefficients @ panel[rows]``, with the identity at ``coefficients[rows]``."""

    rows: Indices
    coefficients: Array


def skinny_rrqr(
    panel: Array,
    rank: int | None = None,
    tolerance: float | None = None,
    bound: float = BOUND,
    *,
    overwrite: bool = False,
) -> RowSkeleton:
    """Choose rows of a panel of any rank: as many as it has columns, unless fewer are asked for.

    `tolerance` bounds the error left on the square block of dominant rows, of which every other
    row is a bounded combination.
    """
    if rank is None and tolerance is None:
        return bounded_skeleton(*_lu_skeleton(panel, overwrite), bound)
    rows, x = bounded_skeleton(*_lu_skeleton(panel, False), bound)
    kept = strong_rrqr(panel[rows].T, rank, tolerance, bound)
    if len(kept.cols) == len(rows):
        return RowSkeleton(rows, x)
    return bounded_skeleton(rows[kept.cols], blas.multiply_in_place(x, kept.coefficients.T), bound)


def _lu_skeleton(panel: Array, overwrite: bool) -> RowSkeleton:
    """Return the pivots of partial pivoting and L L₁⁻¹, which never divides by a small pivot."""
    m, k = len(panel), min(panel.shape)
    if not k:
        return RowSkeleton(np.empty(0, np.intp), np.empty((m, 0), panel.dtype))
    getrf = get_lapack_funcs("getrf", (panel,))
    packed, swaps, _ = getrf(panel, overwrite_a=overwrite and panel.flags.writeable)
    x = packed[:, :k]
    x[:k] = top = np.tril(x[:k], -1) + np.eye(k, dtype=x.dtype)
    tiles = blas.row_tiles(m, k, x.dtype)
    parallel_map(lambda tile: blas.divide_triangular(x[tile], top, lower=True), tiles)
    order = np.arange(m)
    for i, j in enumerate(swaps.tolist()):
        order[i], order[j] = order[j], order[i]
    moved = np.union1d(np.arange(k), swaps)
    x[order[moved]] = x[moved]
    return RowSkeleton(order[:k].copy(), x)


def row_peaks(x: Array) -> Array:
    """Return the largest magnitude in each row."""
    tiles = blas.row_tiles(len(x), x.shape[1], x.dtype)
    return np.concatenate(parallel_map(lambda t: np.abs(x[t]).max(axis=1, initial=0), tiles))


def bounded_skeleton(rows: Indices, x: Array, bound: float) -> RowSkeleton:
    """Swap rows into the skeleton until no coefficient exceeds `bound`, in place."""
    identity = np.eye(len(rows), dtype=x.dtype)
    for _ in range(_ROUNDS):
        x[rows] = identity
        peaks = row_peaks(x)
        if peaks.max() <= bound:
            break
        # Aiming well inside the bound lets the rows that do not compete meet it too.
        aim = 1 + (bound - 1) / 4
        rivals = np.flatnonzero(peaks > aim)
        if len(rivals) > _CONTENDERS:
            heaviest = np.argpartition(peaks[rivals], -_CONTENDERS // 2)[-_CONTENDERS // 2 :]
            rivals = np.union1d(rivals[heaviest], rivals[:: 2 * len(rivals) // _CONTENDERS])
        contenders = np.append(rows, rivals)
        block = np.ascontiguousarray(x[contenders])
        winners = _swap_for_volume(block, aim)
        blas.multiply_in_place(x, block[: len(rows)])
        rows = contenders[winners]
    x[rows] = identity
    return RowSkeleton(rows, x)


def _swap_for_volume(x: Array, bound: float) -> Indices:
    """Return the pivots of a small `x` that starts with the identity, and rewrite it in them."""
    k = x.shape[1]
    pivots = np.arange(k)
    for _ in range(_ROUNDS * k):
        i, j = divmod(int(np.abs(x).argmax()), k)
        if abs(x[i, j]) <= bound:
            break
        step = x[[i]] / x[i, j]
        step[0, j] -= 1 / x[i, j]
        blas.matmul(x[:, [j]], step, x, alpha=-1, beta=1)
        pivots[j] = i
    return pivots
