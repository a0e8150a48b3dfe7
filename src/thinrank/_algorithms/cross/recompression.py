"""From cross factors to an SVD, in place."""

import numpy as np

from thinrank._algorithms.cross.factors import CrossFactors, Factor
from thinrank._dense import blas
from thinrank._dense.norms import epsilon
from thinrank._dense.orthogonal import gram_factor, thin_qr
from thinrank._dense.small import dense_svd
from thinrank._results.low_rank import SVD, signed_svd
from thinrank._types import Array


class _Basis:
    """The QR factorization of a factor. Q stays implicit while one Cholesky pass is accurate."""

    def __init__(self, factor: Factor) -> None:
        self._factor, a = factor, factor.array
        r, condition = gram_factor(blas.gram(a))
        eps = epsilon(a.dtype)
        self._implicit = r is not None and condition**2 * eps < 0.3 * eps**0.6
        if r is None or not self._implicit:
            q, r = thin_qr(a, overwrite=True)
            if q is not a:
                a[...] = q
        self.r = r

    def rotate(self, w: Array) -> None:
        """Overwrite the factor's leading columns with Q w."""
        if self._implicit:
            w = blas.divide_triangular(w.T.copy(), self.r.T, lower=True).T
        blas.multiply_in_place(self._factor.array, w)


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
        self._left.rotate(self._u[:, :rank])
        self._right.rotate(self._vh[:rank].T)
