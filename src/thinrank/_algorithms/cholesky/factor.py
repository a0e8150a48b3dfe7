"""A partial Cholesky factor that grows by blocks of pivots: all the work on long vectors."""

import numpy as np
import scipy.linalg

from thinrank._accuracy.problem import Problem
from thinrank._algorithms.cholesky import evidence
from thinrank._algorithms.cholesky.small import Pivots
from thinrank._core import _sums
from thinrank._core.threads import parallel_map, spans
from thinrank._dense import blas
from thinrank._dense.memory import touch_pages
from thinrank._dense.norms import epsilon, norm, row_norms
from thinrank._dense.small import invert_triangular
from thinrank._matrices.source import Source
from thinrank._types import Array, Indices

#: Pivots in one pass over the factor. Wider blocks gain no speed, and their tiles leave the cache.
WIDEST = 256
#: A diagonal entry is used up once it has fallen to this many eps of its first value.
NOISE = 16
_TILE_ENTRIES = 2**17


def update_rows(
    A: Source, rows: slice, L: Array, pivots: Indices, above: Array, upper: Array, inverted: bool
) -> tuple[Array, Array]:
    """Compute the new columns of one tile of the factor, in place, while the tile is in cache.

    `L` holds the tile's old columns, then room for the new ones. `above` is the adjoint of the
    pivots' old rows, and `upper` the adjoint of their triangle, or its inverse if `inverted`.
    Returns the sums of squares of the new entries, by row and by column.
    """
    old, new = L[:, : len(above)], L[:, len(above) :]
    A.fill(rows, pivots, new)
    if len(above):
        blas.subtract_from_tile(new, old, above)
    (blas.multiply_tile if inverted else blas.divide_triangular)(new, upper)
    by_row, by_column = np.zeros(len(new)), np.zeros(len(pivots))
    _sums.add_squares(new, 1.0, by_row, by_column)
    return by_row, by_column


