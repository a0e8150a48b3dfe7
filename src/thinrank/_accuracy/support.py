"""The block of a localized matrix in which its rows and columns of any size meet.

There the last of the residual may sit in one row among a hundred. A dozen sampled rows miss it, and
so does its nearest neighbour once that column is a pivot. But the block is small enough to read.
"""

import math

import numpy as np

from thinrank._dense import blas
from thinrank._dense.norms import column_norms, row_and_column_norms, row_norms
from thinrank._dense.random import uniform_subset
from thinrank._matrices.source import Source
from thinrank._results.low_rank import LowRank
from thinrank._types import Array, Indices

_BUDGET = 24  # entries, over m + n


def is_localized(row_sizes: Array, col_sizes: Array, level: float) -> bool:
    """Tell whether most of a matrix lies in rows or columns that are no larger than `level`."""
    return bool(np.mean(row_sizes > level) * np.mean(col_sizes > level) <= 0.5)


def residual_on_support(
    A: Source,
    approximation: LowRank,
    peaks: tuple[Array, Array],
    level: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the norm of that block's residual in each row, and in each column.

    A row counts if its known peak in A, or its size in the approximation, exceeds `level`. A block
    beyond the budget is sampled, and nothing is read of a matrix that is not localized.
    """
    (m, n), left, right = A.shape, approximation._left, approximation._right.T
    row_sizes = np.maximum(peaks[0], _sizes(left, right, approximation))
    col_sizes = np.maximum(peaks[1], _sizes(right, left, approximation))
    in_rows, in_cols = np.zeros(m), np.zeros(n)
    if is_localized(row_sizes, col_sizes, level):
        rows, cols = np.flatnonzero(row_sizes > level), np.flatnonzero(col_sizes > level)
        share = math.sqrt(_BUDGET * (m + n) / max(len(rows) * len(cols), 1))
        rows, cols = _thinned(rows, share, rng), _thinned(cols, share, rng)
        residual = A.block(rows, cols) - approximation._block(rows, cols)
        in_rows[rows], in_cols[cols] = row_and_column_norms(residual)
    return in_rows, in_cols


def _sizes(own: Array, other: Array, approximation: LowRank) -> Array:
    """Return the norms of the rows of the product, as if `other` had orthogonal columns."""
    scales = approximation._weighted(column_norms(other)[:, None]).T
    tiles = blas.row_tiles(len(own), own.shape[1], own.dtype)
    return np.concatenate([row_norms(own[rows] * scales) for rows in tiles])


def _thinned(index: Indices, share: float, rng: np.random.Generator) -> Indices:
    return index[uniform_subset(rng, len(index), math.ceil(share * len(index)))]
