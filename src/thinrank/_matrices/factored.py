"""One of this package's results, as an input."""

import numpy as np

from thinrank._dense.norms import norm
from thinrank._matrices.source import Source
from thinrank._results.low_rank import LowRank
from thinrank._types import Array, Indices, Selection


class FactoredSource(Source):
    """A matrix that is already a product of thin factors."""

    def __init__(self, matrix: LowRank) -> None:
        super().__init__(matrix.shape, matrix.dtype)
        self.matrix = matrix

    def fill(self, rows: Selection, cols: Selection, out: Array) -> None:
        out[...] = self.matrix._block(rows, cols)
        self.count(out.size)

    def entries(self, rows: Indices, cols: Indices) -> Array:
        self.count(len(rows))
        return self.matrix._entries(rows, cols)

    def matmat(self, x: Array) -> Array:
        self.count(sum(self.shape) * self.matrix.rank)
        return np.asarray(self.matrix._times(x))

    def tmatmat(self, x: Array) -> Array:
        self.count(sum(self.shape) * self.matrix.rank)
        return np.asarray(self.matrix.T._times(x))

    def norm(self) -> float:
        if self._norm is None:
            self._norm = norm(self.matrix.to_svd().s)
        return self._norm
