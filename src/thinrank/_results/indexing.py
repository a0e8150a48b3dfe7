"""NumPy-style indexing for matrices that exist only as a rule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from thinrank._checks import fits_in_memory
from thinrank._types import Array, Indices


def take(
    key: Any,
    shape: tuple[int, int],
    block: Callable[[Indices, Indices], Array],
    entries: Callable[[Indices, Indices], Array],
) -> Any:
    """Return ``A[key]``, given A's submatrices and its entries at pairs of indices."""
    parts = _two_parts(key)
    rows, cols = (
        _indices(part, size, axis)
        for axis, (part, size) in enumerate(zip(parts, shape, strict=True))
    )
    is_mesh = rows.ndim == 2 and rows.shape[1] == 1 and cols.ndim and cols.size == cols.shape[-1]
    if is_mesh and cols.ndim <= 2:
        result_shape = (rows.size, cols.size)
    elif any(isinstance(part, slice) for part in parts) or not (rows.ndim and cols.ndim):
        result_shape = rows.shape + cols.shape
    else:
        try:
            rows, cols = np.broadcast_arrays(rows, cols)
        except ValueError:
            raise IndexError(
                f"index arrays of shapes {rows.shape} and {cols.shape} do not broadcast; "
                "use numpy.ix_(rows, cols) for a submatrix"
            ) from None
        return entries(rows.ravel(), cols.ravel()).reshape(rows.shape)
    fits_in_memory(8 * rows.size * cols.size, "this submatrix", "take a smaller one")
    return block(rows.ravel(), cols.ravel()).reshape(result_shape)[()]


def _two_parts(key: Any) -> list[Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    dots = [i for i, part in enumerate(parts) if part is Ellipsis]
    if len(dots) == 1:
        parts[dots[0] : dots[0] + 1] = [slice(None)] * (3 - len(parts))
    if len(parts) > 2:
        raise IndexError(f"a matrix takes two indices, got {len(parts)}")
    return parts + [slice(None)] * (2 - len(parts))


def _indices(part: Any, size: int, axis: int) -> Indices:
    if isinstance(part, slice):
        return np.arange(*part.indices(size))
    index = np.asarray(part)
    if index.dtype == bool:
        if index.shape != (size,):
            raise IndexError(f"a mask for axis {axis} must have shape ({size},), got {index.shape}")
        return np.flatnonzero(index)
    if index.size and index.dtype.kind not in "iu":
        raise IndexError(f"indices must be integers, slices or masks, got {part!r}")
    outside = (index < -size) | (index >= size)
    if outside.any():
        raise IndexError(f"index {index[outside][0]} is outside axis {axis} of size {size}")
    return np.asarray(index.astype(np.intp) % max(size, 1))
