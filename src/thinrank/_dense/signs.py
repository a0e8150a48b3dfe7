"""The sign convention of singular vectors and eigenvectors."""

import numpy as np

from thinrank._core.threads import parallel_map, spans
from thinrank._types import Array


def leading_phases(u: Array) -> Array:
    """Return the sign, or complex phase, of the largest entry of each column."""

    def peaks(cols: slice) -> Array:
        block = u[:, cols]
        return block[np.abs(block).argmax(axis=0), np.arange(block.shape[1])]

    parts = parallel_map(peaks, spans(u.shape[1], 2**17 // max(len(u), 1)))
    largest = np.concatenate(parts) if parts else np.empty(0, u.dtype)
    largest[largest == 0] = 1
    phases: Array = largest / np.abs(largest)
    return phases


def fix_signs(u: Array, vh: Array | None = None) -> None:
    """Make the largest entry of each column of `u` positive, in place, keeping ``u @ vh``."""
    phases = leading_phases(u)
    u *= phases.conj()
    if vh is not None:
        vh *= phases[:, None]
