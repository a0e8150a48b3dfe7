"""The error from Gaussian probes through the whole matrix.

With p probes, ‖E Ω‖²_F / p is an unbiased estimate of ‖E‖²_F. It falls below a quarter of the truth
most often when E has rank one, with probability P(χ²_p < p / 4): 5e-6 for p = 32.
"""

import numpy as np

from thinrank._accuracy.estimate import Estimate
from thinrank._dense.blas import matmul
from thinrank._dense.norms import norm
from thinrank._dense.orthogonal import thin_qr
from thinrank._dense.random import gaussian
from thinrank._matrices.source import Source
from thinrank._results.low_rank import SVD, LowRank
from thinrank._types import Array

PROBES = 32


def gaussian_products(A: Source, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return probes Ω with E[Ω Ωᴴ] = I, and A Ω."""
    probes = gaussian(rng, (A.shape[1], PROBES), A.dtype)
    probes *= PROBES**-0.5
    return probes, A.matmat(probes)


def probe_products(
    A: Source, approximation: LowRank, rng: np.random.Generator
) -> tuple[Estimate, Array]:
    """Return the estimate and the residual's products, whose rows show where the error lies."""
    return judge(A, approximation, *gaussian_products(A, rng))


def judge(
    A: Source, approximation: LowRank, probes: Array, products: Array
) -> tuple[Estimate, Array]:
    """Do the same with given probes, on which the approximation must not depend."""
    own = approximation._times(probes)
    residual = products - own
    error, whole = norm(residual), A.norm()
    if whole is None:
        whole = norm(products)
        if error < 0.5 * whole:  # the probes misjudge A and a close approximation alike
            whole *= factored_norm(approximation) / norm(own)
    return Estimate(error, whole, "checked"), residual


def factored_norm(matrix: LowRank) -> float:
    """Return the Frobenius norm of a product of thin factors."""
    if isinstance(matrix, SVD):
        return norm(matrix.s)
    return norm(matmul(thin_qr(matrix._left)[1], matrix._weighted(matrix._right)))
