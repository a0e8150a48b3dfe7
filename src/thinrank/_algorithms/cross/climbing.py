"""Large residual entries of a localized matrix that has no points to search among.

Its weight lies in a few separate peaks, and a sample sees only their flanks, far below any
tolerance. Moving to the largest entry of a column, then of that row, and so on, leads up to them.
"""

import numpy as np

from thinrank._algorithms.cross.factors import CrossFactors
from thinrank._dense.random import uniform_subset
from thinrank._types import Array

_STARTS = 32  # on each axis
_MOVES = 4


def climb(factors: CrossFactors, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the largest residual that was met in each row, and in each column."""
    shape, sides = factors.A.shape, (factors.left, factors.right)
    seen = np.zeros(shape[0]), np.zeros(shape[1])
    lines = [uniform_subset(rng, size, _STARTS) for size in shape]
    read = [side.pivots for side in sides]
    for axis in (0, 1) * (_MOVES // 2):
        other, here = 1 - axis, np.setdiff1d(lines[axis], read[axis])
        read[axis], every = np.append(read[axis], here), np.arange(shape[other])
        block = factors.residual(every, here).T if axis else factors.residual(here, every)
        sizes = np.abs(block)
        sizes[:, sides[other].pivots] = 0
        seen[axis][here] = np.maximum(seen[axis][here], sizes.max(axis=1))
        np.maximum(seen[other], sizes.max(axis=0, initial=0), out=seen[other])
        lines[other] = np.append(lines[other], sizes.argmax(axis=1))
    return seen
