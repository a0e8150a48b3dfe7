"""Vectors and matrices that users multiply by, or solve with."""

from collections.abc import Callable
from typing import Any

from thinrank._checks import numeric_array, working_dtype
from thinrank._types import Array


def apply_to_columns(operation: Callable[[Array], Any], x: Any, rows: int, name: str) -> Any:
    """Apply an operation on matrices of `rows` rows to a user's vector or matrix."""
    array = numeric_array(x, name)
    if array.ndim not in (1, 2) or len(array) != rows:
        raise ValueError(f"{name} must have shape ({rows},) or ({rows}, k), got {array.shape}")
    array = array.astype(working_dtype(array.dtype, name), copy=False)
    return operation(array[:, None])[:, 0] if array.ndim == 1 else operation(array)
