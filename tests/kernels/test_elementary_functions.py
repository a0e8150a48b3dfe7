"""The vector exp, log, roots, sin and cos, in ulps, on arguments that reach them unrounded."""

import mpmath
import numpy as np
import pytest

from thinrank import kernels

pytestmark = pytest.mark.usefixtures("each_isa")
each_precision = pytest.mark.parametrize("dtype", [np.float32, np.float64])
COUNT = 100_000


def wide(values):
    if np.finfo(np.longdouble).eps > np.finfo(values.dtype).eps / 1000:
        pytest.skip("long double is no wider than double here")
    return values.astype(np.longdouble)


def ulps(got, exact):
    return float((abs(got - exact) / np.spacing(abs(exact).astype(got.dtype))).max())


def at(kernel, r):
    return kernel(r, np.zeros(1, r.dtype))[:, 0]


def with_exact_squares(r):
    mantissa, exponent = np.frexp(r)
    half = 2.0 ** (np.finfo(r.dtype).nmant // 2)
    return np.ldexp(np.round(mantissa * half) / half, exponent).astype(r.dtype)


def whole_range(dtype):
    rng = np.random.default_rng(0)
    reach = np.finfo(dtype).maxexp - 2
    exponents = [rng.uniform(-width, width, COUNT // 4) for width in (reach, 20, 1, 1e-3)]
    return np.exp2(np.concatenate(exponents)).astype(dtype)


@each_precision
def test_exp_down_to_subnormals_and_zero(dtype):
    end = -1.1 * np.log(np.finfo(dtype).smallest_subnormal)
    r = np.concatenate([np.linspace(0, end, COUNT, dtype=dtype), whole_range(dtype)])
    got = at(kernels.Laplacian(), r)
    assert ulps(got, np.exp(-wide(r))) < 1.5
    assert got[0] == 1
    assert got[COUNT - 1] == 0


@each_precision
@pytest.mark.parametrize(
    ("kernel", "exact"),
    [
        (kernels.Log(), np.log),
        (kernels.InverseDistance(), np.reciprocal),
        (kernels.Cauchy(), np.reciprocal),
        (kernels.Multiquadric(), lambda r: np.sqrt(1 + r * r)),
        (kernels.InverseMultiquadric(), lambda r: 1 / np.sqrt(1 + r * r)),
    ],
)
def test_logs_and_roots_over_all_exponents(kernel, exact, dtype):
    r = with_exact_squares(whole_range(dtype))
    assert ulps(at(kernel, r), exact(wide(r))) < 2.5


@each_precision
def test_sin_and_cos_from_tiny_to_huge_phases(dtype):
    # At distances that are powers of 2, the phase and the amplitude are exact.
    r = np.exp2(np.arange(-20, 40)).astype(dtype)
    wavenumbers = np.append(np.random.default_rng(0).uniform(-2, 2, 300), np.pi * np.arange(1, 20))
    for wavenumber in wavenumbers.astype(dtype):
        got = at(kernels.Helmholtz(wavenumber), r)
        phase = wavenumber * wide(r)
        assert ulps(got.real, np.cos(phase) / r) < 3
        assert ulps(got.imag, np.sin(phase) / r) < 3


@pytest.mark.parametrize("nu", [0.01, 0.5, 1, 1.5, 2.5, 7.3, 29.9, 30, 200.5])
def test_matern_against_mpmath(nu):
    r = np.array([1e-200, 1e-12, 1e-3, 0.3, 1, 2.5, 9, 30])
    with mpmath.workdps(40):
        order = mpmath.mpf(nu)
        exact = [
            float(2 * (s / 2) ** order * mpmath.besselk(order, s) / mpmath.gamma(order))
            for s in mpmath.sqrt(2 * order) * r
        ]
    np.testing.assert_allclose(at(kernels.Matern(nu=nu), r), exact, rtol=2e-13)
    assert at(kernels.Matern(nu=nu), np.array([0, 1e200])).tolist() == [1, 0]


def test_matern_tends_to_gaussian():
    r = np.linspace(0, 5, 20)
    np.testing.assert_allclose(at(kernels.Matern(nu=1e16), r), np.exp(-r * r / 2), rtol=1e-13)
