"""A cross approximation that grows block by block, as a truncated LDU factorization."""

import numpy as np

from thinrank._accuracy.neighbours import largest
from thinrank._core.threads import parallel_map
from thinrank._dense import blas
from thinrank._dense.elimination import Pivots, complete_pivoting, partial_pivoting
from thinrank._dense.memory import touch_pages
from thinrank._dense.norms import column_norms, epsilon, row_norms
from thinrank._dense.orthogonal import divide_rows
from thinrank._dense.small import invert_triangular
from thinrank._matrices.source import Source
from thinrank._results.low_rank import LowRank
from thinrank._types import Array, DType, Indices

GROWTH = 1e3  # multipliers above this lose digits, and show that the pivots were poor
_CANDIDATES = 4096  # rows among which better pivots are sought


class Factor:
    """A tall column-major factor with room to grow, its pivots, and the size of its rows."""

    def __init__(self, length: int, dtype: DType) -> None:
        self._storage = np.empty(0, dtype)
        self.length, self.width = length, 0
        self.pivots = np.empty(0, np.intp)
        #: Squared row norms. Columns peak near 1, so these stand in for leverage at no cost.
        self.scores = np.zeros(length)

    @property
    def array(self) -> Array:
        """The columns so far."""
        return self._storage[: self.length * self.width].reshape(self.width, self.length).T

    def widen(self, extra: int) -> Array:
        """Add columns, and return them to be filled."""
        used, self.width = self.length * self.width, self.width + extra
        if self.length * self.width > len(self._storage):
            # Pages that are never written cost nothing, and a copy is dear.
            room = self.width + max(self.width // 4, 8, min(self.width, 2**21 // self.length))
            old, self._storage = self._storage, np.empty(self.length * room, self._storage.dtype)
            self._storage[:used] = old[:used]
        touch_pages(self._storage[used : self.length * self.width])
        return self.array[:, self.width - extra :]

    def release(self, width: int) -> Array:
        """Hand over the leading columns and free the rest. No earlier view may be used again."""
        storage, self._storage, self.width = self._storage, self._storage[:0].copy(), 0
        storage.resize(self.length * width, refcheck=False)
        return storage.reshape(width, self.length).T


class CrossFactors:
    """The approximation ``left @ diag(weights) @ right.T``, exact on its pivot rows and columns.

    Pivots are chosen on a small block of the residual; only their rows and columns are read whole.
    """

    def __init__(self, A: Source) -> None:
        self.A = A
        self.left, self.right = Factor(A.shape[0], A.dtype), Factor(A.shape[1], A.dtype)
        self.weights = np.empty(0, A.dtype)
        #: Entries below this are read as zero.
        self.negligible = 0.0

    @property
    def rank(self) -> int:
        """The number of pivots."""
        return len(self.weights)

    def approximation(self) -> LowRank:
        """Return a view of the factors, valid until they next change."""
        return LowRank._of(self.left.array, self.right.array.T, self.weights)

    def residual(self, rows: Indices, cols: Indices) -> Array:
        """Read a block of A minus the approximation."""
        right = self.right.array[cols] * self.weights
        return blas.matmul(
            self.left.array[rows], right.T, self.A.block(rows, cols), alpha=-1, beta=1
        )

    def watch_for_underflow(self, sample: Array) -> bool:
        """Tell whether a sample has entries far below rounding level: the matrix is localized.

        Such entries are then dropped, since subnormal numbers slow BLAS a hundredfold.
        """
        sizes = np.abs(sample)
        level = float(sizes.max()) * epsilon(sample.dtype) ** 2
        if sizes.min() > level:
            return False
        self.negligible = level
        return True

    def add_best_of(self, rows: Indices, cols: Indices, limit: int, floor: float = 0.0) -> None:
        """Add up to `limit` pivots, larger than `floor`, from a block of the residual."""
        self.add(rows, cols, complete_pivoting(self.residual(rows, cols), limit, floor=floor))

    def add(self, rows: Indices, cols: Indices, pivots: Pivots) -> None:
        """Add pivots that were found in the residual's block at `rows` and `cols`."""
        rows, cols, values, lower = (
            rows[pivots.rows],
            cols[pivots.cols],
            pivots.values,
            pivots.lower,
        )
        if not len(rows):
            return
        right = self.right.array
        new_left = self.left.widen(len(rows))
        left = self.left.array[:, : self.rank]
        known = right[cols] * self.weights
        sizes = self._eliminate(self.A, cols, left, known, pivots.upper, values, new_left)
        for _ in range(4):
            if sizes.max() <= GROWTH:
                break
            rows, lower = _repivot(new_left, np.union1d(rows, largest(sizes, _CANDIDATES)))
            sizes, values = row_norms(new_left), np.full_like(values, np.abs(values).max())
        _record(self.left, rows, sizes)

        new_right = self.right.widen(len(rows))
        right = self.right.array[:, : self.rank]
        sizes = self._eliminate(
            self.A.T, rows, right, left[rows] * self.weights, lower, values, new_right
        )
        if sizes.max() > GROWTH or lower is not pivots.lower:
            scales = column_norms(new_right)
            scales[scales == 0] = 1
            new_right /= scales
            sizes, values = row_norms(new_right), (values * scales).astype(values.dtype)
        _record(self.right, cols, sizes)
        self.weights = np.append(self.weights, values)

    def _eliminate(
        self,
        A: Source,
        cols: Indices,
        old: Array,
        known: Array,
        triangle: Array,
        values: Array,
        out: Array,
    ) -> Array:
        """Set out = (A[:, cols] − old knownᵀ) triangle⁻ᵀ / values; return its row norms."""
        # The triangle holds bounded multipliers, so its inverse is safe to multiply by.
        transform = invert_triangular(triangle, lower=True).T / values
        sizes = np.empty(len(out))

        def tile(rows: slice) -> None:
            block = A.block(rows, cols)
            if self.negligible:
                block *= np.abs(block) > self.negligible
            if old.size:
                blas.subtract_from_tile(block, old[rows], known.T)
            sizes[rows] = row_norms(blas.multiply_tile(block, transform, out[rows]))

        parallel_map(tile, A.row_tiles(len(cols)), threaded=A.threadsafe)
        return sizes


def _repivot(panel: Array, candidates: Indices) -> tuple[Indices, Array]:
    """Change the panel's basis to that of partial pivoting among the candidate rows."""
    chosen, lower, upper = partial_pivoting(panel[candidates])
    divide_rows(panel, upper, np.inf)
    return candidates[chosen], lower


def _record(factor: Factor, pivots: Indices, sizes: Array) -> None:
    factor.pivots = np.append(factor.pivots, pivots)
    factor.scores += sizes**2
