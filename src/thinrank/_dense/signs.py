"""The sign convention of singular vectors and eigenvectors."""

import numpy as np

from thinrank._core.threads import parallel_map, spans
from thinrank._dense.blas import row_tiles
from thinrank._types import Array


def peaks(u: Array) -> Array:
    """Return the entry of largest magnitude in each column."""

    def of_block(block: Array) -> Array:
        if block.dtype.kind == "c":
            return np.take_along_axis(block, np.abs(block).argmax(axis=0)[None], 0).ravel()
        high, low = block.max(axis=0), block.min(axis=0)
        larger: Array = np.where(high >= -low, high, low)
        return larger

    if u.size <= 2**17:
        return of_block(u) if u.size else np.ones(u.shape[1], u.dtype)
    if not u.flags.f_contiguous:
        tiles = row_tiles(len(u), u.shape[1], u.dtype)
        return of_block(np.array(parallel_map(lambda rows: of_block(u[rows]), tiles)))
    return np.concatenate(
        parallel_map(lambda cols: of_block(u[:, cols]), spans(u.shape[1], 2**16 // len(u)))
    )


def leading_phases(u: Array) -> Array:
    """Return the sign, or complex phase, of the largest entry of each column."""
    largest = peaks(u)
    largest[largest == 0] = 1
    phases: Array = largest / np.abs(largest)
    return phases


def fix_signs(u: Array, vh: Array | None = None) -> None:
    """Make the largest entry of each column of `u` positive, in place, keeping ``u @ vh``."""
    phases = leading_phases(u)
    _scale_columns(u, phases.conj())
    if vh is not None:
        _scale_columns(vh.T, phases)


def _scale_columns(a: Array, factors: Array) -> None:
    if len(a) < 4096 or not a.flags.f_contiguous:
        a *= factors
        return
    changed = np.flatnonzero(factors != 1).tolist()
    parallel_map(
        lambda j: np.multiply(a[:, j], factors[j], out=a[:, j]), changed, threaded=len(a) > 2**16
    )
