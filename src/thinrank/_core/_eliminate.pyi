from thinrank._types import Array

def eliminate(
    block: Array,
    lower: Array,
    upper: Array,
    row_weights: Array,
    col_weights: Array,
    pivots: Array,
    history: Array,
    stop: float,
    floor: float,
) -> int: ...
