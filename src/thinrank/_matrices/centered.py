"""A matrix less its column means, which is never formed."""

import math
from functools import cached_property

import numpy as np

from thinrank._dense import blas
from thinrank._dense.norms import norm
from thinrank._matrices.array import ArraySource
from thinrank._matrices.source import Derived, Source, tiled_norm, tiled_product
from thinrank._matrices.sparse import SparseSource
from thinrank._types import Array, Indices, Selection


class Centered(Derived):
    """The matrix A − 1 μᵀ, where μ holds the means of A's columns."""

    def __init__(self, base: Source) -> None:
        super().__init__(base, base.shape)
        m = base.shape[0]
        # A sum of many single-precision terms would lose the digits that centring leaves.
        ones = np.ones((m, 1), float if base.has_entries else base.dtype)
        self.mean = (base.tmatmat(ones)[:, 0] / m).astype(base.dtype)

    def fill(self, rows: Selection, cols: Selection, out: Array) -> None:
        self.base.fill(rows, cols, out)
        out -= self.mean[cols]

    def entries(self, rows: Indices, cols: Indices) -> Array:
        values: Array = self.base.entries(rows, cols) - self.mean[cols]
        return values

    def points(self) -> tuple[Array, Array] | None:
        return self.base.points()

    def matmat(self, x: Array) -> Array:
        if self._subtracts_first:
            return tiled_product(self, x)
        product = self.base.matmat(x)
        product -= blas.matmul(self.mean[None], x)
        return product

    def tmatmat(self, x: Array) -> Array:
        if self._subtracts_first:
            return tiled_product(self.T, x)
        sums = blas.matmul(np.ones((1, len(x)), x.dtype), x)
        return blas.matmul(self.mean[:, None], sums, self.base.tmatmat(x), alpha=-1, beta=1)

    def norm(self) -> float | None:
        # ‖A‖² − m ‖μ‖² would cancel, so the deviations themselves are summed.
        if self._norm is None and isinstance(self.base, SparseSource):
            stored = self.base.matrix.tocoo(copy=False)
            absent = self.shape[0] - np.bincount(stored.col, minlength=self.shape[1])
            deviations = stored.data - self.mean[stored.col]
            self._norm = math.hypot(norm(deviations), norm(self.mean * np.sqrt(absent)))
        elif self._norm is None and isinstance(self.base, ArraySource):
            self._norm = tiled_norm(self)
        return self._norm

    @cached_property
    def cancellation(self) -> float:
        """The factor by which subtracting the means after a product magnifies its rounding."""
        spread = self.norm()
        offset = norm(self.mean) * self.shape[0] ** 0.5
        return 1.0 if spread is None else 1 + offset / spread if spread else math.inf

    @property
    def _subtracts_first(self) -> bool:
        return self.base.implicit or (isinstance(self.base, ArraySource) and self.cancellation > 8)
