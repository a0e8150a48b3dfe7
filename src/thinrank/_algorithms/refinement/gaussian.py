"""Alternating least squares through Gaussian embeddings (section 6.4, option b)."""

from collections.abc import Iterator

from thinrank._accuracy.problem import Problem
from thinrank._algorithms.refinement.iteration import FixedProbes, Step, Steps
from thinrank._algorithms.refinement.regression import full_basis
from thinrank._dense import blas
from thinrank._dense.orthogonal import tall_svd
from thinrank._dense.random import gaussian
from thinrank._dense.small import least_squares
from thinrank._matrices.source import Source
from thinrank._results.low_rank import LowRank, signed_svd
from thinrank._types import Array


def gaussian_steps(problem: Problem, start: LowRank, samples: int) -> Steps:
    """Return steps that each multiply by the matrix twice."""
    return Steps("gaussian", _steps(problem, start, samples), 0.01, patience=2)


def _steps(problem: Problem, current: LowRank, samples: int) -> Iterator[Step]:
    A, rng = problem.A, problem.rng

    def solve(matrix: Source, basis: Array) -> Array:
        """Return the X that minimizes ‖(matrix − X basisᵀ) G‖, for a fresh Gaussian G."""
        g = gaussian(rng, (len(basis), samples), A.dtype)
        # Applying the pseudoinverse to G first leaves r vectors, not 15 r, to go through A.
        return matrix.matmat(least_squares(blas.matmul(g.T, basis), g.T).T)

    probes = FixedProbes(problem)
    estimate = probes.estimate(current)
    while True:
        v = full_basis(solve(A.T, full_basis(current.left, rng)), rng)
        u, s, wh = tall_svd(solve(A, v), overwrite=True)
        current = signed_svd(u, s, blas.matmul(v, wh.T).T)
        before, estimate = estimate.error, probes.estimate(current)
        yield Step(current, estimate, before)
