"""Type aliases shared by every layer."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]
Indices: TypeAlias = NDArray[np.intp]
Selection: TypeAlias = Indices | slice
Seed: TypeAlias = (
    int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
) | None
# Arrays, frames, sparse matrices, operators, implicit matrices and results share no base class.
MatrixLike: TypeAlias = Any
