"""Tall-skinny QR: a short matrix with the same column geometry, to pivot on."""

import numpy as np

from thinrank._algorithms.pivoted_qr.factorization import InPlace
from thinrank._core.threads import parallel_map, spans
from thinrank._dense.reflectors import Basis, Reflectors, triangularize
from thinrank._matrices.array import ArraySource
from thinrank._matrices.source import ALL, Source
from thinrank._types import Array


def is_tall(shape: tuple[int, int]) -> bool:
    """Tell whether compressing the rows pays."""
    return shape[0] >= max(8 * shape[1], 1024)


def compressed(A: Source) -> InPlace:
    """Factor tiles of rows, each in cache and on its own thread, and stack their triangles."""
    levels: list[tuple[Basis, ...]] = []
    while is_tall(A.shape):
        bases, triangles = zip(*_factor_tiles(A), strict=True)
        levels.append(bases)
        A = ArraySource(np.vstack(triangles))
    return InPlace(A.toarray(), levels)


def _factor_tiles(A: Source) -> list[tuple[Reflectors, Array]]:
    m, n = A.shape
    tiles = spans(m, max(16 * n, 2**17 // n))
    return parallel_map(
        lambda rows: triangularize(A.block(rows, ALL)), tiles, threaded=A.threadsafe
    )
