"""The Matérn function of any smoothness."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from thinrank._types import Array

# From this order up, Debye's series reaches double precision within _TERMS terms. Below it,
# K_ν overflows only where the Matérn function is 1 to double precision.
_LARGE_ORDER = 30
_TERMS = 12


def matern(r: Array, nu: float) -> Array:
    """Return 2^(1−ν) s^ν K_ν(s) / Γ(ν) at s = √(2ν) r, in double precision."""
    from scipy.special import kve  # slow to import, and seldom needed

    if nu >= _LARGE_ORDER:
        return _matern_of_large_order(r, nu)
    s = np.minimum(math.sqrt(2 * nu) * r, 1400.0)
    half = np.exp(-s / 2)  # exp(−s) would underflow before the product does
    values = s**nu * kve(nu, s) * (2 ** (1 - nu) / math.gamma(nu)) * half * half
    return np.where(np.isfinite(values), values, 1.0)


def _matern_of_large_order(r: Array, nu: float) -> Array:
    """Use Debye's expansion of K_ν(νz), divided by its limit at z = 0."""
    z2 = np.minimum(r, 1e4) ** 2 * (2 / nu)
    w = np.sqrt(1 + z2)
    excess = z2 / (1 + w)  # w − 1, without cancellation
    series = Polynomial([0.0])
    for term in reversed(_debye_polynomials()):
        series = term - series / nu
    values: Array = np.exp(nu * (np.log1p(excess / 2) - excess)) / np.sqrt(w)
    values *= series(1 / w) / series(1.0)
    return values


@cache
def _debye_polynomials() -> list[Polynomial]:
    p = Polynomial([0.0, 1.0])
    terms = [Polynomial([1.0])]
    while len(terms) < _TERMS:
        u = terms[-1]
        terms.append(p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8)
    return terms
