"""The truncated singular value decomposition."""

from thinrank._api.automatic import automatic_svd
from thinrank._api.call import finished, posed
from thinrank._results.low_rank import SVD
from thinrank._types import MatrixLike, Seed
from thinrank.methods._base import SVDMethod, resolve


def svd(
    A: MatrixLike,
    rank: int | None = None,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    method: str | SVDMethod = "auto",
    verify: bool | None = None,
    rng: Seed = None,
    progress: bool = False,
) -> SVD:
    """Approximate a matrix by a truncated SVD, to a rank or a tolerance.

    Parameters
    ----------
    A : (m, n) matrix
        An array, frame, sparse matrix, `LinearOperator`, `KernelMatrix`, `FunctionMatrix` or
        `LowRank`. It is not changed.
    rank : int, optional
        The rank of the result; with a tolerance, a cap on it.
    rtol, atol : float, optional
        Ask for ‖A − Ã‖_F ≤ max(atol, rtol ‖A‖_F). With no rank and no tolerance, `rtol` is 100
        times the dtype's epsilon.
    method : str or method object, default "auto"
        ``"cross"``, ``"subspace"``, ``"krylov"``, ``"flip-flop"``, ``"tuxv"``,
        ``"column-sampling"``, ``"exact"``, or the matching object from `thinrank.methods`.
    verify : bool, optional
        Whether the error must rest on the whole matrix. By default it does, except for a
        `KernelMatrix` or `FunctionMatrix`, of which only a sample is read.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    SVD
        A `LowRank` with `U`, `s`, `Vh` and a `report`; it unpacks as ``U, s, Vh``.

    Warns
    -----
    AccuracyWarning
        If the tolerance was missed.

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> U, s, Vh = tr.svd(np.arange(36).reshape(6, 6), rtol=1e-10)
    >>> s.round(2)
    array([122.  ,   5.16])
    """
    chosen = resolve(method, SVDMethod)
    with posed("svd", A, rank, rtol, atol, verify, rng, progress) as problem:
        return finished(problem, chosen._svd(problem) if chosen else automatic_svd(problem))
