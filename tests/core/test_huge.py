"""Offsets past 2³¹ entries. These need 10 GB, and run only if THINRANK_HUGE is set."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

import thinrank as tr
from thinrank._dense import blas, norms

pytestmark = pytest.mark.skipif("THINRANK_HUGE" not in os.environ, reason="needs 10 GB")
M, N = 2**24 + 1, 130


def test_a_kernel_is_evaluated_and_transformed_in_place():
    x, y = np.linspace(0, 1, M, dtype=np.float32), np.linspace(2, 3, N, dtype=np.float32)
    a = tr.KernelMatrix(x, y, "inverse_distance").toarray()
    assert a.size > 2**31
    assert_allclose(a[-1], 1 / (y - 1), rtol=1e-6)
    assert_allclose(norms.column_norms(a)[-1], (M / 6) ** 0.5, rtol=1e-6)  # ∫ (3 − x)⁻² dx = 1/6
    blas.multiply_in_place(a, np.eye(N, dtype=a.dtype)[::-1])
    assert_allclose(a[-1], 1 / (y[::-1] - 1), rtol=1e-6)


@pytest.mark.parametrize("order", "CF")
def test_the_last_entry_of_a_stored_matrix_counts(order):
    a = np.zeros((46400, 46400), np.float32, order)
    assert a.size > 2**31
    a[0, 0], a[-1, -1] = 1, 2
    f = tr.svd(a, rtol=1e-3, rng=0)
    assert_allclose(f.s, [2, 1], rtol=1e-5)
    assert_allclose((tr.sketches.SRHT(4, len(a), rng=0) @ a)[:, -1] ** 2, 1, rtol=1e-5)
