"""The rows and columns on which a result is built."""

from typing import Any

import numpy as np

from thinrank._types import Indices


def chosen_indices(result: Any) -> tuple[Indices, Indices] | None:
    """Return the rows and the columns that a result chose, if it is of such a kind."""
    kind, none = getattr(result, "_kind", ""), np.empty(0, np.intp)
    if kind == "cholesky":
        return result.pivots, result.pivots
    if kind == "qr":
        return none, result.perm[: result.rank]
    if kind in ("cur", "interpolative"):
        rows, cols = result.rows, result.cols
        return none if rows is None else rows, none if cols is None else cols
    return None
