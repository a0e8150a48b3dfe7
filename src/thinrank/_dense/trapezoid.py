"""Solving with the upper trapezoidal factor of a pivoted QR factorization."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from thinrank._dense import blas
from thinrank._dense.norms import epsilon, rank_for, row_norms
from thinrank._dense.reflectors import triangularize
from thinrank._dense.small import least_squares
from thinrank._types import Array


def leading_rank(pivots: Array) -> int:
    """Count the pivots ahead of the first that is at rounding level."""
    sizes = np.abs(pivots)
    sound = sizes > max(8 * epsilon(sizes.dtype) * sizes.max(initial=0), np.finfo(sizes.dtype).tiny)
    return len(sound) if sound.all() else int(sound.argmin())


def back_substitute(t: Array, b: Array, *, lower: bool = False) -> Array:
    """Return t⁻¹ b for a triangular t."""
    x = np.array(b, np.result_type(t, b), order="F")
    return blas.divide_triangular(x.T, t.T, lower=not lower).T if x.size else x


def least_norm_solution(r: Array, b: Array, size: int) -> Array:
    """Return r⁺ b, ignoring what is at rounding level in a matrix whose longer side is `size`."""
    level = epsilon(r.dtype) * max(4.0, size**0.5)
    heights = row_norms(r)
    k = rank_for(heights, level * heights.max(initial=0))
    r, b, n = r[:k], b[:k], r.shape[1]
    if k == 0:
        return np.zeros((n, b.shape[1]), np.result_type(r, b))
    q, t = (None, r) if k == n else triangularize(np.array(blas.adjoint(r), order="F"))
    # Small rows are not the only sign of a small singular value, so the condition is checked too.
    packed = np.asfortranarray(t / float(heights.max()))
    reciprocal, _ = get_lapack_funcs("gecon", (packed,))(packed, np.abs(packed).sum(axis=0).max())
    if not reciprocal > 4 * level:
        return least_squares(r, b)
    if q is None:
        return back_substitute(t, b)
    return q.times(back_substitute(blas.adjoint(t), b, lower=True))
