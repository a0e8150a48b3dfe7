"""The pivots of QR with column pivoting, found without changing the matrix.

A column's distance from the span of the pivots only falls. So the search can run for many steps on
a shortlist of long columns, which stays in cache, for as long as its best beats the last known
distance of every other column; one matrix product then brings those up to date.
"""

import numpy as np

from thinrank._core import _householder
from thinrank._dense import blas
from thinrank._dense.norms import column_norms, epsilon, squared
from thinrank._types import Array, Indices

#: A slack that is well inside the noise of a sketch's own lengths.
SLACK = 0.85
_SHORTLIST = 128


def greedy_columns(
    a: Array, count: int, norms: Array | None = None, *, slack: float = 1.0, fill: bool = False
) -> Indices:
    """Return up to `count` columns, each at least `slack` times as far from the span as any other.

    The distances are downdated, so the search ends early once they have lost half their digits,
    unless `fill` asks for `count` columns regardless. `a` is column-major, with these `norms`.
    """
    norms = column_norms(a) if norms is None else norms
    if not norms.max() > np.finfo(a.dtype).tiny:
        return np.arange(count)
    scale = 1 / float(norms.max())
    squares = (norms * scale) ** 2
    floor = 0.0 if fill else epsilon(a.dtype) ** 0.5
    basis = np.empty((len(a), count), a.dtype, order="F")
    chosen = np.empty(count, np.intp)
    if a.shape[1] <= 2 * _SHORTLIST:
        return chosen[: _householder.greedy_steps(a, basis, 0, squares, scale, floor, chosen)]
    done = 0
    while done < count and squares.max() >= floor:
        order = np.argpartition(squares, -_SHORTLIST - 1)
        shortlist, rival = np.sort(order[-_SHORTLIST:]), squares[order[-_SHORTLIST - 1]]
        least = max(floor, slack**2 * rival)
        first, listed = done, a.T[shortlist].T
        done = _householder.greedy_steps(
            listed, basis, first, squares[shortlist], scale, least, chosen
        )
        chosen[first:done] = shortlist[chosen[first:done]]
        if done < count:
            reach = blas.matmul(a.T, basis[:, first:done].conj() * scale)
            squares = np.maximum(squares - squared(reach).sum(axis=1), 0)
            squares[chosen[:done]] = -1
    return chosen[:done]
