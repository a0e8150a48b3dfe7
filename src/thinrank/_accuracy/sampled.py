"""The error from some rows, columns and entries.

Uniform samples miss the few rows and columns that carry a localized kernel. So rows and columns
are drawn both uniformly and by the leverage of the factors, each weighted by its chance of being
drawn, and the residual is also read at each point's nearest neighbour in the other set. The
estimate has no failure probability: a spike in an unread entry stays unseen.
"""

import math
from dataclasses import dataclass

import numpy as np

from thinrank._accuracy.estimate import Estimate
from thinrank._accuracy.neighbours import Neighbours
from thinrank._accuracy.support import residual_on_support
from thinrank._core.threads import parallel_map
from thinrank._dense import blas
from thinrank._dense.norms import column_norms, epsilon, norm, row_and_column_norms, row_norms
from thinrank._dense.orthogonal import leverage
from thinrank._dense.random import mixture, weighted_subset
from thinrank._matrices.source import Source
from thinrank._results.low_rank import SVD, LowRank
from thinrank._types import Array


@dataclass(frozen=True)
class Probe:
    """An estimate, and the size of the residual that was seen in each row and each column."""

    estimate: Estimate
    in_rows: Array
    in_cols: Array


def squares(sizes: Array) -> Array:
    """Return weights in proportion to the squares of sizes, however huge or tiny those are."""
    weights: Array = (sizes / (sizes.max(initial=0) or 1.0)) ** 2
    return weights


def sampled_error(A: Source, approximation: LowRank, rng: np.random.Generator) -> Estimate:
    """Estimate the error of anyone's approximation from about 48 rows and 48 columns."""
    near = Neighbours(A, rng)

    def weights(factor: Array, errors: Array) -> Array:
        scores = row_norms(factor) ** 2 if isinstance(approximation, SVD) else leverage(factor)
        # The root reaches the fringe of a localized kernel, where what was truncated lies.
        return mixture(np.ones(len(factor)), scores + np.sqrt(scores), errors)

    in_rows, in_cols = near.peaks(near.residual(approximation))
    row_weights = weights(approximation._left, in_rows)
    col_weights = weights(approximation._right.T, in_cols)
    size = int(np.clip(3 * approximation.rank, 24, 48))
    found = probe_residual(A, approximation, row_weights, col_weights, size, near, rng).estimate
    if not len(near.values):
        return found
    peaks = near.peaks(np.abs(near.values))
    level = 0.1 * max(found.error, epsilon(A.dtype) * found.norm)
    seen, _ = residual_on_support(A, approximation, peaks, level, rng)
    return Estimate(max(found.error, norm(seen)), found.norm, "sampled")


def probe_residual(
    A: Source,
    approximation: LowRank,
    row_weights: Array,
    col_weights: Array,
    size: int,
    near: Neighbours,
    rng: np.random.Generator,
) -> Probe:
    """Read about `size` fresh rows and columns of the residual, and its entries at neighbours."""
    close = near.residual(approximation)
    in_rows, in_cols = near.peaks(close)
    error_a, norm_a = _probe_columns(A, approximation, col_weights, size, rng, in_rows, in_cols)
    error_b, norm_b = _probe_columns(A.T, approximation.T, row_weights, size, rng, in_cols, in_rows)
    error = max(math.hypot(error_a, error_b) / 2**0.5, norm(close))
    whole = max(math.hypot(norm_a, norm_b) / 2**0.5, norm(near.values))
    return Probe(Estimate(error, whole, "sampled"), in_rows, in_cols)


def _probe_columns(
    A: Source,
    approximation: LowRank,
    weights: Array,
    size: int,
    rng: np.random.Generator,
    in_rows: Array,
    in_cols: Array,
) -> tuple[float, float]:
    """Estimate ‖A − Ã‖ and ‖A‖ from sampled columns, and note where the residual was seen."""
    cols, chance = weighted_subset(rng, weights, size)
    left = approximation._left
    right = approximation._weighted(approximation._right[:, cols])
    dtype = np.result_type(A.dtype, left)

    def tile(rows: slice) -> tuple[Array, Array]:
        block = A.block(rows, cols).astype(dtype, copy=False)
        before = column_norms(block)
        blas.subtract_from_tile(block, left[rows], right)
        seen, after = row_and_column_norms(block)
        np.maximum(in_rows[rows], seen, out=in_rows[rows])
        return after, before

    parts = np.array(parallel_map(tile, A.row_tiles(len(cols)), threaded=A.threadsafe))
    after, before = column_norms(parts[:, 0]), column_norms(parts[:, 1])
    in_cols[cols] = np.maximum(in_cols[cols], after)
    return norm(after / np.sqrt(chance)), norm(before / np.sqrt(chance))
