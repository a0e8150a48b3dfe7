"""A Gaussian process conditioned on data through a Cholesky factor: eq. (1.18) of Xiao's thesis."""

from typing import Any

import numpy as np

from thinrank._dense import blas
from thinrank._dense.norms import column_norms, epsilon, row_norms
from thinrank._types import Array
from thinrank.sklearn import _fitting
from thinrank.sklearn._kernels import covariance


class Posterior:
    """The model y = Φ w + noise, with standard normal w and the factor's features Φ."""

    def __init__(
        self, kernel: Any, X: Any, y: Array, alpha: Array, cap: int, method: Any, seed: int
    ) -> None:
        amplitude, signal = covariance(kernel)
        K, prior = signal.matrix(X, X), kernel.diag(X)
        rounding = epsilon(K.dtype) * (prior + (0 if prior.any() else 1))
        white = prior - amplitude * K.diagonal()
        noise = np.maximum(np.where(white > 16 * rounding, white, 0) + alpha, rounding)
        shift = float(noise.min()) / amplitude
        factor, self.report = _fitting.regression_factor(K, cap, shift, method, seed)
        self.faithful = _fitting.is_faithful(self.report, shift)

        # With the amplitude moved into the weights, the factor needs no scaled copy.
        roots = noise**-0.5
        ridge = _fitting.Ridge(factor.L, y / amplitude**0.5, roots * amplitude**0.5, 1.0)
        w, self._r = ridge.solve(1.0)
        misfit = roots[:, None] * (y - amplitude**0.5 * blas.matmul(factor.L, w))
        quadratic = np.sum(column_norms(misfit) ** 2) + np.sum(w**2)
        logdet = 2 * np.log(np.abs(self._r.diagonal())).sum() + np.log(2 * np.pi * noise).sum()
        self.log_likelihood = float(-(quadratic + y.shape[1] * logdet) / 2)

        self.rank, self.index = factor.rank, _fitting.landmarks_of(factor).copy()
        self._kernel, self._landmarks, self._map = kernel, X[self.index], factor._map
        self._dual = amplitude**0.5 * _fitting.dual_coefficients(factor, w)

    def mean(self, X: Any) -> Array:
        """Return the predictive mean, one column for each target."""
        return covariance(self._kernel)[1].times(X, self._landmarks, self._dual)

    def variance(self, X: Any) -> Array:
        """Return the predictive variance. What the features miss keeps its prior variance."""
        variance = np.array(self._kernel.diag(X), float)
        for rows in blas.row_tiles(len(X), self.rank // 32, variance.dtype):
            before, after = self._spreads(X[rows])
            variance[rows] -= row_norms(before) ** 2
            variance[rows] = np.maximum(variance[rows], 0) + row_norms(after) ** 2
        return variance

    def covariance(self, X: Any) -> Array:
        """Return the predictive covariance matrix."""
        before, after = self._spreads(X)
        result: Array = self._kernel(X) - blas.matmul(before, before.T)
        return blas.matmul(after, after.T, result, beta=1)

    def _spreads(self, X: Any) -> tuple[Array, Array]:
        """Return square roots of the features' prior and posterior covariances."""
        amplitude, signal = covariance(self._kernel)
        before = signal.features(self._map, X, self._landmarks) * amplitude**0.5
        return before, blas.divide_triangular(before.copy("F"), self._r) if self.rank else before
