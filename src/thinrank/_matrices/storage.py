"""How a matrix is stored, which decides what a pass over it costs."""

import mmap
from typing import Literal

import numpy as np

from thinrank._checks import total_memory
from thinrank._core.threads import parallel_map, spans
from thinrank._dense import blas
from thinrank._dense.norms import epsilon
from thinrank._matrices.array import ArraySource
from thinrank._matrices.centered import Centered
from thinrank._matrices.factored import FactoredSource
from thinrank._matrices.source import Derived, Source, Transposed
from thinrank._matrices.sparse import SparseSource
from thinrank._types import Array, DType, Selection

#: A product costs by the vector for "dense", "sparse" and "operator", and by the pass otherwise.
Storage = Literal["dense", "sparse", "operator", "streamed"]
_STRIP = 2**20  # entries


def storage(A: Source) -> Storage:
    """Tell how the matrix is held."""
    while isinstance(A, Transposed | Centered):
        A = A.base
    if isinstance(A, ArraySource):
        is_huge = A.array.size * A.dtype.itemsize > total_memory() / 2
        return "streamed" if is_huge or _is_mapped(A.array) else "dense"
    if isinstance(A, SparseSource):
        return "sparse"
    return "operator" if isinstance(A, FactoredSource) or not A.has_entries else "streamed"


def _is_mapped(array: object) -> bool:
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, mmap.mmap)


def streams_by_rows(A: Source) -> bool:
    """Tell whether passes are dear, and a strip of rows is cheap to read and small enough to hold."""
    if storage(A) != "streamed" or A.shape[1] > _STRIP // 2:
        return False
    flipped = False
    while isinstance(A, Transposed | Centered):
        A, flipped = A.base, flipped != isinstance(A, Transposed)
    if isinstance(A, ArraySource):
        return flipped != (abs(A.array.strides[0]) >= abs(A.array.strides[1]))
    return A.implicit


def normal_product(A: Source, x: Array, scale: float) -> tuple[Array, Array]:
    """Return A x and AᴴA x / scale², reading each strip of rows once for both."""
    image = np.empty((A.shape[0], x.shape[1]), A.dtype, order="F")
    normal = np.zeros_like(x)
    for rows in spans(A.shape[0], max(_STRIP // A.shape[1], 32)):
        strip = A.rows(rows)
        blas.matmul(strip, x, image[rows])
        blas.matmul(strip.T, image[rows].conj() / scale, normal, alpha=1 / scale, beta=1)
    return image, normal.conj()


def product_rounding(A: Source) -> float:
    """Return the rounding error of a product with the matrix, relative to its norm."""
    while isinstance(A, Transposed):
        A = A.base
    is_magnified = isinstance(A, Centered) and storage(A) == "sparse"
    return epsilon(A.dtype) * (A.cancellation if isinstance(A, Centered) and is_magnified else 1)


class SinglePrecision(Derived):
    """A dense matrix over its norm, rounded to single precision: products take half the time."""

    def __init__(self, base: Source, norm: float) -> None:
        super().__init__(base, base.shape)
        self.dtype = np.dtype(np.complex64 if base.dtype.kind == "c" else np.float32)
        self._copy = ArraySource(_rounded(base, norm, self.dtype))
        self._norm = 1.0

    def fill(self, rows: Selection, cols: Selection, out: Array) -> None:
        self.count(out.size)
        self._copy.fill(rows, cols, out)

    def matmat(self, x: Array) -> Array:
        self.count(self._copy.array.size)
        return self._copy.matmat(x)

    def tmatmat(self, x: Array) -> Array:
        self.count(self._copy.array.size)
        return self._copy.tmatmat(x)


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
