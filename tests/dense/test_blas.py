import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import DTYPES, eps, random_matrix
from thinrank._dense import blas, norms

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "window": lambda a: np.asfortranarray(np.pad(a, 2))[2:-2, 2:-2],
    "reversed": lambda a: a[::-1].copy()[::-1],
}
pytestmark = pytest.mark.parametrize("dtype", DTYPES)


@pytest.mark.parametrize(
    "sizes", [(7, 5, 6), (1, 5, 6), (7, 1, 6), (7, 5, 1), (1, 1, 1), (3, 0, 2)]
)
def test_products_match_numpy_in_every_layout(dtype, sizes):
    m, k, n = sizes
    a, b, c = (random_matrix(*shape, dtype, i) for i, shape in enumerate([(m, k), (k, n), (m, n)]))
    for first, second in itertools.product(LAYOUTS.values(), repeat=2):
        close = {"atol": 50 * eps(dtype)}
        assert_allclose(blas.matmul(first(a), second(b)), a @ b, **close)
        assert_allclose(blas.adjoint_matmul(first(a.conj().T), second(b)), a @ b, **close)
        assert_allclose(blas.gram(first(a)), a.conj().T @ a, **close)
        for order in "CF":
            out = blas.matmul(first(a), second(b), c.copy(order), alpha=-1, beta=2)
            assert_allclose(out, 2 * c - a @ b, **close)


@pytest.mark.parametrize("lower", [False, True])
def test_triangular_products_and_solves_read_one_triangle(dtype, lower):
    b, full = random_matrix(9, 4, dtype), random_matrix(4, 4, dtype, 1) + 5 * np.eye(4, dtype=dtype)
    t = np.tril(full) if lower else np.triu(full)
    for order, layout in itertools.product("CF", LAYOUTS.values()):
        product = blas.multiply_triangular(b.copy(order), layout(full), lower=lower)
        assert_allclose(product, b @ t, atol=100 * eps(dtype))
        back = blas.divide_triangular(product, layout(full), lower=lower)
        assert_allclose(back, b, atol=100 * eps(dtype))


def test_a_mismatched_product_is_refused(dtype):
    with pytest.raises(ValueError, match="do not match"):
        blas.matmul(np.ones((2, 3), dtype), np.ones((4, 2), dtype))


@pytest.mark.parametrize("power", [-0.9, 0, 0.9])
def test_norms_hold_across_the_range_of_the_dtype(dtype, power):
    a, scale = random_matrix(700, 30, dtype), float(np.finfo(dtype).max) ** power
    for layout in LAYOUTS.values():
        rows, cols = norms.row_and_column_norms(layout(a * scale))
        assert_allclose(rows / scale, np.linalg.norm(a, axis=1), rtol=30 * eps(dtype))
        assert_allclose(cols / scale, np.linalg.norm(a, axis=0), rtol=30 * eps(dtype))
        assert_allclose(norms.norm(layout(a * scale)) / scale, np.linalg.norm(a), 30 * eps(dtype))
