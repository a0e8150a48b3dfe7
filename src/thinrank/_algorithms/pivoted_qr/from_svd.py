"""A pivoted QR factorization of a matrix that is already low rank."""

from dataclasses import replace

import numpy as np

from thinrank._accuracy.problem import Outcome, Problem, Progress
from thinrank._accuracy.target import Target
from thinrank._algorithms.pivoted_qr.drivers import fast_srqr
from thinrank._dense.reflectors import Formed, Nested
from thinrank._matrices.array import ArraySource
from thinrank._results.low_rank import SVD
from thinrank._results.qr import QR


def qr_of_svd(problem: Problem, outcome: Outcome[SVD]) -> Outcome[QR]:
    """Rewrite U S Vᴴ as Q R by pivoting on the short matrix S Vᴴ; the error stays as it is."""
    svd = outcome.result
    if svd.rank == 0:
        result = QR(svd.U, svd.Vh, np.arange(svd.shape[1]))
    else:
        short = ArraySource(svd.Vh * svd.s[:, None])
        whole = Target(svd.rank, fixed_rank=True)
        f = fast_srqr(replace(problem, A=short, target=whole, progress=Progress())).result
        result = QR(Nested([Formed(svd.U)], f._basis), f.R, f.perm, f.g1, f.g2, f.swaps)
    return Outcome(result, outcome.method, outcome.estimate, outcome.history)
