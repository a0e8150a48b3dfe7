"""Matrices with orthonormal columns, held as the reflections and rotations that make them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from thinrank._core import _householder
from thinrank._core.threads import parallel_map, spans
from thinrank._dense import blas
from thinrank._types import Array, DType, Indices

_STEP_FLOPS = 2**35  # of one call to BLAS, so that Ctrl-C is seen


@dataclass(frozen=True)
class Block:
    """The product I − V T Vᴴ of reflections that act on the rows from `start` on."""

    start: int
    V: Array
    T: Array

    def reflect(self, tail: Array, *, adjoint: bool) -> None:
        """Multiply those rows of a matrix by the block, or by its adjoint, in place."""
        for cols in spans(tail.shape[1], _STEP_FLOPS // (4 * self.V.size)):
            self.subtract(tail[:, cols], self.overlaps(tail[:, cols]), adjoint=adjoint)

    def overlaps(self, tail: Array) -> Array:
        """Return (Vᴴ tail)ᵀ, half of `reflect`; BLAS is faster with the long side first."""
        return blas.matmul(tail.T, self.V.conj())

    def subtract(self, tail: Array, overlaps: Array, *, adjoint: bool) -> None:
        """Finish `reflect`, overwriting the overlaps."""
        blas.multiply_triangular(
            overlaps, self.T.conj() if adjoint else self.T.T, lower=not adjoint
        )
        blas.matmul(self.V, overlaps.T, tail, alpha=-1, beta=1)


def factor_panel(panel: Array, start: int = 0) -> tuple[Block, Array]:
    """Return the reflections that make a tall panel triangular, and that triangle."""
    v = np.array(panel, order="F")
    width = v.shape[1]
    t = np.zeros((width, width), v.dtype, order="F")
    _householder.factor_panel(v, t)
    triangle = np.triu(v[:width])
    v[:width] -= triangle
    np.fill_diagonal(v, 1)
    return Block(start, v, t), triangle


def eliminate(a: Array, start: int, width: int) -> Block:
    """Take `width` steps of Householder QR from column `start`, in place."""
    stop = start + width
    block, a[start:stop, start:stop] = factor_panel(a[start:, start:stop], start)
    a[stop:, start:stop] = 0
    block.reflect(a[start:, stop:], adjoint=True)
    return block


class Basis(ABC):
    """An m × k matrix Q with orthonormal columns."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The bytes that are held."""

    @abstractmethod
    def times(self, x: Array) -> Array:
        """Return ``Q[:, :len(x)] @ x``, for x of Q's dtype or a wider one."""

    @abstractmethod
    def adjoint_times(self, b: Array) -> Array:
        """Return Qᴴ b."""

    @abstractmethod
    def columns(self, count: int) -> Array:
        """Form the leading columns."""


@dataclass(frozen=True)
class Formed(Basis):
    """A basis that is held as an array."""

    Q: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.Q.shape[0], self.Q.shape[1]

    @property
    def nbytes(self) -> int:
        return self.Q.nbytes

    def times(self, x: Array) -> Array:
        return blas.matmul(self.Q[:, : len(x)], x)

    def adjoint_times(self, b: Array) -> Array:
        return blas.adjoint_matmul(self.Q, b)

    def columns(self, count: int) -> Array:
        return self.Q[:, :count]


@dataclass(frozen=True)
class Reflectors(Basis):
    """The Q of a Householder factorization, whose R may since have had its rows rotated."""

    rows: int
    dtype: DType
    blocks: list[Block] = field(default_factory=list)
    #: Chains of rotations of neighbouring rows of R: the upper rows, and (cosine, sine) pairs.
    rotations: list[tuple[Indices, Array]] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.blocks[-1].start + len(self.blocks[-1].T) if self.blocks else 0

    @property
    def nbytes(self) -> int:
        return sum(block.V.nbytes + block.T.nbytes for block in self.blocks)

    def times(self, x: Array) -> Array:
        out = np.zeros((self.rows, x.shape[1]), x.dtype, order="F")
        out[: len(x)] = x
        for places, turns in reversed(self.rotations):
            inverses = (turns[::-1] * [1, -1]).astype(x.dtype)
            _householder.rotate_rows(out, places[::-1].copy(), inverses)
        for block in reversed(self.blocks):
            block.reflect(out[block.start :], adjoint=False)
        return out

    def adjoint_times(self, b: Array) -> Array:
        out = np.array(b, np.result_type(b, self.dtype), order="F")
        for block in self.blocks:
            block.reflect(out[block.start :], adjoint=True)
        for places, turns in self.rotations:
            _householder.rotate_rows(out, places, turns.astype(out.dtype))
        return out[: self.shape[1]]

    def columns(self, count: int) -> Array:
        q = self.unrotated(0, self.shape[1] if self.rotations else count)
        for places, turns in self.rotations:
            _householder.rotate_rows(q.T, places, turns.conj())
        return q if q.shape[1] == count else q[:, :count].copy(order="F")

    def unrotated(self, first: int, stop: int) -> Array:
        """Form some columns of the product of the reflections alone."""
        q = np.eye(self.rows, stop - first, -first, self.dtype, order="F")
        for block in reversed(self.blocks):
            block.reflect(q[block.start :, max(block.start - first, 0) :], adjoint=False)
        return q


@dataclass(frozen=True)
class Nested(Basis):
    """The product of a block-diagonal matrix of bases with one more basis."""

    parts: Sequence[Basis]
    inner: Basis

    @property
    def shape(self) -> tuple[int, int]:
        return sum(part.shape[0] for part in self.parts), self.inner.shape[1]

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (*self.parts, self.inner))

    def times(self, x: Array) -> Array:
        return self._spread(self.inner.times(x))

    def adjoint_times(self, b: Array) -> Array:
        pieces = parallel_map(lambda t: t[0].adjoint_times(b[t[1]]).copy(), self._layout())
        return self.inner.adjoint_times(np.vstack(pieces))

    def columns(self, count: int) -> Array:
        return self._spread(self.inner.columns(count))

    def _spread(self, x: Array) -> Array:
        out = np.empty((self.shape[0], x.shape[1]), x.dtype, order="F")
        parallel_map(lambda t: np.copyto(out[t[1]], t[0].times(x[t[2]])), self._layout())
        return out

    def _layout(self) -> list[tuple[Basis, slice, slice]]:
        """Return each part with its rows and columns."""
        ends = np.cumsum([part.shape for part in self.parts], axis=0)
        return [
            (part, slice(i - part.shape[0], i), slice(j - part.shape[1], j))
            for part, (i, j) in zip(self.parts, ends, strict=True)
        ]


def triangularize(a: Array) -> tuple[Reflectors, Array]:
    """Return Q and R of an unpivoted factorization of a column-major `a`, which is overwritten."""
    k = min(a.shape)
    panels = spans(k, 32 if k < 512 else 128)
    blocks = [eliminate(a, cols.start, cols.stop - cols.start) for cols in panels]
    return Reflectors(len(a), a.dtype, blocks), a[:k].copy(order="F")
