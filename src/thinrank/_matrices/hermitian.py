"""A Hermitian matrix: the check that it is one, and a reader that needs no adjoint."""

import numpy as np

from thinrank._dense import blas
from thinrank._dense.norms import epsilon, norm
from thinrank._dense.random import gaussian, uniform_subset
from thinrank._matrices.source import Derived, Source
from thinrank._types import Array, Selection

_SAMPLE = 32


def require_hermitian(A: Source, rng: np.random.Generator, *, whole: bool) -> None:
    """Refuse a matrix that is not square, or not Hermitian to half of the dtype's digits.

    With `whole`, the evidence is one product with four vectors; without, a principal submatrix.
    """
    m, n = A.shape
    if m != n:
        raise ValueError(f"A must be square and Hermitian, got shape {A.shape}; use thinrank.svd")
    if n <= _SAMPLE or (A.has_entries and not whole):
        chosen = uniform_subset(rng, n, _SAMPLE)
        core = A.block(chosen, chosen)
        size = norm(core)
    else:
        probes = gaussian(rng, (n, 4), A.dtype)
        products = A.matmat(probes)
        core, size = blas.adjoint_matmul(probes, products), 2 * norm(products)
    gap = norm(core - blas.adjoint(core))
    if gap > epsilon(A.dtype) ** 0.5 * size:
        raise ValueError(
            f"A must be Hermitian, but ‖A − Aᴴ‖ is about {gap / size:.1e} of ‖A‖; "
            "pass (A + Aᴴ) / 2, or use thinrank.svd"
        )


class Hermitian(Derived):
    """A matrix that is taken to be its own adjoint."""

    def __init__(self, base: Source) -> None:
        super().__init__(base, base.shape)

    def fill(self, rows: Selection, cols: Selection, out: Array) -> None:
        out[...] = self.base.columns(cols)[rows]

    def matmat(self, x: Array) -> Array:
        return self.base.matmat(x)

    def tmatmat(self, x: Array) -> Array:
        return self.base.matmat(x.conj()).conj()


def self_adjoint(A: Source) -> Source:
    """Return a reader of a Hermitian matrix that never asks an operator for its adjoint."""
    return A if A.has_entries else Hermitian(A)
