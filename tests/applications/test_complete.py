import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import thinrank as tr
from support import DTYPES, data_file, random_matrix, relative_error, with_spectrum
from thinrank.methods._base import SVDMethod, named_methods

METHODS = ["auto", "ialm"]


def hide(full, share, seed=0):
    return np.where(np.random.default_rng(seed).random(full.shape) < share, full, np.nan)


def product(m=130, n=110, rank=3, dtype=np.float64):
    return random_matrix(m, rank, dtype, 1) @ random_matrix(rank, n, dtype, 2)


def noisy():
    clean = product(200, 150) + 5 + random_matrix(200, 1, seed=3) + random_matrix(1, 150, seed=4)
    return hide(clean + 0.3 * random_matrix(200, 150, seed=5), 0.4), clean


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_low_rank_matrix_is_recovered(dtype, method):
    full = product(dtype=dtype)
    M = hide(full, 0.4)
    M.flags.writeable = False
    result = tr.complete(M, method=method, rng=0)
    assert (result.rank, result.dtype, result.report.converged) == (3, dtype, True)
    assert relative_error(full, result) < (1e-6 if full.real.itemsize == 8 else 1e-4)


def test_a_tenth_of_the_entries_give_rank_ten_exactly():
    full = product(2000, 2000, 10)
    result = tr.complete(hide(full, 0.1), rng=0)
    assert result.rank == 10
    assert relative_error(full, result) < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_weak_terms_are_found_at_any_scale(scale, method):
    full = scale * with_spectrum(120, 120, [1, 0.1, 1e-2, 1e-4])
    result = tr.complete(hide(full, 0.5), method=method, rng=0)
    assert result.rank == 4
    assert relative_error(full, result) < 1e-6
    row = result.fill_rows(hide(full[:2], 0.5, seed=1))
    np.testing.assert_allclose(row / scale, full[:2] / scale, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("svd", sorted(set(named_methods(SVDMethod)) - {"column-sampling"}))
def test_every_accurate_svd_method_serves(svd, method):
    full = product(rank=2)
    assert relative_error(full, tr.complete(hide(full, 0.6), method=method, svd=svd, rng=0)) < 1e-6


def test_noise_is_filtered_and_the_report_predicts_the_error_on_new_entries():
    M, clean = noisy()
    result = tr.complete(M, rng=0)
    assert (result.rank, result.report.method) == (5, "ridge")
    error = np.sqrt(np.mean((result.toarray() - clean) ** 2))
    assert error < 0.13  # the noise, 0.3, times √(1400 parameters / 12000 entries) is 0.10
    predicted = result.report.error * np.sqrt(np.nanmean(M**2))
    assert predicted == pytest.approx(np.hypot(error, 0.3), rel=0.1)


def test_the_rank_is_a_cap_and_offsets_add_two():
    M = noisy()[0]
    assert tr.complete(M, 2, rng=0).rank == 4
    assert tr.complete(M, 0, rng=0).rank == 2
    assert tr.complete(M, 2, offsets=False, rng=0).rank == 2


def test_new_rows_are_filled_and_keep_what_was_observed(tmp_path):
    M, clean = noisy()
    tr.save(tmp_path / "c.npz", tr.complete(M[:180], rng=0))
    result = tr.load(tmp_path / "c.npz")
    filled, known = result.fill_rows(M[180:]), ~np.isnan(M[180:])
    np.testing.assert_array_equal(filled[known], M[180:][known])
    assert np.sqrt(np.mean((filled - clean[180:])[~known] ** 2)) < 0.15
    np.testing.assert_allclose(result.fill_rows(np.ma.masked_invalid(M[180])), filled[0])
    with pytest.warns(UserWarning, match="row 0"):
        average = result.fill_rows(np.full(150, np.nan))
    np.testing.assert_allclose(average, result.toarray().mean(axis=0))
    with pytest.raises(ValueError, match="150 columns"):
        result.fill_rows(M[:, :9])


def test_predict_reads_pairs_of_positions():
    result = tr.complete(hide(product(), 0.4), rng=0)
    np.testing.assert_allclose(result.predict([0, 5], [3, -1]), result.toarray()[[0, 5], [3, -1]])
    np.testing.assert_allclose(result.predict(2, [1, 4]), result.toarray()[2, [1, 4]])
    with pytest.raises(IndexError, match="130"):
        result.predict([130], [0])


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "masked", "frame", "list"])
def test_all_forms_of_input_agree_and_stored_zeros_are_observed(form):
    M = hide(np.outer(np.arange(20) % 4, np.arange(15) % 3 + 1), 0.7)
    known = ~np.isnan(M)
    if form == "masked":
        given = np.ma.array(np.where(known, M, 99).astype(int), mask=~known)
    elif form == "frame":
        given = pytest.importorskip("pandas").DataFrame(M).astype("Int64")
    elif form == "list":
        given = np.where(known, M, None).tolist()
    else:
        given = scipy.sparse.coo_array((M[known], np.nonzero(known)), M.shape).asformat(form)
    np.testing.assert_array_equal(tr.complete(given, rng=0).left, tr.complete(M, rng=0).left)
    if scipy.sparse.issparse(given):
        np.testing.assert_array_equal(given.toarray(), np.nan_to_num(M))


