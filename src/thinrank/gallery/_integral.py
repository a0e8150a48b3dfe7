"""The five matrices and the two starts on which Luan and Pan test iterative refinement."""

from collections.abc import Callable

import numpy as np

from thinrank import _checks
from thinrank._accuracy.target import Target
from thinrank._algorithms.refinement.starts import cross_loop, range_finder
from thinrank._matrices.convert import as_source
from thinrank._matrices.function import FunctionMatrix
from thinrank._results.low_rank import LowRank
from thinrank._types import Array, Indices, MatrixLike, Seed
from thinrank.gallery._blocks import with_spectrum


def shaw(n: int = 1000, *, implicit: bool = False) -> Array | FunctionMatrix:
    """Return Shaw's one-dimensional image restoration model.

    The kernel is (cos s + cos t)² (sin u / u)² with u = π (sin s + sin t), on [−π/2, π/2], by the
    midpoint rule.

    Parameters
    ----------
    n : int, default 1000
        The order.
    implicit : bool, default False
        Return a `FunctionMatrix`, which is never formed.

    Returns
    -------
    ndarray or FunctionMatrix of shape (n, n)

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> np.linalg.svdvals(tr.gallery.shaw(100))[:3].round(2)
    array([2.99, 1.86, 1.03])
    """
    step = np.pi / _checks.count(n, "n", 1)
    t = (np.arange(n) + 0.5) * step - np.pi / 2
    cos, sin = np.cos(t), np.sin(t)

    def block(i: Indices, j: Indices) -> Array:
        values: Array = step * ((cos[i, None] + cos[j]) * np.sinc(sin[i, None] + sin[j])) ** 2
        return values

    return _matrix(block, n, implicit)


def single_layer_potential(n: int = 3000, *, implicit: bool = False) -> Array | FunctionMatrix:
    """Return the logarithmic potential, on a circle of radius 3, of charges on a curve inside it.

    The curve has radius √(2.5 + cos 3t), and the integral over it is by the trapezoidal rule. Luan
    and Pan print 2.5 + cos 3t, but that curve crosses the circle, and leaves no gap in the spectrum
    at their rank of 11.

    Parameters
    ----------
    n : int, default 3000
        The number of points on each curve.
    implicit : bool, default False
        Return a `FunctionMatrix`, which is never formed.

    Returns
    -------
    ndarray or FunctionMatrix of shape (n, n)

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> s = np.linalg.svdvals(tr.gallery.single_layer_potential(200))
    >>> bool(s[11] / s[10] < 0.5)
    True
    """
    step = 2 * np.pi / _checks.count(n, "n", 1)
    t = np.arange(n) * step
    radius, turn = np.sqrt(2.5 + np.cos(3 * t)), np.exp(1j * t)
    targets, sources = 3 * turn, radius * turn
    arc = step * np.hypot(radius, 1.5 * np.sin(3 * t) / radius)
    return _matrix(lambda i, j: np.log(np.abs(targets[i, None] - sources[j])) * arc[j], n, implicit)


def random_cauchy(
    n: int = 2000, rng: Seed = 0, *, implicit: bool = False
) -> Array | FunctionMatrix:
    """Return 1 / (xᵢ − yⱼ), for x uniform on (0, 100) and y uniform on (100, 200).

    Most of its norm lies in the few rows and columns whose points are next to 100.

    Parameters
    ----------
    n : int, default 2000
        The order.
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.
    implicit : bool, default False
        Return a `FunctionMatrix`, which is never formed.

    Returns
    -------
    ndarray or FunctionMatrix of shape (n, n)

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.random_cauchy(10**6, implicit=True)
    <FunctionMatrix 1000000×1000000 float64>
    """
    n, random = _checks.count(n, "n", 1), _checks.generator(rng)
    x, y = random.uniform(0, 100, n), random.uniform(100, 200, n)
    return _matrix(lambda i, j: 1 / (x[i, None] - y[j]), n, implicit)


def plateau(
    n: int = 3000, rank: int = 10, decay: str = "fast", rng: Seed = 0, *, implicit: bool = False
) -> Array | FunctionMatrix:
    """Return a matrix with random singular vectors, whose first `rank` singular values are 1.

    These are the fast-decay and the slow-decay matrices of Luan and Pan.

    Parameters
    ----------
    n : int, default 3000
        The order.
    rank : int, default 10
        The number of singular values that equal 1.
    decay : {"fast", "slow"}, default "fast"
        The j-th singular value after them is 2⁻ʲ, or (1 + j)⁻².
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.
    implicit : bool, default False
        Return a `FunctionMatrix`. It reads from the stored matrix, which has no cheaper form.

    Returns
    -------
    ndarray or FunctionMatrix of shape (n, n)

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> np.linalg.svdvals(tr.gallery.plateau(4, rank=2)).round(12)
    array([1.  , 1.  , 0.5 , 0.25])
    """
    n, rank = _checks.count(n, "n", 1), _checks.count(rank, "rank")
    if rank > n:
        raise ValueError(f"rank must be at most n = {n}, got {rank}")
    implicit, j = _checks.flag(implicit, "implicit"), np.arange(1.0, n - rank + 1)
    is_fast = _checks.choice(decay, "decay", ("fast", "slow")) == "fast"
    tail = 2 ** -j[:64] if is_fast else (1 + j) ** -2  # 2⁻⁶⁴ is far below rounding
    dense = with_spectrum(n, n, np.append(np.ones(rank), tail), rng)
    return _matrix(lambda i, j: dense[np.ix_(i, j)], n, True) if implicit else dense


def range_finder_start(A: MatrixLike, rank: int, rng: Seed = None) -> LowRank:
    """Return a crude approximation Q Qᴴ A, where Q spans `rank` random products with A.

    It makes two passes over the matrix.

    Parameters
    ----------
    A : (m, n) matrix
        Anything that `thinrank.svd` takes.
    rank : int
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    LowRank

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.range_finder_start(tr.gallery.shaw(100), 5, rng=0)
    <LowRank 100×100 float64, rank 5>
    """
    return _start(range_finder, A, rank, rng)


def cross_start(A: MatrixLike, rank: int, rng: Seed = None) -> LowRank:
    """Return a crude CUR approximation from one loop of cross approximation.

    Strong rank-revealing QR chooses rows from `rank` random columns, and then columns from those
    rows. It reads 2 `rank` (m + n) entries.

    Parameters
    ----------
    A : (m, n) matrix
        Anything that `thinrank.svd` takes.
    rank : int
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    CUR

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.cross_start(tr.gallery.shaw(100), 5, rng=0)
    <CUR 100×100 float64, rank 5>
    """
    return _start(cross_loop, A, rank, rng)


def _start(build: Callable[..., LowRank], A: MatrixLike, rank: int, rng: Seed) -> LowRank:
    source = as_source(A)
    target = Target.of(source.shape, source.dtype, _checks.count(rank, "rank", 1), None, None)
    return build(source, target.limit, _checks.generator(rng))


def _matrix(
    block: Callable[[Indices, Indices], Array], n: int, implicit: bool
) -> Array | FunctionMatrix:
    matrix = FunctionMatrix(block, (n, n), dtype=float)
    return matrix if _checks.flag(implicit, "implicit") else matrix.toarray()
