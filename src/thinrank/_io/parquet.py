"""Read the columns of numbers in a Parquet file."""

import re
from typing import Any

import numpy as np

from thinrank import _checks
from thinrank._io.source import Stream
from thinrank._io.table import Request, Table, check_declared, column_title, listing


def read_parquet(stream: Stream, request: Request) -> Table:
    """Read one column at a time into an array; nulls become NaN."""
    arrow = _checks.optional_module("pyarrow", "parquet")
    file = _checks.optional_module("pyarrow.parquet", "parquet").ParquetFile(stream)
    schema = file.schema_arrow
    names, types = schema.names, arrow.types
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal)
    numeric = {j for j, kind in enumerate(schema.types) if any(test(kind) for test in tests)}
    chosen = _choose(names, numeric, request)
    shape = file.metadata.num_rows, len(chosen)
    dtype = np.dtype("f4" if all(types.is_float32(schema.types[j]) for j in chosen) else "f8")
    check_declared(shape[0] * shape[1] * dtype.itemsize, shape)

    values = np.empty(shape, dtype, order="F")
    gaps, labels = [], {}
    for slot, j in enumerate(chosen):
        column: Any = file.read([names[j]], use_threads=False).column(0)
        if j not in numeric:
            if not (request.triples and slot < 2):
                raise ValueError(f"{column_title(names, j)} holds {column.type}, not numbers")
            coded = column.cast(arrow.string()).combine_chunks().dictionary_encode()
            column, labels[slot] = coded.indices, coded.dictionary.to_pylist()
        values[:, slot] = np.asarray(column.cast(arrow.float64(), safe=False))
        gaps += [(int(i), j) for i in np.flatnonzero(np.isnan(values[:, slot]))[:1]]
    gap = f"row {min(gaps)[0] + 1}, {column_title(names, min(gaps)[1])}" if gaps else None
    return Table(values, [names[j] for j in chosen], chosen, gap, labels)


def _choose(names: list[str], numeric: set[int], request: Request) -> list[int]:
    if len(set(names)) < len(names):
        raise ValueError("two of its columns have the same name; rename one")
    if request.columns is not None:
        return request.positions(names)
    usable = [j for j, name in enumerate(names) if not re.fullmatch(r"__index_level_\d+__", name)]
    if request.triples:
        return usable[:3]
    chosen = [j for j in usable if j in numeric]
    if not chosen:
        raise ValueError(f"none of its columns holds numbers: {listing(map(repr, names))}")
    if dropped := sorted(set(range(len(names))) - set(chosen)):
        titles = listing(column_title(names, j) for j in dropped)
        request.note(f"left out {titles}: an index, or not numbers")
    return chosen
