"""The error computed from every entry."""

import math

from thinrank._accuracy.estimate import Estimate
from thinrank._core.threads import parallel_map, spans
from thinrank._dense.norms import norm
from thinrank._matrices.source import Source
from thinrank._results.low_rank import LowRank


def exact_error(A: Source, approximation: LowRank) -> Estimate:
    """Subtract tile by tile, at a cost of 2 m n k operations."""

    def tile(where: tuple[slice, slice]) -> tuple[float, float]:
        block = A.block(*where)
        return norm(block - approximation._block(*where)), norm(block)

    m, n = A.shape
    height = max(512, 2**17 // n) if A.has_entries else m
    tiles = [(i, j) for j in spans(n, max(256, 2**17 // m)) for i in spans(m, height)]
    errors, norms = zip(*parallel_map(tile, tiles, threaded=A.threadsafe), strict=True)
    return Estimate(math.hypot(*errors), math.hypot(*norms), "exact")
