"""Pivots chosen with no regard to the diagonal: a user's landmarks, or a uniform sample."""

from collections.abc import Iterator

import numpy as np

from thinrank._algorithms.cholesky.factor import Factor
from thinrank._algorithms.cholesky.small import Pivots, eliminate_by_size
from thinrank._dense import blas
from thinrank._dense.norms import epsilon
from thinrank._dense.small import cholesky_upper
from thinrank._types import Indices


def given_pivots(factor: Factor, index: Indices, least: float = 0.0) -> Pivots:
    """Return distinct candidates as pivots: in their order, unless they are nearly dependent.

    If they are, they go largest first, and those that add nothing, or under `least`, are left out.
    """
    block, eps = factor.schur(index), epsilon(factor.A.dtype)
    diagonal, floors = np.abs(factor.diagonal[index]), factor.floors[index]
    # A pivot far below other rows' residuals magnifies its own rounding error in them. Raising
    # every pivot by that error keeps L Lᴴ below A.
    shift = eps * (factor.rank + len(index)) ** 0.5 * diagonal + factor.noise
    block[np.diag_indices_from(block)] += shift
    upper = cholesky_upper(block)
    clear = eps**0.5 * diagonal + floors + shift
    if upper is not None and (upper.diagonal().real ** 2 > clear).all():
        return Pivots(index, blas.adjoint(upper))
    found = eliminate_by_size(block, floors + shift, least).among(index)
    if not len(found.index):
        factor.retire(index[[block.diagonal().real.argmax()]])
    return found


def uniform_pivots(factor: Factor) -> Iterator[Pivots]:
    """Yield blocks of pivots drawn uniformly from the rows that are not yet reproduced."""
    while most := factor.wanted():
        weights = factor.weights()
        least = epsilon(factor.A.dtype) ** 0.5 * float(weights.max())  # smaller ones must wait
        live = np.flatnonzero(weights > least)
        drawn = factor.problem.rng.choice(live, min(most, len(live)), replace=False)
        yield given_pivots(factor, drawn, least)
