"""Points given as Dask arrays: their checks, and their form for a `ChunkedKernel`."""

from typing import Any

import numpy as np

from thinrank._checks import first_nonfinite, nonfinite_error, working_dtype
from thinrank._core.graph import is_dask_array
from thinrank._matrices.chunked import require_known_chunks
from thinrank._types import Array

_CHUNK = 2**17  # points in each chunk of a set that was given in memory


def chunked_points(points: Any, name: str) -> Any:
    """Return points as a Dask array of a working dtype, whose chunks are checked when read."""
    if not is_dask_array(points):
        import dask.array

        return dask.array.from_array(points, chunks={0: _CHUNK}, name=False)
    require_known_chunks(points, name)
    if points.ndim not in (1, 2) or not points.size:
        raise ValueError(f"{name} must hold points, with shape (n, d) or (n,); got {points.shape}")
    dtype = working_dtype(points.dtype, name)
    return points.map_blocks(_checked, name, dtype, meta=np.empty((0,) * points.ndim, dtype))


def _checked(chunk: Array, name: str, dtype: Any, block_info: Any = None) -> Array:
    chunk = np.asarray(chunk, dtype)
    where = first_nonfinite(chunk)
    if where is not None:
        corner = (start for start, _ in block_info[0]["array-location"])
        position = tuple(i + start for i, start in zip(where, corner, strict=True))
        raise nonfinite_error(name, position, chunk[where])
    return chunk
