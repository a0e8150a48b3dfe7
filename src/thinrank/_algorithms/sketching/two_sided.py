"""The one factorization behind the generalized LU family.

From Demmel, Grigori and Rusciano, "An improved analysis and unified perspective on deterministic
and randomized low-rank matrix approximation". With sketches U₁ and V₁, every member is built from
A V₁ and S = U₁ A. Here A V₁ is replaced by an orthonormal basis Q of its numerical range, as in
their equation (4.3): the core U₁ Q is then well conditioned even when U₁ A V₁ is singular.
"""

import numpy as np

from thinrank._dense import blas
from thinrank._dense.norms import epsilon
from thinrank._dense.orthogonal import gram_factor, tall_svd
from thinrank._dense.small import invert_triangular, numerical_rank
from thinrank._matrices.array import ArraySource
from thinrank._matrices.source import Source, Transposed
from thinrank._matrices.sparse import SparseSource
from thinrank._matrices.storage import storage
from thinrank._results.low_rank import LowRank
from thinrank._types import Array, DType
from thinrank.sketches import Selection, Sketch


def sketched(sketch: Sketch, A: Source) -> Array:
    """Return ``sketch @ A`` by the fastest route that the matrix's storage allows."""
    if isinstance(sketch, Selection):
        rows: Array = A.rows(sketch.indices) * sketch._row_norm
        return rows
    stored = A.base if isinstance(A, Transposed) else A
    if isinstance(stored, SparseSource):
        matrix, entries = stored.matrix, stored.matrix.nnz
    elif isinstance(stored, ArraySource) and storage(stored) == "dense":
        matrix, entries = stored.array, stored.array.size
        stored.norm()  # locates a NaN or inf
    else:
        return A.tmatmat(sketch._formed(A.dtype).T).T
    A.count(entries)
    return sketch.apply(matrix if stored is A else matrix.T)


def range_basis(image: Array) -> Array:
    """Return an orthonormal basis of the numerical range of a block, which is overwritten."""
    u, s, _ = tall_svd(image, overwrite=True)
    return u[:, : np.count_nonzero(s > epsilon(s.dtype) * s.max(initial=0))]


def pseudoinverse(a: Array) -> Array:
    """Return a⁺ for a matrix of moderate entries, ignoring singular values at rounding level."""
    if len(a) < a.shape[1]:
        return pseudoinverse(a.T).T
    factor, condition = gram_factor(blas.gram(a))
    if factor is not None and condition < 30:  # the normal equations lose its square
        inverse = invert_triangular(factor)
        q = blas.multiply_triangular(a.copy("K"), inverse)
        return blas.adjoint(blas.multiply_triangular(q, blas.adjoint(inverse), lower=True))
    u, s, vh = tall_svd(a)
    k = numerical_rank(s, len(a))
    return blas.matmul(blas.adjoint(vh[:k]) / s[:k], blas.adjoint(u[:, :k]))


def sketch_inverse(sketch: Sketch, dtype: DType) -> Array:
    """Return the pseudoinverse of a sketch: its scaled transpose, if its rows are orthogonal."""
    formed = sketch._formed(np.dtype(float)).T
    inverse = pseudoinverse(formed).T if sketch._row_norm is None else formed / sketch._row_norm**2
    return inverse.astype(dtype, copy=False)


def oblique_projection(basis: Array, core: Array, rows: Array) -> LowRank:
    """Return Q (U₁Q)⁺ U₁A, given Q, U₁Q and U₁A: equation (1.7), or (1.3) for a square core."""
    return LowRank._of(basis, blas.matmul(pseudoinverse(core), rows))


def generalized_lu(basis: Array, core: Array, rows: Array, inverse: Array) -> LowRank:
    """Return T S of Algorithm 3.1; `inverse` is U₁⁺, and becomes T = U₁⁺ + (Q − U₁⁺ Â) Â⁺."""
    outside = blas.matmul(inverse, core, basis.copy("K"), alpha=-1, beta=1)
    return LowRank._of(blas.matmul(outside, pseudoinverse(core), inverse, beta=1), rows)
