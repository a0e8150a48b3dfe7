"""Fresh memory, made ready for work on several threads."""

from thinrank._core.threads import parallel_map, spans
from thinrank._types import Array

_PAGE_BYTES = 4096


def touch_pages(fresh: Array) -> None:
    """Fault in a contiguous array whose contents do not matter, a stretch for each thread.

    Threads on neighbouring row tiles would reach each huge page together, and both would clear it.
    """
    if fresh.nbytes >= 2**22:
        firsts = fresh.ravel(order="K")[:: _PAGE_BYTES // fresh.itemsize]
        parallel_map(lambda part: firsts[part].fill(0), spans(len(firsts), 1024))
