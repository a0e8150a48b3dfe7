"""The error from Gaussian probes through the whole matrix.

With p probes, ‖E Ω‖²_F / p is an unbiased estimate of ‖E‖²_F. It falls below a quarter of the truth
most often when E has rank one, with probability P(χ²_p < p / 4): 5e-6 for p = 32.
"""

import numpy as np

from thinrank._accuracy.estimate import Estimate
from thinrank._dense.norms import norm
from thinrank._dense.random import gaussian
from thinrank._matrices.source import Source
from thinrank._results.low_rank import LowRank
from thinrank._types import Array

PROBES = 32


def probe_products(
    A: Source, approximation: LowRank, rng: np.random.Generator
) -> tuple[Estimate, Array]:
    """Return the estimate and the residual's products, whose rows show where the error lies."""
    probes = gaussian(rng, (A.shape[1], PROBES), A.dtype)
    probes *= PROBES**-0.5
    products = A.matmat(probes)
    residual = products - approximation._times(probes)
    known = A.norm()
    return Estimate(norm(residual), norm(products) if known is None else known, "checked"), residual
