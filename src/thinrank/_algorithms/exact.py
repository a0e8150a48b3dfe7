"""The truncated SVD from a full factorization."""

from thinrank._accuracy.estimate import Estimate
from thinrank._accuracy.exact import exact_error
from thinrank._accuracy.problem import Outcome, Problem
from thinrank._checks import fits_in_memory
from thinrank._dense.norms import epsilon, remainder, tail_norms
from thinrank._dense.orthogonal import tall_svd
from thinrank._matrices.factored import FactoredSource
from thinrank._results.low_rank import SVD, signed_svd
from thinrank._types import Array


def exact_svd(problem: Problem) -> Outcome[SVD]:
    """Factor the whole matrix, at a cost of O(m n min(m, n)), and truncate."""
    A = problem.A
    needed = problem.target.limit if problem.target.fixed_rank else 0
    if isinstance(A, FactoredSource) and A.matrix.rank >= needed:
        return truncated(problem, *(part.copy() for part in A.matrix.to_svd()))
    m, n = A.shape
    size = (2 * m * n + 5 * min(m, n) ** 2) * A.dtype.itemsize
    fits_in_memory(size, "an exact SVD", 'use method="auto"')
    return truncated(problem, *tall_svd(A.toarray(), overwrite=True))


def truncated(problem: Problem, u: Array, s: Array, vh: Array) -> Outcome[SVD]:
    """Cut the complete SVD of the problem's matrix down to its target."""
    tails = tail_norms(s)
    norm = float(tails[0])
    # The factors are themselves rounded, which the singular values do not show.
    rounding = (2 + len(s) ** 0.4) * epsilon(s.dtype) * norm
    k = problem.target.rank_for(
        s, remainder(problem.target.tolerance(norm), rounding) or rounding / 4
    )
    result = signed_svd(u, s, vh, k)
    problem.progress.step(k)
    if tails[k] < 10 * rounding and not isinstance(problem.A, FactoredSource):
        return Outcome(result, "exact", exact_error(problem.A, result))
    return Outcome(result, "exact", Estimate(max(float(tails[k]), rounding), norm, "exact"))
