"""Elimination within a small block of the Schur complement. Nothing here touches a long vector."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from thinrank._dense import blas
from thinrank._dense.norms import squared
from thinrank._types import Array, Indices


class Pivots(NamedTuple):
    """Indices, and the lower Cholesky factor of the Schur complement's block on them."""

    index: Indices  # type: ignore[assignment]
    triangle: Array

    def leading(self, count: int) -> "Pivots":
        """Return the first `count` pivots."""
        return Pivots(self.index[:count], self.triangle[:count, :count])

    def among(self, candidates: Indices) -> "Pivots":
        """Turn positions in a block into the indices that the block was taken from."""
        return Pivots(candidates[self.index], self.triangle)


def eliminate_in_order(block: Array, thresholds: Array, most: int, labels: Indices) -> Pivots:
    """Go down the diagonal, and pivot wherever what is left of it exceeds its threshold.

    Of the rows that share a label, at most one is taken.
    """
    size = len(block)
    columns = np.zeros((size, min(size, most)), block.dtype, order="F")
    left = block.diagonal().real.astype(float)
    taken: list[int] = []
    seen = set()
    for i, label in enumerate(labels.tolist()):
        if len(taken) == most:
            break
        if left[i] > thresholds[i] and label not in seen:
            k, root = len(taken), math.sqrt(left[i])
            column = columns[i:, k : k + 1]
            column[:, 0] = block[i:, i]
            row = blas.adjoint(columns[i : i + 1, :k])
            blas.matmul(columns[i:, :k], row, column, alpha=-1, beta=1)
            column /= root
            column[0] = root
            left[i:] -= squared(column[:, 0])
            taken.append(i)
            seen.add(label)
    return Pivots(np.array(taken, np.intp), columns[taken, : len(taken)])


def eliminate_by_size(block: Array, floors: Array, least: float = 0.0) -> Pivots:
    """Pivot on the largest diagonal entry, until one is below `least` or down to its own floor."""
    pstrf = get_lapack_funcs("pstrf", (block,))
    packed, order, rank, _ = pstrf(block, tol=max(least, floors.min()), lower=True)
    index = order[:rank].astype(np.intp) - 1
    sound = packed.diagonal()[:rank].real.astype(float) ** 2 > floors[index]
    count = rank if sound.all() else int(sound.argmin())
    return Pivots(index, np.tril(packed[:rank, :rank])).leading(count)
