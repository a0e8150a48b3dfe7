import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import DTYPES, eps, random_matrix, with_spectrum
from thinrank._dense.rrqr import strong_rrqr
from thinrank._dense.skinny import skinny_rrqr


def kahan(n, c=0.285):
    powers = np.sqrt(1 - c * c) ** np.arange(n)
    return (
        powers[:, None]
        * (np.eye(n) - c * np.triu(np.ones((n, n)), 1))
        * (1 - 1e-10) ** np.arange(n)
    )


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(40, 90), (90, 40), (12, 60)])
@pytest.mark.parametrize("bound", [1.01, 2.0])
def test_strong_factorization_keeps_its_bounds(dtype, shape, bound):
    s = 0.8 ** np.arange(min(shape))
    a, k = with_spectrum(*shape, s, dtype), 12
    f = strong_rrqr(a, k, bound=bound)
    assert f.coefficients.dtype == dtype
    assert np.abs(f.coefficients).max() <= bound * (1 + 1e-4)
    assert np.array_equal(f.coefficients[:, f.cols], np.eye(k))
    error = np.linalg.norm(a - a[:, f.cols] @ f.coefficients)
    assert error == pytest.approx(f.error, abs=100 * eps(dtype))
    assert np.array_equal(f.r, np.triu(f.r))
    gram = a[:, f.cols].conj().T @ a[:, f.perm]
    assert np.allclose(f.r[:, :k].conj().T @ f.r, gram, atol=100 * eps(dtype))
    factor = np.sqrt(1 + bound**2 * k * (shape[1] - k))
    assert np.all(np.linalg.svd(f.r[:, :k], compute_uv=False) >= s[:k] / factor)


def test_the_rank_of_the_kahan_matrix_is_revealed():
    a = kahan(96)
    smallest = np.linalg.svd(a, compute_uv=False)[-1]
    for f in (strong_rrqr(a, 95), strong_rrqr(a, tolerance=1e-8)):
        assert len(f.cols) == 95
        assert np.abs(f.coefficients).max() <= 2
        assert np.linalg.norm(a - a[:, f.cols] @ f.coefficients) < 5 * smallest


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
@pytest.mark.parametrize("tolerance", [10, 1e-1, 1e-6, 1e-12])
def test_a_tolerance_is_met_near_the_least_rank(scale, tolerance):
    s = 0.6 ** np.arange(70)
    a = with_spectrum(70, 200, s, complex)
    f = strong_rrqr(a * scale, tolerance=tolerance * scale)
    assert np.linalg.norm(a - a[:, f.cols] @ f.coefficients) <= tolerance * 1.001
    assert len(f.cols) <= np.count_nonzero(s > tolerance) + 4


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(1, 9), st.integers(0, 9), st.sampled_from(DTYPES))
def test_matrices_of_any_rank_are_reproduced(m, n, rank, dtype):
    a = random_matrix(m, rank, dtype).round() @ random_matrix(rank, n, dtype, 1).round()
    limit = 200 * eps(dtype) * np.linalg.norm(a)
    for options in ({}, {"tolerance": limit / 20}, {"rank": min(rank, m, n)}):
        rows, x = skinny_rrqr(a, **options)
        f = strong_rrqr(a.T, **options)
        for chosen, weights in ((rows, x), (f.cols, f.coefficients.T)):
            assert np.array_equal(weights[chosen], np.eye(len(chosen)))
            assert np.abs(weights).max(initial=0) <= 2.0001
            assert np.linalg.norm(a - weights @ a[chosen]) <= limit
            if "tolerance" in options:
                assert len(chosen) <= rank


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("bound", [1.05, 2.0])
def test_a_tall_ill_conditioned_panel_has_bounded_coefficients(dtype, bound):
    a = with_spectrum(9000, 40, 0.3 ** np.arange(40), dtype)
    before = a.copy()
    rows, x = skinny_rrqr(a, bound=bound)
    assert np.array_equal(a, before)
    assert np.abs(x).max() <= bound
    assert np.linalg.norm(a - x @ a[rows]) < 50 * eps(dtype)
