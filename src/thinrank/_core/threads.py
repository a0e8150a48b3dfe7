"""Run tiles of work on threads, within the usual thread limits.

Tall, thin work scales better as one single-threaded BLAS call per tile than as one threaded call,
and the tile stays in cache from one step to the next.
"""

import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that is controlled here)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")


class _Shared:
    """The pool, and the BLAS limits that are suspended while any caller is inside a section."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.pool = ThreadPoolExecutor(os.cpu_count(), "thinrank")
        self.sections = 0
        self.limits: list[int] = []
        self.local = threading.local()

    def restart(self) -> None:
        """Start afresh in a forked child, which inherits none of the threads."""
        if self.sections:
            _set_limits(self.limits)
        _Shared.__init__(self)


_shared = _Shared()
os.register_at_fork(after_in_child=_shared.restart)


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_limits(limits: list[int], *, this_thread_only: bool = False) -> None:
    for library, limit in zip(_libraries(), limits, strict=True):
        is_local = (
            library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"
        )
        if is_local or not this_thread_only:
            # From 3.8, threadpoolctl's own setter lets one thread claim OpenBLAS and ignores the
            # rest. Sections are counted here, so any thread must be able to end the last one.
            getattr(library, "_real_set_num_threads", library.set_num_threads)(limit)


def thread_count() -> int:
    """Return how many threads may run: the BLAS limit, which every usual control sets."""
    if getattr(_shared.local, "busy", False):
        return 1
    with _shared.lock:
        limits = _shared.limits if _shared.sections else [x.num_threads for x in _libraries()]
    if limits:
        return min(limits)
    first = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]  # a BLAS with no controls
    return int(first) if first.isdigit() else os.cpu_count() or 1


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS on the calling thread, leaving the cores to `parallel_map`; may be nested."""
    shared, local = _shared, _shared.local
    if getattr(local, "inside", False):
        yield
        return
    with shared.lock:
        if not shared.sections:
            shared.limits = [library.num_threads for library in _libraries()]
        _set_limits([1] * len(shared.limits), this_thread_only=shared.sections > 0)
        shared.sections += 1
    local.inside = True
    try:
        yield
    finally:
        local.inside = False
        with shared.lock:
            if shared.sections:  # none are left in a child that was forked inside one
                shared.sections -= 1
                _set_limits(shared.limits, this_thread_only=shared.sections > 0)


def spans(length: int, size: int) -> list[slice]:
    """Split range(length) into nearly equal slices of at most `size`."""
    pieces = -(-length // max(size, 1))
    return [slice(length * i // pieces, length * (i + 1) // pieces) for i in range(pieces)]


def parallel_map(
    work: Callable[[Item], Value], items: Sequence[Item], *, threaded: bool = True
) -> list[Value]:
    """Return ``[work(item) for item in items]``, computed on all allowed threads.

    The caller takes part, so Ctrl-C is seen between two items. Nested calls run serially.
    """
    helpers = min(thread_count(), len(items)) - 1 if threaded and len(items) > 1 else 0
    if helpers < 1:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    tickets = itertools.count()
    failed = threading.Event()
    error_handling = np.geterr()

    def drain() -> None:
        _shared.local.busy = True
        try:
            with single_threaded_blas(), np.errstate(**error_handling):
                while not failed.is_set() and (i := next(tickets)) < len(items):
                    results[i] = work(items[i])
        except BaseException:
            failed.set()
            raise
        finally:
            _shared.local.busy = False

    with single_threaded_blas():
        futures = [_shared.pool.submit(drain) for _ in range(helpers)]
        try:
            drain()
        finally:
            started = [future for future in futures if not future.cancel()]
            wait(started)
    for future in started:
        future.result()
    return results
