"""A copy of a stored matrix in single precision, whose products take half the time."""

import numpy as np

from thinrank._core.threads import parallel_map, spans
from thinrank._matrices.array import ArraySource
from thinrank._matrices.centered import Centered
from thinrank._matrices.source import Source, Transposed
from thinrank._matrices.sparse import SparseSource
from thinrank._matrices.storage import storage
from thinrank._types import Array, DType


def single_precision(A: Source, rank: int) -> Source | None:
    """Return A / ‖A‖ in single precision, if work at this rank repays the copy."""
    whole, (m, n) = A.norm(), A.shape
    if A.dtype.char not in "dD" or not whole or rank <= 4:
        return None
    dtype = np.dtype(np.complex64 if A.dtype.kind == "c" else np.float32)
    stored = A.base if isinstance(A, Transposed) else A
    copy: Source
    if storage(A) == "dense" and m * n >= 2**20:
        copy = ArraySource(_rounded(A, whole, dtype))
    elif isinstance(stored, SparseSource) and (m + n) * rank >= max(2**18, stored.matrix.nnz // 4):
        matrix = stored.matrix if stored is A else stored.matrix.T
        values = np.empty(len(matrix.data), dtype)
        np.multiply(matrix.data, 1 / whole, values, casting="same_kind")
        copy = SparseSource(type(matrix)((values, matrix.indices, matrix.indptr), A.shape))
    else:
        return None
    copy._norm = 1.0
    return copy


def _rounded(A: Source, norm: float, dtype: DType) -> Array:
    """Return A / norm in another dtype, reading A in the order in which it is stored."""
    if isinstance(A, Transposed):
        return _rounded(A.base, norm, dtype).T
    stored = A.base if isinstance(A, Centered) else A
    assert isinstance(stored, ArraySource)
    a = stored.array
    means = np.broadcast_to(A.mean, a.shape) if isinstance(A, Centered) else None
    flipped = abs(a.strides[0]) < abs(a.strides[1])
    if flipped:
        a, means = a.T, None if means is None else means.T
    out = np.empty(a.shape, dtype)

    def strip(rows: slice) -> None:
        values = a[rows] if means is None else a[rows] - means[rows]
        np.multiply(values, 1 / norm, out[rows], casting="same_kind")

    parallel_map(strip, spans(len(a), 2**18 // a.shape[1]))
    A.count(a.size)
    return out.T if flipped else out
