"""The rows that a Cholesky factor would have for points it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from thinrank._checks import fits_in_memory
from thinrank._core.threads import parallel_map, spans
from thinrank._dense import blas
from thinrank._types import Array


@dataclass(frozen=True, eq=False)
class FeatureMap:
    """x ↦ k(x, landmarks) triangle⁻ᴴ, then rotated, or padded with zeros, to `width` columns."""

    triangle: Array
    rotation: Array | None
    width: int
    kernel: Any = None
    landmarks: Array | None = None

    def apply(self, block: Callable[[slice], Array], count: int, *, threaded: bool) -> Array:
        """Return the features of `count` points; `block(rows)` is their kernel with the pivots."""
        k, dtype = len(self.triangle), self.triangle.dtype
        fits_in_memory(count * self.width * dtype.itemsize, "the features", "work in batches")
        out = np.zeros((count, self.width), dtype, order="F")
        upper = np.asfortranarray(blas.adjoint(self.triangle))

        def tile(rows: slice) -> None:
            values = np.array(block(rows)[:, :k], dtype, order="F")
            blas.divide_triangular(values, upper)
            if self.rotation is None:
                out[rows, :k] = values
            else:
                blas.matmul(values, self.rotation, out[rows])

        if k:
            height = max(512, (2**17 if threaded else 2**20) // k)
            parallel_map(tile, spans(count, height), threaded=threaded)
        return out