@pytest.mark.parametrize(("method", "noise"), [("auto", 0), ("auto", 0.1), ("ialm", 0)])
def test_an_empty_column_is_named_and_gets_the_average(method, noise):
    full = product() + 10
    M = hide(full + noise * random_matrix(130, 110), 0.6)
    M[:, 7] = M[[2, 3]] = np.nan
    with pytest.warns(UserWarning, match="rows 2, 3 and column 7"):
        result = tr.complete(M, method=method, rng=0)
    assert np.abs(result[4:, 7] - full[4:].mean(axis=1)).max() < 1


def test_fits_that_the_entries_do_not_determine_warn():
    with pytest.warns(UserWarning, match="more parameters"):
        tr.complete(hide(random_matrix(30, 30), 0.4), method="ialm", rtol=1e-3, rng=0)
    M = hide(product(40, 30), 0.8)
    M[5, 2:] = np.nan
    with pytest.warns(UserWarning, match="fewer entries than the rank, 3, in row 5"):
        tr.complete(M, rng=0)


@pytest.mark.parametrize("method", METHODS)
def test_the_limit_warns(method):
    with pytest.warns(tr.AccuracyWarning, match="max_iter=2"):
        assert not tr.complete(noisy()[0], method=method, max_iter=2, rng=0).report.converged


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 99), st.sampled_from(METHODS))
def test_tiny_inputs_give_finite_results(m, n, seed, method):
    M = hide(np.random.default_rng(seed).integers(0, 1 + seed % 4, (m, n)), 0.6, seed)
    M[0, 0] = seed % 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = tr.complete(M, method=method, rtol=1e-4, rng=0)
    assert np.isfinite(result.toarray()).all()
    if result.report.method != "ridge" and result.report.converged:
        assert np.nanmax(np.abs(result.toarray() - M)) < 1e-2


@pytest.mark.parametrize("method", METHODS)
def test_memory_follows_the_observed_entries(method):
    rng = np.random.default_rng(0)
    M = scipy.sparse.random_array((5000, 5000), density=0.005, format="csr", random_state=rng)
    tracemalloc.start()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tr.AccuracyWarning)
        tr.complete(M, 3, method=method, max_iter=4, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2


def test_ratings_are_predicted_better_than_by_offsets_alone():
    table = np.loadtxt(data_file("ratings/ml-latest-small/ratings.csv"), delimiter=",", skiprows=1)
    i, j = (np.unique(table[:, c], return_inverse=True)[1] for c in (0, 1))
    stars, train = table[:, 2], np.random.default_rng(0).random(len(table)) < 0.8
    mean, users, films = stars[train].mean(), np.zeros(610), np.zeros(9724)
    for _ in range(20):
        users = np.bincount(i, train * (stars - mean - films[j])) / (np.bincount(i, train) + 3)
        films = np.bincount(j, train * (stars - mean - users[i])) / (np.bincount(j, train) + 3)
    baseline = np.linalg.norm((stars - mean - users[i] - films[j])[~train])
    M = scipy.sparse.coo_array((stars[train], (i[train], j[train])), (610, 9724))
    with pytest.warns(UserWarning, match="no observed entry in columns"):
        result = tr.complete(M, rng=0)
    assert np.linalg.norm(result.predict(i[~train], j[~train]) - stars[~train]) < 0.99 * baseline


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank": 4}, r"at most min\(m, n\) = 3"),
        ({"method": "als"}, "method must be"),
        ({"M": [[1, -np.inf]]}, r"M\[0, 1\] is -inf"),
        ({"M": scipy.sparse.csr_array([[0, 0], [np.inf, 1]])}, r"M\[1, 0\] is inf"),
        (
            {"M": scipy.sparse.coo_array(([1, 2, 3], ([0, 1, 1], [0, 2, 2])))},
            r"M\[1, 2\] is stored",
        ),
        ({"M": scipy.sparse.csr_array((3, 3))}, "no observed entry"),
        ({"M": np.ones((2, 2, 2))}, "must be a matrix"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tr.complete(**{"M": np.eye(3), **arguments})
