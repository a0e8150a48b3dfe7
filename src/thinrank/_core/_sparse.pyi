from typing import Any

from thinrank._types import Array

def add_product(matrix: Any, first: int, last: int, x: Array, out: Array, isa: int = 2) -> None: ...
def add_normal_product(
    matrix: Any, first: int, last: int, x: Array, out: Array, isa: int = 2
) -> None: ...
