from thinrank._types import Array

def update_multipliers(
    m: Array, low: Array, z: Array, a: Array, bound: float, ratio: float
) -> tuple[float, float, float]: ...
def subtract_product(
    starts: Array, cols: Array, values: Array, left: Array, right: Array
) -> None: ...
def ridge_rows(
    starts: Array, cols: Array, values: Array, design: Array, shift: Array, ridge: float, out: Array
) -> None: ...
