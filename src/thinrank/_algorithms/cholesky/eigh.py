"""Eigenpairs from a partial Cholesky factor, with the corrections of Xiao's section 1.5."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from thinrank._accuracy.estimate import Estimate
from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.cholesky.driver import Rule, checked_error, grow, start
from thinrank._algorithms.cholesky.factor import Factor
from thinrank._dense import blas
from thinrank._dense.norms import epsilon, norm, tail_norms
from thinrank._dense.orthogonal import thin_qr
from thinrank._dense.small import dense_svd
from thinrank._matrices.source import Source
from thinrank._results.eigh import Eigh, signed_eigh
from thinrank._results.low_rank import LowRank
from thinrank._types import Array

_SHARE = 0.5  # of a tolerance that the factor may use; truncation takes the rest
_ROUNDING = 30  # the error of the diagonalization itself, in eps times the norm


def cholesky_eigh(
    problem: Problem, rule: Rule, correction: str = "none", extra_rank: int | None = None
) -> Outcome[Eigh]:
    """Diagonalize A on the range of its Cholesky factor, and truncate to the target."""
    target, n = problem.target, problem.A.shape[0]
    if target.fixed_rank:
        extra = max(target.limit, 16) if extra_rank is None else extra_rank
        factor = start(problem, rule, extra)
        factor.limit = min(target.limit + extra, n)
        grow(factor, rule)
        checked_error(factor)
        rank = target.limit if correction == "deep" else max(factor.rank, target.limit)
        w, basis, small = _diagonalize(problem.A, factor.release(target.limit), rank, correction)
        return Outcome(_leading(w, basis, small, target.limit), "cholesky")

    factor = start(problem, rule)
    reached = _grow_to_tolerance(factor, rule)
    rank = factor.rank
    factor.limit, factor.tolerance = min(rank + (16 if extra_rank is None else extra_rank), n), 0.0
    if rank:
        grow(factor, rule)
    checked_error(factor)
    rank = rank if correction == "deep" else factor.rank
    w, basis, small = _diagonalize(problem.A, factor.release(0), rank, correction)
    # Neither more pivots nor a correction can raise the error, so the earlier bound stands.
    size = float(tail_norms(w)[0])
    bound = reached.bound + _ROUNDING * epsilon(w.dtype) * size
    rank = target.rank_for(w, 0.95 * max(target.tolerance(size) - bound, 0))
    result = _leading(w, basis, small, rank)
    estimate = problem.measure(result)
    certified = max(estimate.error, bound + float(tail_norms(w)[rank]))
    return Outcome(result, "cholesky", replace(estimate, certified=min(certified, estimate.bound)))


def _grow_to_tolerance(factor: Factor, rule: Rule) -> Estimate:
    """Grow until the Frobenius error is small enough: the trace bounds it, but loosely."""
    problem, target = factor.problem, factor.problem.target
    most = target.limit if target.guarded else min(2 * target.limit, factor.n)
    size = factor.scale  # a lower bound on ‖A‖_F
    while True:
        factor.limit = min(max(factor.rank * 3 // 2, factor.rank + 32), most)
        factor.tolerance = _SHARE * target.tolerance(size)
        grow(factor, rule)
        size = max(size, norm(blas.gram(factor.L)) if factor.rank else 0.0)
        estimate = Estimate(factor.error, size, "exact")
        if estimate.bound > _SHARE * target.tolerance(size):
            measured = problem.measure(LowRank._of(factor.L, blas.adjoint(factor.L)))
            estimate = measured if measured.bound < estimate.bound else estimate
        if estimate.bound <= _SHARE * target.tolerance(size) or factor.rank < factor.limit:
            return estimate
        target.refuse_if_hopeless(factor.rank, estimate.error, estimate.norm)
        if factor.rank >= most:
            return estimate


def _diagonalize(A: Source, L: Array, rank: int, correction: str) -> tuple[Array, Array, Array]:
    """Return falling eigenvalues, and eigenvectors as ``basis @ small``; overwrites L."""
    if not rank:
        return L.real[0, :0], L[:, :0], L[:0, :0]
    basis, r = thin_qr(L[:, :rank], overwrite=True)
    if correction == "projection":  # Theorem 3: Q Qᴴ A Q Qᴴ
        core = blas.adjoint_matmul(basis, A.matmat(basis))
        w, small = scipy.linalg.eigh(core, driver="evd", check_finite=False)
        return np.maximum(w[::-1], 0), basis, small[:, ::-1]
    if rank < L.shape[1]:  # Theorem 4: the same, with the deeper factorization in place of A
        r = np.hstack([r, blas.adjoint_matmul(basis, L[:, rank:])])
    small, s, _ = dense_svd(r)
    return s**2, basis, small


def _leading(w: Array, basis: Array, small: Array, rank: int) -> Eigh:
    return signed_eigh(w[:rank], blas.multiply_in_place(basis, small[:, :rank]))
