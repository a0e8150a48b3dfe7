"""The check and the swaps that make a pivoted QR spectrum-revealing (Algorithm 7)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from thinrank._algorithms.pivoted_qr.pivots import Pivoting
from thinrank._dense.norms import column_norms, row_norms
from thinrank._dense.random import gaussian
from thinrank._dense.trapezoid import back_substitute, leading_rank
from thinrank._types import Array

_PROBES = 10


class Check(NamedTuple):
    """The quantities of (2.12), and the swaps that were needed."""

    g1: float | None = None
    g2: float | None = None
    swaps: int = 0


def reveal(pivoting: Pivoting, rank: int, bound: float, rng: np.random.Generator) -> Check:
    """Swap columns across position `rank` until g₂ ≤ `bound`; an infinite bound only measures."""
    f = pivoting.factors
    if rank == 0:
        return Check()
    if f.done == rank < min(f.shape):
        pivoting.advance(1)
    swaps = 0
    while True:
        l = min(rank, f.done - 1, leading_rank(f.R.diagonal()))
        g2, weakest = swap_gain(partial(_solve, f.R[:l, :l]), f.R[: l + 1, l], rng)
        # Each swap multiplies |det R₁₁| by g₂, so only rounding could keep this going.
        if g2 <= bound or swaps > 4 * rank:
            alpha, longest = float(abs(f.R[l, l])), float(_residual_norms(pivoting, l).max())
            return Check(max(longest / alpha, 1.0) if alpha else 1.0, g2, swaps)
        f.move(weakest, l)
        swaps += 1
        _pivot_once(pivoting, l)


def swap_gain(
    solve: Callable[[Array, bool], Array], last: Array, rng: np.random.Generator
) -> tuple[float, int]:
    """Return g₂ = |α| max ‖row of R̂⁻¹‖ and that row, for the triangle R̂ = (R₁₁, `last`).

    ``solve(b, transposed)`` solves with R₁₁, and α, the last pivot, may be zero. A few Gaussian
    vectors estimate the length of every row, and the longest are then computed, so that noise alone
    never causes a swap.
    """
    l, alpha = len(last) - 1, abs(last[-1])
    if l == 0:
        return 1.0, 0
    probes = gaussian(rng, (l, _PROBES), last.dtype) * (alpha * _PROBES**-0.5)
    solved = solve(np.hstack([last[:l, None], probes]), False)
    suspects = np.argsort(np.nan_to_num(row_norms(solved), nan=np.inf))[-_PROBES:]
    units = np.zeros((l, len(suspects)), last.dtype)
    units[suspects, np.arange(len(suspects))] = alpha
    lengths = np.hypot(column_norms(solve(units, True)), np.abs(solved[suspects, 0]))
    lengths[np.isnan(lengths)] = np.inf  # an overflow
    return max(float(lengths.max()), 1.0), int(suspects[lengths.argmax()])


def _solve(triangle: Array, b: Array, transposed: bool) -> Array:
    return back_substitute(triangle.T if transposed else triangle, b, lower=transposed)


def _residual_norms(pivoting: Pivoting, l: int) -> Array:
    """Return the lengths of the columns of R₂₂ after l steps."""
    f = pivoting.factors
    norms = column_norms(f.R[l:, l:])
    if f.done < min(f.shape):
        norms[f.done - l :] = np.hypot(norms[f.done - l :], pivoting.norms)
    return norms


def _pivot_once(pivoting: Pivoting, l: int) -> None:
    """Bring the longest column of R₂₂ to position l."""
    f = pivoting.factors
    longest = l + int(_residual_norms(pivoting, l).argmax())
    if longest >= f.done:
        if f.done == f.shape[0]:
            f.exchange_last(longest)
        else:
            pivoting.take(np.array([longest]))
        longest = f.done - 1
    f.move(longest, l)
