"""Sketches with a few entries in each column."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from thinrank import _checks
from thinrank._dense.random import signs, uniform_subset
from thinrank._dense.sparse_product import sparse_matmul
from thinrank._types import Array, DType, Indices, Seed
from thinrank.sketches._base import Sketch


class SparseSign(Sketch):
    """A few entries ±1/√nonzeros in each column, at `nonzeros` flops a stored entry of A.

    The rows are split into `nonzeros` bands, and each column has one entry in every band. It embeds
    nearly as well as a Gaussian sketch of the same size.

    Parameters
    ----------
    size, dimension : int
        The shape.
    nonzeros : int, default 8
        The entries in each column, or `size` if that is less.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import thinrank as tr
    >>> (tr.sketches.SparseSign(50, 3, nonzeros=4, rng=0).toarray() != 0).sum(axis=0)
    array([4, 4, 4])
    """

    def __init__(self, size: int, dimension: int, *, nonzeros: int = 8, rng: Seed = None) -> None:
        super().__init__(size, dimension)
        (size, n), generator = self.shape, _checks.generator(rng)
        nonzeros = min(_checks.count(nonzeros, "nonzeros", 1), size)
        edges = np.arange(nonzeros + 1) * size // nonzeros
        rows = generator.integers(edges[:-1], edges[1:], (n, nonzeros)).ravel()
        values = signs(generator, (len(rows), 1), np.dtype(float))[:, 0] * nonzeros**-0.5
        starts = np.arange(n + 1) * nonzeros
        self._matrix = scipy.sparse.csc_array((values, rows, starts), self.shape)

    def _columns(self, part: slice) -> Array:
        return np.asarray(self._matrix[:, part].toarray())

    def _times_dense(self, a: Array, dtype: DType) -> Array:
        return sparse_matmul(self._matrix.astype(dtype, copy=False), a).astype(dtype, copy=False)

    def _times_sparse(self, a: Any, dtype: DType) -> Array:
        product = self._matrix.astype(dtype, copy=False) @ a.astype(dtype, copy=False)
        return np.asarray(product.toarray())


class CountSketch(SparseSign):
    """One entry ±1 in each column, as used by Clarkson and Woodruff: one addition an entry of A.

    Embedding any subspace of dimension k takes a size of the order of k².

    Parameters
    ----------
    size, dimension : int
        The shape.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import thinrank as tr
    >>> abs(tr.sketches.CountSketch(5, 3, rng=0).toarray()).sum(axis=0)
    array([1., 1., 1.])
    """

    def __init__(self, size: int, dimension: int, *, rng: Seed = None) -> None:
        super().__init__(size, dimension, nonzeros=1, rng=rng)


class Selection(Sketch):
    """Some rows of A, or from the right some columns.

    A random selection embeds only subspaces whose weight is spread evenly over the coordinates.

    Parameters
    ----------
    indices : int or sequence of int
        The distinct positions to keep, which are not scaled. A single number asks for that many,
        drawn uniformly and scaled by √(dimension / size).
    dimension : int
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.sketches.Selection([2, 0], 3) @ [10, 20, 30]
    array([30., 10.])
    """

    _row_norm: float

    def __init__(self, indices: int | ArrayLike, dimension: int, *, rng: Seed = None) -> None:
        dimension = _checks.count(dimension, "dimension", 1)
        if np.ndim(indices) == 0:
            size = _checks.count(indices, "indices", 1)
            if size > dimension:
                raise ValueError(f"cannot select {size} of {dimension} positions; ask for fewer")
            chosen = uniform_subset(_checks.generator(rng), dimension, size)
            self._row_norm = (dimension / size) ** 0.5
        else:
            chosen, self._row_norm = _positions(indices, dimension), 1.0
        super().__init__(len(chosen), dimension)
        self._indices = chosen

    @property
    def indices(self) -> Indices:
        """The positions that are kept."""
        return self._indices.copy()

    def _columns(self, part: slice) -> Array:
        columns: Array = (
            self._indices[:, None] == np.arange(part.start, part.stop)
        ) * self._row_norm
        return columns

    def _times_dense(self, a: Array, dtype: DType) -> Array:
        rows: Array = a[self._indices].astype(dtype, copy=False) * self._row_norm
        return rows

    def _times_sparse(self, a: Any, dtype: DType) -> Array:
        rows = (a if a.format == "csc" else a.tocsr())[self._indices].toarray()
        return np.asarray(rows.astype(dtype, copy=False) * self._row_norm)


def _positions(indices: ArrayLike, dimension: int) -> Indices:
    chosen = np.array(indices)
    if chosen.ndim != 1 or not chosen.size or chosen.dtype.kind not in "iu":
        raise TypeError("indices must be a number, or a non-empty sequence of integers")
    if chosen.min() < 0 or chosen.max() >= dimension or len(np.unique(chosen)) < len(chosen):
        raise ValueError(f"indices must be distinct, and from 0 to {dimension - 1}")
    return chosen.astype(np.intp)
