"""From whatever a user passes to a `Source`."""

import scipy.sparse

from thinrank._checks import numeric_array
from thinrank._core.graph import is_dask_array
from thinrank._matrices.array import ArraySource
from thinrank._matrices.chunked import Chunked
from thinrank._matrices.chunked_array import ChunkedArray
from thinrank._matrices.chunked_points import ChunkedProduct
from thinrank._matrices.factored import FactoredSource
from thinrank._matrices.implicit import ImplicitMatrix
from thinrank._matrices.operator import OperatorSource
from thinrank._matrices.source import Source
from thinrank._matrices.sparse import SparseSource
from thinrank._results.low_rank import LowRank
from thinrank._types import MatrixLike


def is_chunked(A: MatrixLike) -> bool:
    """Tell whether the input is a Dask array, or is made of Dask points or factors."""
    return is_dask_array(A) or getattr(A, "_chunked", None) is True


def as_chunked(A: MatrixLike) -> Chunked:
    """Return a reader for input that `is_chunked`."""
    if isinstance(A, LowRank):
        return ChunkedProduct(A.left, A.right)
    return ChunkedArray(A) if is_dask_array(A) else A._source()


def as_source(A: MatrixLike) -> Source:
    """Return a reader for any supported input."""
    if isinstance(A, Source):
        return A
    if is_chunked(A):
        raise TypeError(
            "A is held by Dask, which only svd, qr, interpolative, cur, generalized_lu, cholesky "
            "and estimate_error take; use one of them, or call .compute() on the Dask arrays if "
            "they fit in memory"
        )
    if isinstance(A, ImplicitMatrix):
        return A._source()
    is_operator = hasattr(A, "matvec") and hasattr(A, "shape")
    if not (is_operator or scipy.sparse.issparse(A)):
        A = numeric_array(A, "A")
    if len(A.shape) != 2 or 0 in A.shape:
        raise ValueError(
            f"A must be a matrix with at least one row and column, got shape {A.shape}"
        )
    if isinstance(A, LowRank):
        return FactoredSource(A)
    if is_operator:
        from scipy.sparse.linalg import aslinearoperator

        return OperatorSource(aslinearoperator(A))
    return SparseSource(A) if scipy.sparse.issparse(A) else ArraySource(A)
