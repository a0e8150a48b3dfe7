"""Rank 0's operations and bytes per block of `mpi.qr`: counted, modelled, and projected."""

import math

import numpy as np

from benchmarks.ranks import on_grid
from thinrank import mpi

B, L = 64, 80  # the default block size, and the rows of the sketch


def count(grid, n):
    rng = np.random.default_rng(grid.rank)
    A = mpi.from_function(lambda i, j: rng.standard_normal((len(i), len(j))), (n, n), grid)
    return dict(mpi.qr(A, rng=0).traffic)


def model(n, p):
    """Return the mean operations and doubles per block, on a p × p grid."""
    rounds = math.ceil(math.log2(p * p)) + 1
    left = n / (2 * p)  # the mean height and width of a rank's trailing matrix
    return {
        "pivots": (rounds, rounds * B * (L + 2)),
        "swaps": (1, 4 * B * (n / p + L) * (p - 1) / p**2),
        "panel": (1 + 2 / p, B * left + 2 * B**2 + 4 * B**2 * (p - 1) / p),
        "update": (1, B * left),
        "sketch update": (2, B * left + B * L),
    }


def cell(operations, nbytes):
    return f"{operations:.1f}, {nbytes / 1e3:.0f} kB"


if __name__ == "__main__":
    columns = {}
    for n, p in [(1024, 2), (2048, 2), (1536, 3), (200_000, 32)]:
        stages = model(n, p)
        if p < 4:
            counted = on_grid((p, p), __spec__.name, "count", n)
            columns[f"{n}, {p} × {p}"] = [cell(*np.divide(counted[s], n / B)) for s in stages]
        name = f"{n}, {p} × {p}, {'model' if p < 4 else 'projection'}"
        columns[name] = [cell(operations, 8 * doubles) for operations, doubles in stages.values()]
    print("| Stage | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")
    for row in zip(stages, *columns.values(), strict=True):
        print("| " + " | ".join(row) + " |")
