"""Point sets for kernel matrices."""

import numpy as np
from numpy.typing import ArrayLike

from thinrank import _checks
from thinrank._types import Array, Seed


def two_cubes(n: int, rng: Seed = 0) -> tuple[Array, Array]:
    """Return uniform points in two unit cubes, with a gap of 1 between them.

    Parameters
    ----------
    n : int
        The number of points in each cube.
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    x, y : ndarray of shape (n, 3)
        The kernel 1/r between them has rank near 95 at a tolerance of 1e-10.

    Examples
    --------
    >>> import thinrank as tr
    >>> x, y = tr.gallery.two_cubes(100)
    >>> x.shape, bool(y[:, 0].min() - x[:, 0].max() > 1)
    ((100, 3), True)
    """
    x, y = _checks.generator(rng).random((2, _checks.count(n, "n", 1), 3))
    y[:, 0] += 2
    return x, y


def hard_block(rng: Seed = 0) -> tuple[Array, Array]:
    """Return points in a unit cube, and in a cube of side 3 at a distance of 0.1 from it.

    Under a narrow Gaussian only the pairs across the gap count, and uniform samples miss them.

    Parameters
    ----------
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    x : ndarray of shape (700, 3)
    y : ndarray of shape (6000, 3)

    Examples
    --------
    >>> import thinrank as tr
    >>> [points.shape for points in tr.gallery.hard_block()]
    [(700, 3), (6000, 3)]
    """
    x, y = np.split(_checks.generator(rng).random((6700, 3)), [700])
    return x, 3 * y + np.array([1.1, -1.0, -1.0])


def clusters(n: int, rng: Seed = 0) -> Array:
    """Return points from 40 Gaussian clusters in 8-D, the j-th with a share of about j^−1.5.

    A Gaussian kernel of length scale 3 suits them.

    Parameters
    ----------
    n : int
        The number of points.
    rng : int, numpy.random.Generator or None, default 0
        The source of randomness.

    Returns
    -------
    ndarray of shape (n, 8)

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.clusters(500).shape
    (500, 8)
    """
    n, random = _checks.count(n, "n", 1), _checks.generator(rng)
    means = random.normal(scale=3, size=(40, 8))
    shares = np.arange(1, len(means) + 1) ** -1.5
    points: Array = means[random.choice(len(means), n, p=shares / shares.sum())]
    points += random.normal(scale=0.5, size=points.shape)
    return points


def split_points(
    points: ArrayLike, m: int, *, center: ArrayLike | None = None, separation: float = 2.0
) -> tuple[Array, Array]:
    """Split a point set into a cluster and its far field, as a fast multipole method does.

    This is the configuration of Example 1 in Xia, "Making the Nyström Method Highly Accurate for
    Low-Rank Approximations". The points between the cluster and the far field are dropped.

    Parameters
    ----------
    points : array_like of shape (n, d) or (n,)
        Real or complex points.
    m : int
        The size of the cluster.
    center : array_like, optional
        The middle of the cluster. By default, the point with the largest first coordinate.
    separation : float, default 2
        Where the far field starts, as a multiple of the cluster's radius; at least 1.

    Returns
    -------
    x, y : ndarray
        The m points nearest to `center`, and the far field, each in its original order.

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.gallery.split_points(range(8), 3)
    (array([5., 6., 7.]), array([0., 1., 2.]))
    """
    given = _checks.finite_array(points, "points")
    m, separation = _checks.count(m, "m", 1), _checks.number(separation, "separation", 1)
    if given.ndim not in (1, 2) or given.size == 0:
        raise ValueError(f"points must have shape (n, d) or (n,), got {given.shape}")
    if m >= len(given):
        raise ValueError(f"m must be below the number of points, {len(given)}; got {m}")
    table = given.reshape(len(given), -1)
    if center is None:
        center = table[table[:, 0].real.argmax()]
    middle = _checks.finite_array(center, "center").ravel()
    if len(middle) != table.shape[1]:
        raise ValueError(f"center must have {table.shape[1]} coordinates, got {len(middle)}")
    distance = np.hypot.reduce(np.abs(table - middle), axis=1)
    near = np.sort(np.argsort(distance, kind="stable")[:m])
    far = distance > separation * distance[near].max()
    if not far.any():
        raise ValueError("no point is left for the far field; lower m or separation")
    return given[near], given[far]


def flower(m: int = 1018, n: int = 13965) -> tuple[Array, Array]:
    """Return the tip of one petal of a flower-shaped curve, and the far field on the curve.

    The curve is (1 + 0.4 cos 5t) exp(it) / 2, sampled evenly in t on each of the two arcs. The far
    field starts at twice the tip's radius. The default sizes are those of Xia's set "Flower".

    Parameters
    ----------
    m, n : int
        The numbers of points on the tip and in the far field.

    Returns
    -------
    x, y : complex ndarray of shapes (m,) and (n,)

    Examples
    --------
    >>> import thinrank as tr
    >>> x, y = tr.gallery.flower(50, 400)
    >>> x.shape, y.dtype
    ((50,), dtype('complex128'))
    """
    m, n = _checks.count(m, "m", 1), _checks.count(n, "n", 1)
    t = np.concatenate([np.linspace(-0.2, 0.2, m), np.linspace(0.36, 2 * np.pi - 0.36, n)])
    curve = (0.5 + 0.2 * np.cos(5 * t)) * np.exp(1j * t)
    return curve[:m], curve[m:]


def mesh(m: int = 821, n: int = 4125) -> tuple[Array, Array]:
    """Return a disc of nodes of a triangular mesh, and a ring of nodes around it.

    The ring starts at twice the disc's radius and ends at radius 1/2. The default sizes are those
    of Xia's set "FEM".

    Parameters
    ----------
    m, n : int
        The numbers of nodes in the disc and in the ring.

    Returns
    -------
    x, y : complex ndarray of shapes (m,) and (n,)

    Examples
    --------
    >>> import thinrank as tr
    >>> x, y = tr.gallery.mesh(50, 400)
    >>> bool(abs(y).min() > 2 * abs(x).max())
    True
    """
    m, n = _checks.count(m, "m", 1), _checks.count(n, "n", 1)
    reach = int(np.sqrt(4 * m + n)) + 3
    steps = np.arange(-reach, reach + 1)
    # Off-centre, so that no two nodes tie for a place in the disc or the ring.
    nodes = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel() + (0.1234 + 0.0567j)
    x, y = split_points(nodes, m, center=0)
    y = y[np.sort(np.argsort(np.abs(y), kind="stable")[:n])]
    diameter = 2 * np.abs(y).max()
    return x / diameter, y / diameter
