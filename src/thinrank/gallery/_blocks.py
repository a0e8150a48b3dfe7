"""Matrices and tensors of known structure, and the kernels that generate some of them."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from thinrank import _checks, kernels
from thinrank._dense.blas import matmul
from thinrank._matrices.function import FunctionMatrix
from thinrank._types import Array, Indices, Seed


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


def xia_kernels(alpha: float = 16.0) -> dict[str, Callable[[Array, Array], Array]]:
    """Return the nine kernels of Xia's Example 1, by name.

    The paper is "Making the Nyström Method Highly Accurate for Low-Rank Approximations".
    With r = ‖x − y‖₂, they are ``cauchy`` 1/(x − y), ``cauchy_squared`` 1/(x − y)²,
    ``inverse_distance`` 1/r, ``root`` √(r + 1), ``inverse_multiquadric`` 1/√(r² + 1),
    ``exponential`` exp(−r), ``gaussian`` exp(−αr²), ``log`` log r and ``tangent`` tan(x·y + 1).
    Complex numbers stand for points of the plane, and the first two kernels take only scalars.

    Parameters
    ----------
    alpha : float, default 16
        The Gaussian's α.

    Returns
    -------
    dict
        Kernels for `KernelMatrix`.

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.xia_kernels()["root"]([0j], [3j, 8])
    array([[2., 3.]])
    """
    return {
        "cauchy": kernels.Cauchy(),
        "cauchy_squared": kernels.Cauchy(2),
        "inverse_distance": kernels.InverseDistance(),
        "root": _root,
        "inverse_multiquadric": kernels.InverseMultiquadric(),
        "exponential": kernels.Exponential(),
        "gaussian": kernels.Gaussian((2 * _checks.number(alpha, "alpha", strict=True)) ** -0.5),
        "log": kernels.Log(),
        "tangent": _tangent,
    }


def _root(xs: Array, ys: Array) -> Array:
    return np.asarray(np.sqrt(1 / kernels.InverseDistance()(xs, ys) + 1))


def _tangent(xs: Array, ys: Array) -> Array:
    return np.asarray(np.tan(kernels.Linear()(xs, ys).real + 1))


def circulant_block(n: int) -> FunctionMatrix:
    """Return the upper right quarter of a circulant matrix, as in Xia's Example 2(a).

    The circulant has order 2n, and its eigenvalues are f(j / 2n), where f(t) is 1 + 3t below
    t = 1/3 and 4 − t from there on. The block's numerical rank grows slowly with n.

    Parameters
    ----------
    n : int
        The order of the block.

    Returns
    -------
    FunctionMatrix of shape (n, n)
        Complex, and stored in O(n) memory.

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.circulant_block(10**5).shape
    (100000, 100000)
    """
    n = _checks.count(n, "n", 1)
    t = np.arange(2 * n) / (2 * n)
    first_column = np.fft.ifft(np.where(3 * t < 1, 1 + 3 * t, 4 - t))
    return FunctionMatrix(partial(_toeplitz_entries, first_column), (n, n), dtype=np.complex128)


def _toeplitz_entries(diagonals: Array, rows: Indices, cols: Indices) -> Array:
    return diagonals.take((rows + len(diagonals) // 2)[:, None] - cols)


def elasticity_block(n: int, poisson_ratio: float = 0.3) -> Array:
    """Return the upper right quarter of a Schur complement, as in Xia's Example 2(b).

    Plane strain is discretized by square bilinear elements on a clamped rectangle, n free nodes
    high and 2ᵖ − 1 wide, for the least p that makes it no narrower than high. Nested dissection
    leaves the middle column of nodes for last, with two unknowns each. The cost is O(n³ log n).

    Parameters
    ----------
    n : int
        The order of the block.
    poisson_ratio : float, default 0.3
        At least 0 and below 0.5. The shear modulus is 1.

    Returns
    -------
    ndarray of shape (n, n)

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> A = tr.gallery.elasticity_block(127)
    >>> bool(np.linalg.matrix_rank(A, rtol=1e-8) < 30)
    True
    """
    n, ratio = _checks.count(n, "n", 1), _checks.number(poisson_ratio, "poisson_ratio")
    if ratio >= 0.5:
        raise ValueError(f"poisson_ratio must be below 0.5, got {poisson_ratio}")
    _checks.fits_in_memory(8 * 8 * (2 * n) ** 2, f"an elasticity block of order {n}", "lower n")
    own, right = _column_stiffness(n, lame=2 * ratio / (1 - 2 * ratio))
    # Eliminating every other column of nodes leaves a block tridiagonal matrix of the same form.
    for _ in range(n.bit_length() - 1):
        solved = scipy.linalg.cho_solve(scipy.linalg.cho_factor(own), np.hstack([right, right.T]))
        solved[np.abs(solved) < np.finfo(float).eps ** 2] = 0  # or products underflow, slowly
        forward, backward = np.hsplit(solved, 2)
        own = own - matmul(right.T, forward) - matmul(right, backward)
        right = matmul(right, forward, alpha=-1)
    return own[:n, n:].copy()


def _column_stiffness(n: int, lame: float) -> tuple[Array, Array]:
    """Return the coupling of a column of nodes with itself, and with its right neighbour."""
    same, up = np.eye(n), np.eye(n, k=1)
    mass, bending, slope = (4 * same + up + up.T) / 6, 2 * same - up - up.T, (up - up.T) / 2
    along_x, along_y = np.diag([lame + 2, 1]), np.diag([1, lame + 2])
    shear = (lame + 1) * np.array([[0, 1], [1, 0]])
    stretch_x, stretch_y = np.kron(mass, along_x), np.kron(bending, along_y)
    return 2 * stretch_x + 2 / 3 * stretch_y, stretch_y / 6 - stretch_x - np.kron(slope, shear) / 2
