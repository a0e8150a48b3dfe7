"""The threaded product of a compressed sparse matrix and a dense block.

Each entry of the result is summed by one thread in one order, whatever the number of threads.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from thinrank._core import _sparse
from thinrank._core.threads import parallel_map, thread_count
from thinrank._types import Array, DType

_WORK = 2**21  # multiplications that are worth a thread
_LINE = 64  # bytes


def sparse_matmul(matrix: Any, x: Array) -> Array:
    """Return ``matrix @ x``, row-major, for a CSR or CSC matrix of a LAPACK dtype."""
    dtype = np.result_type(matrix.dtype, x)
    parts = (matrix.data, matrix.indices, matrix.indptr)
    if not x.size or not all(p.flags.c_contiguous and p.flags.aligned for p in parts):
        return np.asarray(matrix @ x)
    if matrix.indices.dtype != matrix.indptr.dtype:
        return np.asarray(matrix @ x)
    matrix = matrix.astype(dtype, copy=False)
    out = np.zeros((matrix.shape[0], x.shape[1]), dtype)
    pieces = 1 + matrix.nnz * x.shape[1] // _WORK
    (_gather if matrix.format == "csr" else _scatter)(matrix, x, out, pieces)
    return out


def _gather(matrix: Any, x: Array, out: Array, pieces: int) -> None:
    """Give each thread rows that hold about the same number of entries."""
    x = _row_major(x, out.dtype)
    shares = np.linspace(0, matrix.nnz, pieces + 1)[1:-1].astype(matrix.indptr.dtype)
    cuts = [0, *np.searchsorted(matrix.indptr, shares), len(out)]
    parallel_map(lambda rows: _sparse.add_product(matrix, *rows, x, out), list(pairwise(cuts)))


def _scatter(matrix: Any, x: Array, out: Array, pieces: int) -> None:
    """Give each thread whole cache lines of the columns of x, and a sum of its own."""
    lanes, width = _LINE // out.itemsize, x.shape[1]
    threads = min(pieces, thread_count()) if pieces > 1 else 1
    step = lanes * min(-(-width // (threads * lanes)), 8)

    def group(first: int) -> None:
        block = _row_major(x[:, first : first + step], out.dtype)
        total = out if step >= width else _aligned_zeros(len(out), block.shape[1], out.dtype)
        _sparse.add_product(matrix, 0, matrix.shape[1], block, total)
        if total is not out:
            out[:, first : first + step] = total

    parallel_map(group, range(0, width, step), threaded=threads > 1)


def _row_major(x: Array, dtype: DType) -> Array:
    step, size = x.strides[0], dtype.itemsize
    if x.dtype == dtype and x.flags.aligned and x.strides[1] == size and step % size == 0:
        if step >= size * x.shape[1]:
            return x
    copy = _aligned_zeros(*x.shape, dtype)
    copy[...] = x
    return copy


def _aligned_zeros(rows: int, cols: int, dtype: DType) -> Array:
    """Return zeros that start on a cache line, so that a short row touches as few as it can."""
    size = rows * cols * dtype.itemsize
    memory = np.zeros(size + _LINE, np.uint8)
    start = -memory.ctypes.data % _LINE
    return memory[start : start + size].view(dtype).reshape(rows, cols)
