from thinrank._types import Array, Indices

def transform(
    a: Array, signs: Array, picks: Indices, scale: float, out: Array, isa: int = 2
) -> None: ...
