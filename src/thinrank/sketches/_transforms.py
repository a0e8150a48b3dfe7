"""Random signs, a fast orthogonal transform, and some of its rows."""

from abc import abstractmethod

import numpy as np
import scipy.fft

from thinrank import _checks
from thinrank._core import _hadamard
from thinrank._core.threads import parallel_map
from thinrank._dense.norms import real_dtype
from thinrank._dense.random import signs, uniform_subset
from thinrank._types import Array, DType, Seed
from thinrank.sketches._base import Sketch


class _Subsampled(Sketch):
    """A transform of some length, applied to tiles of columns on all threads."""

    def _draw(self, length: int, rng: Seed) -> None:
        size, dimension = self.shape
        if size > dimension:
            raise ValueError(f"size must be at most dimension = {dimension}, got {size}")
        generator = _checks.generator(rng)
        self._signs = signs(generator, (dimension, 1), np.dtype(np.int8))[:, 0]
        self._picks = self._pick(generator, length)
        self._row_norm = (dimension / size) ** 0.5 if length == dimension else None

    def _pick(self, rng: np.random.Generator, length: int) -> Array:
        return uniform_subset(rng, length, self.shape[0])

    @abstractmethod
    def _transform(self, a: Array, out: Array) -> None:
        """Write the sketch of a few columns into `out`, which has their dtype."""

    def _times_dense(self, a: Array, dtype: DType) -> Array:
        out = np.empty((self.shape[0], a.shape[1]), dtype, order="F")
        step = 16 * max(2**14 // len(a), 1)

        def tile(first: int) -> None:
            cols = slice(first, first + step)
            self._transform(np.require(a[:, cols], dtype, "A"), out[:, cols])

        parallel_map(tile, range(0, a.shape[1], step))
        return out


class SRHT(_Subsampled):
    """The subsampled randomized Hadamard transform, at log₂(dimension) additions an entry of A.

    Vectors get random signs, are padded with zeros to a power of two, and are transformed; `size`
    distinct entries are kept. Every entry of the sketch is ±1/√size. A sparse matrix is multiplied
    by blocks of those entries instead.

    A subspace spanned by k neighbouring coordinates needs a size of the order of k log k.

    Parameters
    ----------
    size, dimension : int
        The shape, with ``size <= dimension``.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import thinrank as tr
    >>> abs(tr.sketches.SRHT(4, 1000, rng=0).toarray()[:, 0])
    array([0.5, 0.5, 0.5, 0.5])
    """

    def __init__(self, size: int, dimension: int, *, rng: Seed = None) -> None:
        super().__init__(size, dimension)
        self._draw(1 << (self.shape[1] - 1).bit_length(), rng)

    def _columns(self, part: slice) -> Array:
        odd = np.bitwise_count(self._picks[:, None] & np.arange(part.start, part.stop)) & 1
        columns: Array = (1 - 2 * odd.view(np.int8)) * (self._signs[part] * self.shape[0] ** -0.5)
        return columns

    def _transform(self, a: Array, out: Array) -> None:
        pairs = [(a.real, out.real), (a.imag, out.imag)] if a.dtype.kind == "c" else [(a, out)]
        for source, result in pairs:
            _hadamard.transform(source, self._signs, self._picks, self.shape[0] ** -0.5, result)


class Cosine(_Subsampled):
    """The subsampled randomized cosine transform: orthogonal rows in any dimension.

    Vectors get random signs and the orthonormal DCT-II; `size` distinct entries are kept.

    Parameters
    ----------
    size, dimension : int
        The shape, with ``size <= dimension``.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> S = tr.sketches.Cosine(3, 12, rng=0).toarray()
    >>> np.allclose(S @ S.T, 4 * np.eye(3))
    True
    """

    def __init__(self, size: int, dimension: int, *, rng: Seed = None) -> None:
        super().__init__(size, dimension)
        self._draw(self.shape[1], rng)

    def _columns(self, part: slice) -> Array:
        size, n = self.shape
        # Reducing the angle in integers keeps the entries accurate in a large dimension.
        turns = self._picks[:, None] * (2 * np.arange(part.start, part.stop) + 1) % (4 * n)
        heights = np.sqrt(np.where(self._picks == 0, 1, 2) / size)
        columns: Array = np.cos(turns * (np.pi / (2 * n))) * heights[:, None] * self._signs[part]
        return columns

    def _transform(self, a: Array, out: Array) -> None:
        weights = (self._signs * (self.shape[1] / self.shape[0]) ** 0.5).astype(real_dtype(a.dtype))
        signed = np.multiply(a.T, weights, order="C")
        out[...] = scipy.fft.dct(signed, norm="ortho", overwrite_x=True)[:, self._picks].T
