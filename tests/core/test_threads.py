import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import thinrank as tr
from thinrank._core.threads import parallel_map, spans, thread_count


def compress(seed=0):
    K = tr.KernelMatrix(*tr.gallery.two_cubes(3000), kernel="inverse_distance")
    return tr.svd(K, rtol=1e-8, rng=seed).s


def test_spans_cover_the_range_evenly():
    assert [(s.start, s.stop) for s in spans(10, 4)] == [(0, 3), (3, 6), (6, 10)]
    assert spans(0, 4) == []


def test_a_thread_limit_is_respected():
    with threadpool_limits(1):
        assert thread_count() == 1
        assert set(parallel_map(lambda _: threading.get_ident(), range(50))) == {
            threading.get_ident()
        }


def test_an_error_in_any_tile_reaches_the_caller_and_the_limits_are_restored():
    with threadpool_limits(2):
        before = threadpool_info()
        with pytest.raises(ZeroDivisionError):
            parallel_map(lambda i: 1 / (i - 37), range(100))
        assert threadpool_info() == before


def test_the_result_does_not_depend_on_the_number_of_threads():
    with threadpool_limits(1):
        alone = compress()
    with threadpool_limits(2):
        np.testing.assert_array_equal(compress(), alone)


def test_calls_from_several_threads_at_once_agree_with_serial_ones():
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        for seed, values in enumerate(list(pool.map(compress, range(6)))):
            np.testing.assert_array_equal(values, compress(seed))
        assert threadpool_info() == before


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_go_on_working():
    with threadpool_limits(2):
        expected = compress()
        child = multiprocessing.get_context("fork").Process(
            target=lambda: np.testing.assert_array_equal(compress(), expected), daemon=True
        )
        child.start()
        child.join(120)
    assert child.exitcode == 0


def test_ctrl_c_ends_a_call_that_would_take_hours():
    script = (
        "import signal, numpy as np, thinrank as tr\n"
        "K = tr.KernelMatrix(*tr.gallery.two_cubes(2_000_000), kernel='log')\n"
        "signal.signal(signal.SIGALRM, signal.default_int_handler); signal.alarm(1)\n"
        "K @ np.ones(K.shape[1])"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert run.returncode == -signal.SIGINT
    assert b"KeyboardInterrupt" in run.stderr
