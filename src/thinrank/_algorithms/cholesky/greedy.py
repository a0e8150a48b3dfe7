"""Diagonal pivoting: Algorithm 1 of Xiao's thesis, with the same pivots as LAPACK's pstrf.

It is left-looking, so it reads only the pivots' columns. The largest diagonal entries are
eliminated among themselves for as long as they stay above all the others, which can only fall;
that finds several pivots for one pass over the factor.
"""

from collections.abc import Iterator

import numpy as np

from thinrank._algorithms.cholesky.factor import Factor
from thinrank._algorithms.cholesky.small import Pivots, eliminate_by_size
from thinrank._dense.norms import epsilon


def greedy_pivots(factor: Factor) -> Iterator[Pivots]:
    """Yield blocks of pivots, each pivot the largest diagonal entry of its Schur complement."""
    size = int(np.clip(factor.n**0.5, 16, 256))
    while most := factor.wanted():
        weights = factor.weights()
        rest = float(np.partition(weights, -size - 1)[-size - 1]) if factor.n > size else 0.0
        above = np.flatnonzero(weights > rest)
        ties = np.flatnonzero(weights == rest)[: size - len(above) if rest else 0]
        leaders = np.union1d(above, ties)
        least = rest * (1 - epsilon(factor.A.dtype))
        found = eliminate_by_size(factor.schur(leaders), factor.floors[leaders], least)
        if not len(found.index):
            factor.retire(leaders[[weights[leaders].argmax()]])
        yield found.among(leaders).leading(most)
