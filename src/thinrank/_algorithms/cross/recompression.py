"""From cross factors to an SVD, in place."""

import numpy as np

from thinrank._algorithms.cross.factors import CrossFactors, Factor
from thinrank._dense import blas
from thinrank._dense.norms import epsilon
from thinrank._dense.orthogonal import gram_factor, thin_qr
from thinrank._dense.signs import leading_phases
from thinrank._dense.small import dense_svd
from thinrank._results.low_rank import SVD, signed_svd
from thinrank._types import Array


class _Basis:
    """The QR factorization of a factor. Q stays implicit while one Cholesky pass is accurate."""

    def __init__(self, factor: Factor) -> None:
        a = factor.array
        r, condition = gram_factor(blas.gram(a))
        eps = epsilon(a.dtype)
        self._implicit = r is not None and condition**2 * eps < 0.3 * eps**0.6
        if r is None or not self._implicit:
            q, r = thin_qr(a, overwrite=True)
            if q is not a:
                a[...] = q
        self.r = r

    def coefficients(self, w: Array) -> Array:
        """Return the matrix that turns the factor, as it is stored, into Q w."""
        return blas.divide_triangular(w.T.copy(), self.r.T, lower=True).T if self._implicit else w


class Recompression:
    """The singular values of cross factors. End with `keep` or `truncated`."""

    def __init__(self, factors: CrossFactors) -> None:
        self._factors = factors
        self._left, self._right = _Basis(factors.left), _Basis(factors.right)
        core = blas.matmul(self._left.r * factors.weights, self._right.r.T)
        self._u, self.s, self._vh = dense_svd(core)

    def keep(self) -> None:
        """Leave the factors whole and ready to grow."""
        self._rotate(len(self.s))
        self._factors.weights = self.s.astype(self._u.dtype)

    def truncated(self, rank: int) -> SVD:
        """Use up the factors for the leading singular triplets."""
        self._rotate(rank)
        u, v = self._factors.left.release(rank), self._factors.right.release(rank)
        return signed_svd(u, np.array(self.s[:rank]), v.T)

    def _rotate(self, rank: int) -> None:
        left, right = self._factors.left, self._factors.right
        p, q = (
            self._left.coefficients(self._u[:, :rank]),
            self._right.coefficients(self._vh[:rank].T),
        )
        # Singular vectors peak in rows of high leverage. Guessing their signs there saves a pass.
        phases = leading_phases(blas.matmul(left.array[left.pivots], p))
        blas.multiply_in_place(left.array, p * phases.conj())
        blas.multiply_in_place(right.array, q * phases)
