"""The Nyström approximation of a semidefinite matrix from one Gaussian sketch."""

import numpy as np

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.sketching.basis import eigenpairs, hermitian_part
from thinrank._algorithms.sketching.doubling import to_target
from thinrank._dense import blas
from thinrank._dense.norms import epsilon, norm
from thinrank._dense.orthogonal import tall_svd, thin_qr
from thinrank._dense.random import gaussian
from thinrank._matrices.source import Source
from thinrank._results.eigh import Eigh, signed_eigh


def nystrom_eigh(problem: Problem, oversampling: int | None) -> Outcome[Eigh]:
    """Meet the target with a sketch of `oversampling` more columns than the rank."""
    A = problem.A

    def build(rank: int) -> Eigh:
        width = rank + (rank + 10 if oversampling is None else oversampling)
        return nystrom(A, min(width, A.shape[0]), problem.rng)

    return to_target(problem, build, "nystrom")


def nystrom(A: Source, width: int, rng: np.random.Generator) -> Eigh:
    """Approximate A + ν I, whose core is safely definite, and take the shift ν off again."""
    test = thin_qr(gaussian(rng, (A.shape[0], width), A.dtype), overwrite=True)[0]
    image = A.matmat(test)
    scale = norm(image)
    if not scale:
        return signed_eigh(np.zeros(width, test.real.dtype), test)
    image /= scale
    values, mix = eigenpairs(hermitian_part(blas.adjoint_matmul(test, image)))
    lowest = float(values.min())
    if lowest < -(epsilon(A.dtype) ** 0.5):
        raise ValueError(
            'method="nystrom" needs a positive semidefinite matrix, but A has an eigenvalue of '
            f'{lowest * scale:.2g} or less; use method="auto"'
        )
    shift = epsilon(A.dtype) + 2 * max(-lowest, 0.0)
    image += shift * test
    vectors, s, _ = tall_svd(blas.matmul(image, mix / np.sqrt(values + shift)), overwrite=True)
    return signed_eigh(scale * np.maximum(s**2 - shift, 0), vectors)
