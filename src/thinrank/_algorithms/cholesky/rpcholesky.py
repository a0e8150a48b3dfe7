"""Randomly pivoted Cholesky: each pivot is drawn in proportion to the residual diagonal."""

from collections.abc import Iterator

import numpy as np

from thinrank._algorithms.cholesky.evidence import require_hermitian
from thinrank._algorithms.cholesky.factor import Factor
from thinrank._algorithms.cholesky.sampler import Proposals, Sampler
from thinrank._algorithms.cholesky.small import Pivots
from thinrank._types import Array, Indices


def random_pivots(factor: Factor, proposals: int | None) -> Iterator[Pivots]:
    """Yield blocks of pivots, each from at most `proposals` proposals.

    A proposal costs as much as one row of the update, so by default they add a few percent to it.
    """
    budget = proposals or max(factor.n // 32, 128)
    while most := factor.wanted():
        yield _sample_block(factor, most, budget)


def _sample_block(factor: Factor, most: int, budget: int) -> Pivots:
    rng, cumulative = factor.problem.rng, np.cumsum(factor.weights())
    cumulative /= cumulative[-1]
    drawn = []

    def propose(count: int) -> Proposals:
        index = np.searchsorted(cumulative, rng.random(count), side="right")
        drawn.append(index)
        return Proposals(index, factor.residual[index], factor.floors[index], factor.L[index])

    def block(rows: Indices, cols: Indices) -> Array:
        values = factor.A.block(rows, cols) if factor.A.has_entries else _by_columns(rows, cols)
        if rows is cols:
            require_hermitian(values, rows, factor.scale)
        return values

    def _by_columns(rows: Indices, cols: Indices) -> Array:  # an operator may have no adjoint
        return factor.A.columns(cols)[rows]

    sampler = Sampler(block, factor.rank, most, factor.A.dtype)
    pivots = sampler.run(propose, rng, budget, factor.tolerance / factor.error)
    if not sampler.accepted:
        factor.retire(drawn[0][:1])
    return pivots
