"""Read 100 MB of CSV, beside pandas. The error is the share of entries not correctly rounded."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import thinrank as tr
from benchmarks.harness import Row, main, peak_memory, timed

TABLES = [
    ("17 digits, 50 columns", "%.17g", 50),
    ("6 decimals, 20 columns", "%.6f", 20),
    ("6 decimals, 3 columns", "%.6f", 3),
    ("6 decimals, 5000 columns", "%.6f", 5000),
    ("integers, 100 columns", "%d", 100),
]


def write_table(path, form, width, size):
    """Write about `size` bytes, and return the values that they spell."""
    block = 100 * np.random.default_rng(0).standard_normal((200_000 // width, width))
    cells = [[form % value for value in row] for row in block.tolist()]
    text = "".join(",".join(row) + "\n" for row in cells)
    repeats = max(1, round(size / len(text)))
    path.write_text(",".join(f"x{j}" for j in range(width)) + "\n" + text * repeats)
    return np.tile([list(map(float, row)) for row in cells], (repeats, 1))


def rows(scale):
    for name, form, width in TABLES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            exact = write_table(path, form, width, 1e8 * scale)
            seconds, ours = timed(partial(tr.read_matrix, path))
            peer_seconds, theirs = timed(partial(pd.read_csv, path))
            peak = peak_memory(partial(tr.read_matrix, path))
            yield Row(
                f"read {path.stat().st_size / 1e6:.0f} MB of CSV: {name}",
                seconds,
                "pandas.read_csv",
                peer_seconds,
                float(np.mean(ours != exact)),
                float(np.mean(theirs.to_numpy() != exact)),
                peak,
                target=f"≤ 1.5× its time, ≤ {3 * exact.nbytes / 1e6:.0f} MB",
                met=seconds <= 1.5 * peer_seconds and peak <= 3 * exact.nbytes,
            )


if __name__ == "__main__":
    main(rows)
