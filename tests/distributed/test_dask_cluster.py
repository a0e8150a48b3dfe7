"""Dask input on two worker processes."""

import os
from pathlib import Path

import numpy as np
import pytest

import thinrank as tr
from support import best_errors, relative_error, with_spectrum

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

MEMORY_LIMIT = 450 * 2**20


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=MEMORY_LIMIT,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=str(tmp_path_factory.mktemp("workers")),
            death_timeout=120,
        ) as cluster,
        distributed.Client(cluster, timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        yield client


def array():
    dense = with_spectrum(900, 200, 1 / np.arange(1, 201))
    return dense, da.from_array(dense, ((400, 7, 493), -1))


def kernel(held, gap):
    x = np.random.default_rng(0).random((1200, 2))
    y = held(x + np.array([gap, 0])) if gap else None
    return tr.KernelMatrix(held(x), y, "gaussian")


def chunked(points):
    return da.from_array(points, ((500, 700), -1))


def locally(job):
    with dask.config.set(scheduler="synchronous"):
        f = job()
        return f.report, np.asarray(f.left), np.asarray(f.right)


def assert_same(f, expected):
    report, left, right = expected
    np.testing.assert_array_equal(f.left, left)
    np.testing.assert_array_equal(f.right, right)
    assert (f.report.error, f.report.entries_read) == (report.error, report.entries_read)


def test_an_array_gives_the_accuracy_and_report_of_one_machine(client):
    dense, A = array()
    f, single = tr.svd(A, 10, rng=0), tr.svd(dense, 10, rng=0)
    assert relative_error(dense, f) <= 1.01 * best_errors(dense)[10]
    assert f.report.error == pytest.approx(relative_error(dense, f), rel=1e-6)
    assert f.report.error == pytest.approx(single.report.error, rel=0.01)
    assert f.report.norm == pytest.approx(single.report.norm)
    assert f.report.evidence == single.report.evidence
    assert len(distributed.futures_of(f.U)) == 3
    assert_same(f, locally(lambda: tr.svd(A, 10, rng=0)))


@pytest.mark.parametrize("function", [tr.qr, tr.cur, tr.interpolative])
def test_a_kernel_gives_the_accuracy_and_report_of_one_machine(client, function):
    K = kernel(np.asarray, 1.5)
    f = function(kernel(chunked, 1.5), rtol=1e-8, rng=0)
    single = function(K, rtol=1e-8, rng=0)
    assert relative_error(K.toarray(), f) <= 1e-8
    assert (f.report.converged, f.report.evidence) == (True, single.report.evidence)
    assert f.rank <= single.rank + 5
    if function is tr.cur:
        assert_same(f, locally(lambda: function(kernel(chunked, 1.5), rtol=1e-8, rng=0)))


def test_cholesky_does_not_depend_on_the_workers(client):
    f = tr.cholesky(kernel(chunked, 0), rtol=1e-8, rng=0)
    assert 1 - np.sum(f.L.compute() ** 2) / 1200 <= 1e-8
    assert_same(f, locally(lambda: tr.cholesky(kernel(chunked, 0), rtol=1e-8, rng=0)))


def test_persisted_input_and_the_methods_of_a_result(client):
    dense, A = array()
    f = tr.svd(A.persist(), 5, rng=0)
    product = np.asarray(f.left) @ np.asarray(f.right)
    np.testing.assert_allclose(f.T[3:9, ::50], product.T[3:9, ::50], atol=1e-14)
    np.testing.assert_allclose(f @ dense[0], product @ dense[0], atol=1e-14)
    assert relative_error(dense, f.truncate(2)) <= 1.01 * best_errors(dense)[2]


def test_an_input_larger_than_the_memory_of_all_workers(client):
    chunks, height, n = 64, 4096, 512

    def chunk(block_id=None):  # rows of a matrix with the singular values 3, 2 and 1
        t = (block_id[0] * height + np.arange(height) + 0.5) / (chunks * height)
        left = np.cos(np.pi * np.outer(t, [1, 2, 3])) * (2 / (chunks * height)) ** 0.5
        right = np.cos(np.pi * np.outer([1, 2, 3], (np.arange(n) + 0.5) / n)) * (2 / n) ** 0.5
        return (left * [3, 2, 1]) @ right

    A = da.map_blocks(chunk, chunks=((height,) * chunks, (n,)), meta=np.empty((0, 0)))
    assert A.nbytes > 2 * MEMORY_LIMIT
    workers = client.run(os.getpid)
    f = tr.svd(A, 2, rng=0)
    np.testing.assert_allclose(f.s, [3, 2], rtol=1e-6)
    assert f.report.error == pytest.approx(14**-0.5)
    assert client.run(os.getpid) == workers


def test_a_worker_lost_in_mid_run_costs_only_time(client, tmp_path):
    dense, A = array()
    log, driver = str(tmp_path / "reads"), os.getpid()

    def read(block):  # the worker that makes the fifth reading dies, with the factors it holds
        if os.getpid() != driver:
            with Path(log).open("ab") as stream:
                stream.write(b".")
                stream.flush()
                if stream.tell() == 5:
                    os._exit(1)
        return block

    fragile = A.map_blocks(read, meta=np.empty((0, 0)))
    before = set(client.run(os.getpid).values())
    f = tr.svd(fragile, rtol=0.2, rng=0)
    assert relative_error(dense, f) <= 0.2
    assert_same(f, locally(lambda: tr.svd(A, rtol=0.2, rng=0)))
    client.wait_for_workers(2, timeout=120)
    assert len(before - set(client.run(os.getpid).values())) == 1