class Factor:
    """A ≈ L Lᴴ on the pivots so far, with the diagonal of the Schur complement A − L Lᴴ.

    A pivoting rule reads `weights` and `schur`, and hands its choice to `append`, until `wanted`
    is zero. The caller sets the goal through `limit` and `tolerance`.
    """

    def __init__(self, problem: Problem, capacity: int = 0) -> None:
        A = self.A = problem.A
        if A.shape[0] != A.shape[1]:
            raise evidence.NotSemidefiniteError(
                f"A must be square and positive semidefinite, got shape {A.shape}; "
                "use thinrank.svd for a rectangular matrix"
            )
        self.problem, self.n = problem, A.shape[0]
        self.diagonal = evidence.checked_diagonal(A.diagonal())
        self.trace = float(np.abs(self.diagonal).sum())
        self.scale = float(self.diagonal.max())
        self.residual = self.diagonal.copy()
        #: A residual at or below its floor is rounding noise, and is never a pivot.
        self.floors = NOISE * epsilon(A.dtype) * np.abs(self.diagonal)
        #: How far below zero A's eigenvalues are known to reach, with a margin.
        self.noise = 0.0
        self.pivots: Indices = np.empty(0, np.intp)
        #: The trace of the Schur complement. Negative entries add to it, and do not cancel.
        self.error = self.trace
        self.history: list[float] = []
        self.limit = problem.target.limit
        self.tolerance = problem.target.tolerance(self.trace)
        self._store = np.empty((capacity, self.n), A.dtype)  # Lᵀ, so that it grows at its end

    @property
    def rank(self) -> int:
        """The number of pivots."""
        return len(self.pivots)

    @property
    def L(self) -> Array:
        """The n × rank factor: a view, which must not be kept while the factor grows."""
        return self._store[: self.rank].T

    def weights(self) -> Array:
        """Return the residual diagonal, with zeros where it is only noise."""
        return np.where(self.residual > self.floors, self.residual, 0.0)

    def wanted(self) -> int:
        """Return the most pivots that the next block should have; 0 if the work is done."""
        if self.error <= self.tolerance or not (self.residual > self.floors).any():
            return 0
        if not self.tolerance:
            left = self.limit - self.rank
            return -(-left // -(-left // WIDEST)) if left > 0 else 0
        return max(min(self.limit - self.rank, WIDEST, max(self.rank, 16)), 0)

    def schur(self, index: Indices) -> Array:
        """Return a principal submatrix of the Schur complement."""
        block, rows = self.A.block(index, index), self.L[index]
        evidence.require_hermitian(block, index, self.scale)
        return blas.matmul(rows, blas.adjoint(rows), block, alpha=-1, beta=1)

    def retire(self, index: Indices) -> None:
        """Rule out candidates that a closer look has shown to be noise."""
        self.floors[index] = np.inf

    def append(self, new: Pivots, *, trim: bool = True) -> bool:
        """Add a block of pivots; with `trim`, only as many as the tolerance needs.

        Returns False, having added none, if they turn out to have magnified noise in A. The floors
        are then higher, so the next choice is sounder.
        """
        k, width = self.rank, len(new.index)
        if not width:
            return True
        before = self.pivots, self.residual.copy(), self.error
        gains = self._add_columns(new)
        enough = self.error - np.cumsum(gains) <= 0.999 * self.tolerance
        if trim and self.tolerance and enough[:-1].any():
            new = new.leading(int(enough.argmax()) + 1)
            self.residual += row_norms(self._store[k + len(new.index) : k + width].T) ** 2
        columns = self._store[k : k + len(new.index)].T
        columns[self.pivots], columns[new.index] = 0, new.triangle
        self.pivots = np.concatenate([self.pivots, new.index])
        self._take_stock()
        noise = 4 * self._negative_level()
        if noise > max(2 * self.noise, epsilon(self.A.dtype) * self.scale):
            self.noise = noise
            np.maximum(self.floors, noise, out=self.floors)
            if self.residual.sum() < 0.8 * self.error:
                self.pivots, self.residual, self.error = before
                return False
        self.history.append(self.error / self.trace)
        self.problem.progress.step(self.rank, self.history[-1])
        return True

    def drop_last(self) -> None:
        """Undo the last pivot."""
        self.residual += row_norms(self.L[:, -1:]) ** 2
        self.pivots = self.pivots[:-1]
        self._take_stock()

    def release(self, rank: int) -> Array:
        """Give up L, in no more memory than it needs, with zero columns added up to `rank`."""
        self._resize(max(rank, self.rank))
        self._store[self.rank :] = 0
        return self._store.T

    def _add_columns(self, new: Pivots) -> Array:
        """Write the columns of new pivots and downdate the diagonal; return their squared norms."""
        A, k, width = self.A, self.rank, len(new.index)
        self._reserve(k + width)
        L = self._store[: k + width].T
        above = np.asfortranarray(blas.adjoint(L[new.index, :k]))
        upper, inverted = self._divisor(new.triangle)
        pivots = np.ascontiguousarray(new.index)

        def tile(rows: slice) -> Array:
            by_row, by_column = update_rows(A, rows, L[rows], pivots, above, upper, inverted)
            self.residual[rows] -= by_row
            return by_column

        entries = _TILE_ENTRIES if A.threadsafe else 8 * _TILE_ENTRIES
        height = int(np.clip(entries // width, 512, entries // 16)) if A.has_entries else self.n
        gains: Array = np.sum(parallel_map(tile, spans(self.n, height), threaded=A.threadsafe), 0)
        return gains

    def _divisor(self, triangle: Array) -> tuple[Array, bool]:
        """Return the triangle's adjoint, inverted if the faster product is accurate enough."""
        upper = np.asfortranarray(blas.adjoint(triangle))
        with np.errstate(all="ignore"):
            inverse = invert_triangular(upper)
            condition = float((np.abs(inverse).sum(0) * np.abs(upper).sum(1)).max())
        roots = upper.diagonal().real
        aim = self.tolerance / self.error if self.tolerance else (roots.min() / roots.max()) ** 2
        if condition < 1e4 and condition * epsilon(upper.dtype) < 1e-2 * aim:
            return inverse, True
        return upper, False

    def _take_stock(self) -> None:
        self.residual[self.pivots] = 0
        self.error = float(np.abs(self.residual).sum())

    def _negative_level(self) -> float:
        """Return a lower bound on −λ_min(A) from the lowest residual; refuse a large one."""
        worst = int(self.residual.argmin())
        if self.residual[worst] >= -NOISE * epsilon(self.A.dtype) * self.scale:
            return 0.0
        # The residual is vᴴ A v for v = (−A₁₁⁻¹ a, 1). Rounding grows with ‖v‖², so only the
        # Rayleigh quotient tells an indefinite matrix from ill-conditioned pivots.
        v = scipy.linalg.solve_triangular(
            self.L[self.pivots], self.L[worst], trans="T", lower=True, check_finite=False
        )
        length = np.hypot(1, norm(v))
        quotient = self.residual[worst] / length / length
        if not quotient >= -evidence.clear_level(self.A.dtype) * self.scale:
            raise evidence.indefinite(
                f"at rank {self.rank} the Schur complement has {self.residual[worst]:.3g} on its "
                f"diagonal, in row {worst}, so an eigenvalue is at most {quotient:.3g}"
            )
        return float(-quotient)

    def _reserve(self, rank: int) -> None:
        """Make room for `rank` columns, and have the threads share the page faults."""
        if rank > len(self._store):
            self._resize(rank)
            return
        touch_pages(self._store[self.rank : rank])

    def _resize(self, rank: int) -> None:
        try:
            self._store.resize((rank, self.n))  # remaps pages, with no second copy in memory
        except ValueError:  # a debugger or a traceback holds a view
            store = np.empty((rank, self.n), self.A.dtype)
            store[: self.rank] = self._store[: self.rank]
            self._store = store
