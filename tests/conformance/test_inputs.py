"""Every function and method, on every kind of input in every dtype."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import thinrank as tr
from every_method import METHODS, every_function, every_route
from support import DTYPES, INPUT_KINDS, eps
from thinrank.methods._base import Method, named_methods


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


def as_result(a):
    u, s, vh = np.linalg.svd(a, full_matrices=False)
    return tr.LowRank(u[:, :30] * s[:30], vh[:30])


KINDS = {
    **INPUT_KINDS,
    "read-only": read_only,
    "reversed": lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
    "big-endian": lambda a: a.astype(a.dtype.newbyteorder(">")),
    "frame": pd.DataFrame,
    "coo-matrix": scipy.sparse.coo_matrix,
    "result": as_result,
}


def check(route, A, a, rtol):
    f = route(A, rtol=rtol)
    error = route.error(a, f)
    assert (f.shape, f.dtype, f.left.dtype, f.right.dtype) == (a.shape, *[a.dtype] * 3)
    assert f.report.converged
    assert error <= rtol
    floor = 200 * eps(a.dtype)
    assert error / 3 - floor <= f.report.error <= 3 * error + floor


@every_route
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_tolerance_is_met_and_the_error_is_honest(route, dtype):
    a = route.matrix(90, 70, 0.4 ** np.arange(25), dtype)
    for name, convert in KINDS.items():
        given = a.copy()
        try:
            check(route, convert(given), a, 1e-3 if eps(dtype) > 1e-10 else 1e-7)
        except Exception as error:
            error.add_note(f"input kind: {name}")
            raise
        np.testing.assert_array_equal(given, a)


@every_function
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("kind", [*INPUT_KINDS, "memmap"])
def test_auto_serves_inputs_too_large_for_the_dense_path(route, dtype, kind, tmp_path):
    a = route.matrix(430, 380, 0.6 ** np.arange(50), dtype)
    np.save(tmp_path / "a.npy", a)
    A = np.load(tmp_path / "a.npy", mmap_mode="r") if kind == "memmap" else KINDS[kind](a)
    check(route, A, a, 1e-3 if eps(dtype) > 1e-10 else 1e-8)
    f = route(A, 9)
    assert f.rank == 9
    assert route.error(a, f) <= 10 * 0.6**9


@every_route
def test_a_kernel_matrix_is_approximated_the_same_way_for_the_same_seed(route):
    x = np.random.default_rng(0).random((350, 2))
    K = tr.KernelMatrix(x, None if route.semidefinite else x[:320] + 0.1)
    check(route, K, K.toarray(), 1e-6)
    first, second = (route(K, 6, rng=seed) for seed in (3, np.random.default_rng(3)))
    np.testing.assert_array_equal(first.toarray(), second.toarray())


@every_function
@pytest.mark.parametrize(
    ("arguments", "error", "name"),
    [
        ({"rtol": -1e-3}, ValueError, "rtol"),
        ({"atol": np.nan}, ValueError, "atol"),
        ({"rank": -1}, ValueError, "rank"),
        ({"rank": 1e-6}, TypeError, "rank"),
        ({"verify": "yes"}, TypeError, "verify"),
        ({"rng": "seed"}, TypeError, "rng"),
        ({"method": "fastest"}, ValueError, "method must be one of 'auto'"),
    ],
)
def test_a_bad_argument_is_named(route, arguments, error, name):
    with pytest.raises(error, match=name):
        getattr(tr, route.function)(np.eye(4), **arguments)


def test_this_suite_knows_every_method():
    solvers = {"exact", "gaussian", "leverage"}
    assert set(named_methods(Method)) == solvers.union(*METHODS.values())
