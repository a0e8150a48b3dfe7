"""Error estimates from b uniformly sampled columns of the Schur complement (Xia, section 3.3).

They steer the iteration and nothing else. Uniform samples miss a residual that sits in a few
columns, so the error in a report is always measured afresh.
"""

import math

from thinrank._dense.norms import norm
from thinrank._dense.orthogonal import tall_svd
from thinrank._dense.skinny import skinny_rrqr
from thinrank._types import Array


def _spectral_norm(a: Array) -> float:
    return float(tall_svd(a)[1].max(initial=0))


def frobenius_estimate(schur: Array, population: int) -> float:
    """Return √θ of Lemma 3.5, whose square is an unbiased estimate of ‖A − Ã‖²_F.

    The columns of `schur` are drawn from the `population` of those outside the skeleton.
    """
    return math.sqrt(population / max(schur.shape[1], 1)) * norm(schur)


def spectral_estimate(schur: Array, population: int, core: Array, *, pivots: bool = False) -> float:
    """Return φ of (3.25), an estimate of ‖A − Ã‖₂ / ‖A‖₂ with the pivot block `core` for A.

    With `pivots`, only the dominant rows of the sample are used: the paper's cheaper variant.
    """
    if pivots:
        schur = schur[skinny_rrqr(schur).rows]
    error = math.sqrt(population / max(schur.shape[1], 1)) * _spectral_norm(schur)
    size = _spectral_norm(core)
    return error / size if size else math.inf if error else 0.0
