"""Dense matrices and tensors of known structure."""

import numpy as np
from numpy.typing import ArrayLike

from thinrank import _checks
from thinrank._types import Array, Seed

__all__ = ["corrupted", "slow_decay", "sparse_sum_tensor", "with_spectrum"]


def with_spectrum(m: int, n: int, s: ArrayLike, rng: Seed = 0) -> Array:
    """Return a matrix with given singular values and random singular vectors.

    Parameters
    ----------
    m, n : int
        The shape.
    s : array_like of shape (k,)
        At most min(m, n) singular values; the rest are 0.
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    ndarray of shape (m, n)

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> np.linalg.svdvals(tr.gallery.with_spectrum(5, 3, [2, 1])).round(12)
    array([2., 1., 0.])
    """
    m, n = _checks.count(m, "m", 1), _checks.count(n, "n", 1)
    values, random = _checks.finite_array(s, "s"), _checks.generator(rng)
    if values.ndim != 1 or len(values) > min(m, n):
        raise ValueError(
            f"s must be a vector of at most min(m, n) = {min(m, n)} values, "
            f"got shape {values.shape}"
        )
    if values.dtype.kind == "c" or (values < 0).any():
        raise ValueError("s must hold singular values, which are real and not negative")
    left, right = (np.linalg.qr(random.normal(size=(size, len(values)))).Q for size in (m, n))
    matrix: Array = (left * values) @ right.T
    return matrix


def slow_decay(n: int, rng: Seed = 0) -> tuple[Array, Array]:
    """Return a square matrix whose j-th singular value is 1/j, and 0 beyond the 1500th.

    Parameters
    ----------
    n : int
        The order.
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    A : ndarray of shape (n, n)
    s : ndarray of shape (min(n, 1500),)
        Its nonzero singular values.

    Examples
    --------
    >>> import thinrank as tr
    >>> A, s = tr.gallery.slow_decay(50)
    >>> A.shape, s[:2]
    ((50, 50), array([1. , 0.5]))
    """
    rank = min(_checks.count(n, "n", 1), 1500)
    values = np.reciprocal(np.arange(rank) + 1.0)
    return with_spectrum(n, n, values, rng), values


def corrupted(n: int, rng: Seed = 0) -> tuple[Array, Array]:
    """Return a matrix of rank n // 10 with gross errors in one entry of 20, and without them.

    Parameters
    ----------
    n : int
        The order.
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    observed, clean : ndarray of shape (n, n)
        The errors are uniform between −500 and 500.

    Examples
    --------
    >>> import thinrank as tr
    >>> observed, clean = tr.gallery.corrupted(40)
    >>> int((observed != clean).sum())
    80
    """
    n, random = _checks.count(n, "n", 1), _checks.generator(rng)
    rank = n // 10
    clean = random.normal(size=(n, rank)) @ random.normal(size=(rank, n))
    observed = clean.copy()
    hit = random.choice(clean.size, clean.size // 20, replace=False)
    observed.flat[hit] += random.uniform(-500, 500, hit.size)
    return observed, clean


def sparse_sum_tensor(n: int, rng: Seed = 0) -> Array:
    """Return a dense tensor that is a weighted sum of n outer products of sparse vectors.

    The j-th weight is 1000/j up to j = 10 and 1/j after it, and the vectors have density 0.05, as
    in section 3.4.2.1 of Xiao, "Spectrum-Revealing Randomized Matrix Factorization".

    Parameters
    ----------
    n : int
        The length of each mode.
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    ndarray of shape (n, n, n)

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.sparse_sum_tensor(20).shape
    (20, 20, 20)
    """
    n, random = _checks.count(n, "n", 1), _checks.generator(rng)
    _checks.fits_in_memory(8 * n**3, f"a tensor of side {n}", "lower n")
    weights = np.ones(n)
    weights[:10] = 1000
    weights /= np.arange(n) + 1
    draws = random.random((3, 2, n, n))
    first, second, third = np.where(draws[:, 1] < 0.05, draws[:, 0], 0.0)
    tensor = np.empty((n, n, n))
    for layer, coefficients in zip(tensor, first * weights, strict=True):
        np.matmul(second * coefficients, third.T, out=layer)
    return tensor
