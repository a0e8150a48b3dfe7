"""Spectrum-revealing Cholesky: Algorithms 3 and 4 of Xiao's thesis."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from thinrank._algorithms.cholesky.factor import Factor
from thinrank._algorithms.cholesky.landmarks import given_pivots
from thinrank._algorithms.cholesky.small import Pivots
from thinrank._dense import blas
from thinrank._dense.norms import column_norms
from thinrank._dense.random import gaussian
from thinrank._dense.small import invert_triangular


def sketched_pivots(factor: Factor, block_size: int, oversampling: int) -> Iterator[Pivots]:
    """Yield blocks of pivots from pivoted QR of a sketch of the Schur complement (Algorithm 3)."""
    if not factor.wanted():
        return
    size = min(block_size, factor.n) + oversampling
    omega = gaussian(factor.problem.rng, (factor.n, size), factor.A.dtype)
    sketch = np.asfortranarray(factor.A.matmat(omega))  # the thesis's Bᴴ
    done = 0
    while most := factor.wanted():
        inner = blas.adjoint_matmul(factor.L[:, done:], omega)
        blas.matmul(factor.L[:, done:], inner, sketch, alpha=-1, beta=1)  # eq. (1.5)
        done = factor.rank
        live = np.flatnonzero(factor.weights())
        order = scipy.linalg.qr(
            sketch[live].T, overwrite_a=True, mode="raw", pivoting=True, check_finite=False
        )[-1]
        left = factor.limit - factor.rank if not factor.tolerance else most
        yield given_pivots(factor, live[order[: min(block_size, left)]])


def swap_pivots(factor: Factor, bound: float) -> None:
    """Swap pivots until none could be replaced to raise det A₁₁ by `bound` (Algorithm 4).

    The thesis estimates the column norms of L̂⁻¹ from a sketch. Here they are computed, at a cost
    of k³/3 against the n² b of Algorithm 3, so that condition (1.7) holds for certain.
    """
    while factor.rank and (weights := factor.weights()).any():
        largest = np.array([weights.argmax()])
        root = float(weights[largest[0]]) ** 0.5
        extended = np.pad(factor.L[np.append(factor.pivots, largest)], [(0, 0), (0, 1)])
        extended[-1, -1] = root
        growth = column_norms(invert_triangular(extended / root, lower=True))
        if not growth.max() > bound**0.5:
            return
        if factor.append(Pivots(largest, extended[-1:, -1:]), trim=False):
            _rotate_to_end(factor, int(growth.argmax()))
            factor.drop_last()


def _rotate_to_end(factor: Factor, position: int) -> None:
    """Make one pivot the last, and restore the triangle by Givens rotations."""
    factor.pivots[position:] = np.roll(factor.pivots[position:], -1)
    for j in range(position, factor.rank - 1):
        pair = factor.L[:, j : j + 2]
        a, b = pair[factor.pivots[j]]
        radius = np.hypot(abs(a), abs(b))
        pair[...] = blas.matmul(pair, np.array([[a.conjugate(), -b], [b.conjugate(), a]]) / radius)
        pair[factor.pivots[j]] = radius, 0
