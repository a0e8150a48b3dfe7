import numpy as np
import pytest
from numpy.linalg import norm

import thinrank as tr
from support import random_matrix, with_spectrum
from thinrank.diagnostics import (
    growth_factors,
    kernel_approximation,
    low_rank_approximation,
    spectrum_preserving,
)

MEASURES = [low_rank_approximation, spectrum_preserving, kernel_approximation]


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("rank", [0, 3, 8, 15])
def test_the_truncated_svd_scores_one(measure, rank):
    a = with_spectrum(20, 15, 0.5 ** np.arange(8), complex)
    assert measure(a, tr.svd(a, rank)) == pytest.approx(1)


def test_the_measures_of_a_poor_approximation():
    a, poor = np.diag([8.0, 4, 2, 0.5]), np.diag([0, 4, 0, 0.5])
    assert [measure(a, poor, 2) for measure in MEASURES] == pytest.approx([4, 8, 4])


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="rank must be given"):
        spectrum_preserving(np.eye(2), np.eye(2))
    with pytest.raises(ValueError, match="approximation must have shape"):
        spectrum_preserving(np.eye(2), np.eye(3), 1)
    with pytest.raises(ValueError, match="square"):
        growth_factors(np.ones((2, 3)))


def test_growth_factors_follow_their_definition():
    a = random_matrix(12, 12, complex)
    lower = [a[p:, :p] @ np.linalg.inv(a[:p, :p]) for p in range(1, 12)]
    upper = [a[p:, p:] - x @ a[:p, p:] for p, x in enumerate(lower, 1)]
    expected = max(norm(x, 2) for x in upper) / norm(a, 2), max(norm(x, 2) for x in lower)
    assert growth_factors(a) == pytest.approx(expected)


def test_random_conditioning_cures_a_zero_pivot():
    a = np.eye(30)[::-1]
    u, v = (np.linalg.qr(random_matrix(30, 30, seed=seed))[0] for seed in (1, 2))
    assert growth_factors(a) == (np.inf, np.inf)
    assert max(growth_factors(u @ a @ v)) < 30**3
