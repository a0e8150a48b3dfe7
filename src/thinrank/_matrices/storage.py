"""How a matrix is stored, which decides what a pass over it costs."""

from typing import Literal

import numpy as np

from thinrank._core.threads import spans
from thinrank._dense import blas
from thinrank._dense.norms import epsilon
from thinrank._matrices.array import ArraySource
from thinrank._matrices.centered import Centered
from thinrank._matrices.factored import FactoredSource
from thinrank._matrices.source import Source, Transposed
from thinrank._matrices.sparse import SparseSource
from thinrank._types import Array

#: A product costs by the vector for "dense", "sparse" and "operator", and by the pass otherwise.
Storage = Literal["dense", "sparse", "operator", "streamed"]
_STRIP = 2**20  # entries


def storage(A: Source) -> Storage:
    """Tell how the matrix is held."""
    while isinstance(A, Transposed | Centered):
        A = A.base
    if isinstance(A, ArraySource):
        return "streamed" if A.is_streamed else "dense"
    if isinstance(A, SparseSource):
        return "sparse"
    return "operator" if isinstance(A, FactoredSource) or not A.has_entries else "streamed"


def streams_by_rows(A: Source) -> bool:
    """Tell whether passes are dear, and a strip of rows is cheap to read and to hold."""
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
