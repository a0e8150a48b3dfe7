"""The full kernel system, by preconditioned conjugate gradients."""

import numpy as np

from thinrank._dense.norms import column_norms
from thinrank._matrices.source import Source
from thinrank._results.cholesky import Cholesky
from thinrank._types import Array


def solve_kernel_system(
    K: Source, y: Array, roots: Array, alphas: Array, factor: Cholesky, tol: float, max_iter: int
) -> tuple[Array, int, float]:
    """Solve (K + alphas[j] diag(roots)⁻²) x = y[:, j] for all j; they share each product with K.

    Returns x, the number of steps, and the largest relative residual, which is recomputed.
    """
    weights = roots[:, None]
    if (roots != 1).any():
        factor = Cholesky(weights * factor.L, factor.pivots, factor._map)
    # A preconditioner with a shift far below the factor's error gains nothing, and loses digits.
    floor = 1e-14 * float(column_norms(factor.L).max(initial=0)) ** 2 or 1.0
    shifts = np.maximum(alphas, floor)

    def product(x: Array) -> Array:
        result: Array = weights * K.matmat(weights * x) + alphas * x
        return result

    def precondition(r: Array) -> Array:
        z = np.empty_like(r)
        for shift in np.unique(shifts):
            z[:, shifts == shift] = factor._inverse_times(r[:, shifts == shift], float(shift))
        return z

    sizes = column_norms(weights * y)
    sizes[sizes == 0] = 1
    b = weights * y / sizes
    x, residual, direction = np.zeros_like(b), b.copy(), np.zeros_like(b)
    previous, steps = np.ones(b.shape[1]), 0
    while steps < max_iter and (active := column_norms(residual) > tol / 2).any():
        z = precondition(residual)
        current = np.where(active, np.einsum("ij,ij->j", residual, z), 1)
        direction = (z + current / previous * direction) * active
        image = product(direction)
        curvature = np.einsum("ij,ij->j", direction, image)
        if not (curvature[active] > 0).all():
            break
        step = current / np.where(active, curvature, 1)
        x += step * direction
        residual -= step * image
        previous, steps = current, steps + 1
    return weights * x * sizes, steps, float(column_norms(b - product(x)).max())
