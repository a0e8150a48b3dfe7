"""An SVD from a pivoted QR: TUXV and Flip-Flop (Algorithms 10 and 15), and Lemma 4's."""

from dataclasses import replace

from thinrank._accuracy.estimate import Estimate
from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.pivoted_qr.drivers import Factorize
from thinrank._algorithms.pivoted_qr.from_svd import qr_of_svd
from thinrank._algorithms.pivoted_qr.gauge import (
    Gauge,
    after_dropping,
    bounded_by,
    rank_to_keep,
    with_margin,
)
from thinrank._dense import blas
from thinrank._dense.norms import norm
from thinrank._dense.orthogonal import tall_svd, thin_qr
from thinrank._results.low_rank import SVD, signed_svd
from thinrank._results.qr import QR


def flip_flop(problem: Problem, factorize: Factorize, extra: int, name: str) -> Outcome[SVD]:
    """Project A on the rows of R, which is never worse than projecting on the columns of Q."""
    A = problem.A
    pivoted = factorize(_oversampled(problem, extra))
    v = thin_qr(blas.adjoint(pivoted.result.right))[0]
    u, s, wh = tall_svd(A.matmat(v), overwrite=True)
    whole = SVD(u, s, blas.matmul(wh, blas.adjoint(v)))
    return _truncated(problem, whole, pivoted.estimate, name)


def srqr_with_extra_steps(problem: Problem, factorize: Factorize, extra: int) -> Outcome[QR]:
    """Take `extra` more steps than the rank, and truncate the SVD of R; keep the QR form."""
    pivoted = factorize(_oversampled(problem, extra))
    cut = _truncated(problem, pivoted.result.to_svd(), pivoted.estimate, pivoted.method)
    outcome = qr_of_svd(problem, cut)
    f, check = outcome.result, pivoted.result
    return replace(outcome, result=QR(f._basis, f.R, f.perm, check.g1, check.g2, check.swaps))


def _truncated(problem: Problem, whole: SVD, before: Estimate | None, name: str) -> Outcome[SVD]:
    """Cut the SVD of an orthogonal projection of A, no worse than `before`, to the target."""
    estimate = Gauge(problem).measure(whole, norm(whole.s))
    if before is not None:
        estimate = bounded_by(estimate, before.bound, whole.dtype)
    rank = rank_to_keep(problem.target, whole.s, estimate, whole.dtype)
    result = signed_svd(whole.U[:, :rank].copy("F"), whole.s[:rank], whole.Vh[:rank].copy())
    return Outcome(result, name, after_dropping(estimate, norm(whole.s[rank:])))


def _oversampled(problem: Problem, extra: int) -> Problem:
    """Ask for l = k + `extra` steps, and leave room in the tolerance for the truncation."""
    limit = min(problem.target.limit + extra, *problem.A.shape)
    target = with_margin(problem).target.tightened(0.7)
    return replace(problem, target=replace(target, limit=limit))
