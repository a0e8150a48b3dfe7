import numpy as np
import pytest

from support import DTYPES, eps, random_matrix
from thinrank._applications.observed import Observed
from thinrank._core import _missing


@pytest.mark.parametrize("dtype", DTYPES)
def test_the_fused_update_is_the_pseudocode(dtype):
    m, low, z, a = (random_matrix(7, 13, dtype, seed) for seed in range(4))
    m[2, 3] = np.nan
    t = np.where(np.isnan(m), 0, m - low + z)
    clipped = np.sign(t) * np.minimum(np.abs(t), 0.8)
    norms = [np.linalg.norm(x) for x in (clipped - z, low + clipped - a, clipped)]
    expected = low + clipped - z + 0.5 * clipped
    tolerance = 50 * eps(dtype)
    assert _missing.update_multipliers(m, low, z, a, 0.8, 0.5) == pytest.approx(norms, tolerance)
    np.testing.assert_allclose([z, a], [0.5 * clipped, expected], atol=tolerance)


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_residuals_and_ridge_solutions_match_numpy(dtype):
    counts = np.array([0, 1, 4, 5, 6, 256, 600])
    known = np.random.default_rng(0).permutation(600) < counts[:, None]
    full, design = random_matrix(7, 600, dtype), random_matrix(600, 5, dtype, 1)
    shift = random_matrix(1, 600, dtype, 2)[0]
    observed = Observed.of(np.where(known, full, np.nan), "M")[0]
    solved = observed.regress(design, shift, 0.3)
    for x, row, cols in zip(solved, full, known, strict=True):
        F = design[cols]
        expected = np.linalg.solve(
            F.conj().T @ F + 0.3 * np.eye(5), F.conj().T @ (row - shift)[cols]
        )
        np.testing.assert_allclose(x, expected, atol=1e-12)
    residual = (full - solved @ design.T)[known]
    np.testing.assert_allclose(observed.residual(solved, design.T), residual, atol=1e-12)
