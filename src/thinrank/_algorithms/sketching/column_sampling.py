"""The linear-time SVD: a projection on the leading singular vectors of sampled columns."""

import numpy as np

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.sketching.doubling import to_target
from thinrank._core.threads import spans
from thinrank._dense import blas
from thinrank._dense.norms import column_norms, real_dtype
from thinrank._dense.orthogonal import tall_svd
from thinrank._matrices.source import Source
from thinrank._matrices.sparse import SparseSource
from thinrank._results.low_rank import SVD, signed_svd
from thinrank._types import Array


def column_sampling_svd(problem: Problem, samples: int | None, by_norm: bool) -> Outcome[SVD]:
    """Draw columns with replacement, each scaled by 1 / √(its chance), and project A on them."""
    A, target = problem.A, problem.target
    if target.fixed_rank and samples is not None and samples < target.limit:
        raise ValueError(f"samples must be at least the rank, {target.limit}; got {samples}")
    chances = _chances(A) if by_norm else np.full(A.shape[1], 1 / A.shape[1])

    def build(rank: int) -> SVD:
        draws = samples if samples and target.fixed_rank else max(samples or 0, 4 * rank + 10)
        cols, counts = np.unique(
            problem.rng.choice(len(chances), draws, p=chances), return_counts=True
        )
        weights = np.sqrt(counts / (draws * chances[cols]))
        if rank == min(A.shape):  # no sample could do, so take every column
            cols, weights = np.arange(len(chances)), np.ones(len(chances))
        sample = np.zeros((A.shape[0], max(len(cols), rank)), A.dtype, order="F")
        A.block(slice(None), cols, sample[:, : len(cols)])
        sample[:, : len(cols)] *= weights.astype(real_dtype(A.dtype))
        basis = tall_svd(sample, overwrite=True)[0][:, :rank]
        mix, s, vh = tall_svd(A.tmatmat(basis.conj()).T, overwrite=True)
        return signed_svd(blas.matmul(basis, mix), s, vh)

    return to_target(problem, build, "column-sampling")


def _chances(A: Source) -> Array:
    """Return probabilities in proportion to the squared norms of the columns."""
    m, n = A.shape
    if isinstance(A, SparseSource):
        stored = A.matrix.tocoo(copy=False)
        squares = np.bincount(stored.col, (np.abs(stored.data) / (A.norm() or 1.0)) ** 2, n)
    else:
        sizes = np.concatenate([column_norms(A.columns(part)) for part in spans(n, 2**22 // m)])
        squares = (sizes / (sizes.max() or 1.0)) ** 2
    chances: Array = squares / squares.sum() if squares.any() else np.full(n, 1 / n)
    return chances
