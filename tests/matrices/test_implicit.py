import pickle
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import thinrank as tr
from support import DTYPES, INPUT_KINDS, eps, random_matrix
from thinrank._matrices.convert import as_source


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", INPUT_KINDS)
def test_every_input_reads_like_its_dense_matrix(kind, dtype):
    dense = random_matrix(31, 17, dtype)
    source = as_source(INPUT_KINDS[kind](dense))
    for A, a in (source, dense), (source.T, dense.T):
        i, j, x = np.array([5, 0, 5]), np.array([3, 16, 1]), random_matrix(a.shape[1], 2, dtype)
        close = {"atol": 100 * eps(dtype)}
        assert_allclose(A.block(i, j), a[np.ix_(i, j)], **close)
        assert_allclose(A.rows(i), a[i], **close)
        assert_allclose(A.columns(j), a[:, j], **close)
        assert_allclose(A.entries(i, j), a[i, j], **close)
        assert_allclose(A.diagonal(), a.diagonal(), **close)
        assert_allclose(A.matmat(x), a @ x, **close)
        assert_allclose(A.T.rmatmat(x), a.conj() @ x, **close)


@pytest.mark.parametrize("kernel", ["inverse_distance", lambda x, y: 1 / cdist(x, y)])
def test_a_kernel_matrix_multiplies_tile_by_tile(kernel):
    x, y = tr.gallery.two_cubes(1300)
    K, a, v = tr.KernelMatrix(x[:1100], y, kernel), 1 / cdist(x[:1100], y), np.arange(1300.0)
    assert_allclose(K.toarray(), a, rtol=1e-14)
    assert_allclose(K @ v, a @ v, rtol=1e-13)
    assert_allclose(v[:1100] @ K, v[:1100] @ a, rtol=1e-13)
    assert_allclose(K[5], a[5], rtol=1e-14)


def test_a_kernel_matrix_keeps_its_own_points_and_pickles():
    x = np.array([0.0, 1.0])
    K = tr.KernelMatrix(x)
    x[:] = 0
    assert_allclose(pickle.loads(pickle.dumps(K))[0], [1, np.exp(-0.5)])


def test_a_callback_runs_on_the_calling_thread_and_its_entries_are_counted():
    threads, sizes = set(), []

    def hilbert(rows, cols):
        threads.add(threading.get_ident())
        sizes.append(len(rows) * len(cols))
        return 1 / (rows[:, None] + cols + 1)

    with threadpool_limits(2):
        f = tr.svd(tr.FunctionMatrix(hilbert, (40000, 9000), dtype=float), rtol=1e-8, rng=0)
    assert threads == {threading.get_ident()}
    assert f.report.entries_read == sum(sizes)


def nan_at(i, j):
    a = np.ones((400, 500))
    a[i, j] = np.nan
    return a


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: tr.KernelMatrix([[0, 1], [np.inf, 2]]), ValueError, r"x\[1, 0\] is inf"),
        (lambda: tr.KernelMatrix(np.ones((3, 2)), np.ones((3, 4))), ValueError, "same dimension"),
        (lambda: tr.KernelMatrix([]), ValueError, "x must hold points"),
        (lambda: tr.KernelMatrix([0], kernel="gauss"), ValueError, "gaussian"),
        (
            lambda: tr.KernelMatrix([0, 1], [3, 0], "log").toarray(),
            ValueError,
            r"A\[0, 1\] is -inf",
        ),
        (
            lambda: tr.KernelMatrix([0, 1], kernel=lambda x, y: x),
            ValueError,
            "kernel returned shape",
        ),
        (lambda: tr.FunctionMatrix(lambda i, j: i, (4, 5)), ValueError, "block returned shape"),
        (lambda: tr.FunctionMatrix(np.add.outer, (4, 0)), ValueError, r"shape\[1\]"),
        (lambda: tr.FunctionMatrix(None, (4, 5)), TypeError, "block must be a function"),
        (lambda: tr.FunctionMatrix(np.add.outer, (10**7,) * 2).toarray(), ValueError, "GiB"),
        (lambda: tr.svd(nan_at(123, 456), rtol=0.1), ValueError, r"A\[123, 456\] is nan"),
        (lambda: tr.svd(INPUT_KINDS["sparse"](nan_at(3, 4)), 2), ValueError, r"A\[3, 4\] is nan"),
        (lambda: tr.svd(np.ma.masked_invalid(nan_at(3, 4)), 2), ValueError, "masked"),
        (lambda: tr.svd([[1, 2], [3]]), TypeError, "rectangular"),
        (lambda: tr.svd([["a"]]), TypeError, "must hold numbers"),
        (lambda: tr.svd(np.ones(3)), ValueError, "must be a matrix"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_complex_values_are_not_dropped_from_a_real_matrix():
    A = tr.FunctionMatrix(lambda i, j: 1j * np.add.outer(i, j), (4, 5), dtype=float)
    with pytest.raises(TypeError, match="complex"):
        A.toarray()


def test_coinciding_points_of_a_singular_kernel_are_found_by_a_sampled_method():
    x, y = tr.gallery.two_cubes(5000)
    y[1234] = x[77]
    with pytest.raises(ValueError, match=r"A\[77, 1234\] is inf"):
        tr.svd(tr.KernelMatrix(x, y, "inverse_distance"), rtol=1e-6, rng=0)
