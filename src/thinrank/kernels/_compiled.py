"""Evaluators of the kernels that depend on x − y alone."""

from collections.abc import Callable
from typing import Self

import numpy as np

from thinrank._types import Array, DType, Selection
from thinrank.kernels._evaluator import Evaluator, pick


class _Compiled(Evaluator):
    def fill(self, rows: Selection, cols: Selection, out: Array) -> bool:
        i, j = np.indices(out.shape).reshape(2, -1)
        out[...] = self.pairs(pick(rows, i), pick(cols, j)).reshape(out.shape)
        return bool(np.isfinite(out).all())


class RadialEvaluator(_Compiled):
    """A function of the scaled distance between real points."""

    def __init__(
        self,
        x: Array,
        y: Array,
        scales: Array,
        profile: str,
        of_distance: Callable[[Array], Array],
        parameter: float = 0.0,
    ) -> None:
        dtype: DType = np.result_type(x, np.complex64) if profile == "helmholtz" else x.dtype
        super().__init__(x, y, dtype)
        self._scales, self._profile, self._of_distance = scales, profile, of_distance

    def _coordinates(self, points: Array) -> Array:
        return points if len(self._scales) == 1 else points * (self._scales.min() / self._scales)

    def _formula(self, xs: Array, ys: Array) -> Array:
        steps = np.abs(np.subtract(xs, ys, dtype=np.float64)) / self._scales
        norm = np.add if self._profile == "laplacian" else np.hypot
        return self._of_distance(norm.reduce(steps, axis=1))


class CauchyEvaluator(_Compiled):
    """1/(x − y)ᵖ, for scalars stored as one or two real coordinates."""

    def __init__(self, x: Array, y: Array, dtype: DType, power: int) -> None:
        super().__init__(x, y, dtype)
        self._power, self._sign = power, 1

    def transposed(self) -> Self:
        other = super().transposed()
        other._sign = -self._sign
        return other

    def _coordinates(self, points: Array) -> Array:
        return points

    def _formula(self, xs: Array, ys: Array) -> Array:
        steps = np.subtract(xs, ys, dtype=np.float64).view(np.result_type(self.dtype, np.float64))
        values: Array = (self._sign / steps[:, 0]) ** self._power
        return values
