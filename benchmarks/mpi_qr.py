"""The distributed pivoted QR on two ranks, beside ScaLAPACK; each side gets its best layout.

ScaLAPACK comes from Debian: apt-get install mpich libscalapack-mpich-dev libopenblas-dev
"""

import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, dense_error, main
from benchmarks.ranks import launch, on_grid
from thinrank import mpi

GRIDS, BLOCKS = [(1, 2), (2, 1)], [64, 96]


def factor(grid, n, block, judge=False):
    a = np.random.default_rng(0).standard_normal((n, n)) if grid.rank == 0 else None
    A, times = mpi.scatter(a, grid, block), []
    for _ in range(2):
        f = mpi.qr(A, block_size=block, rng=0)
        times.append(f.report.seconds)
    if not judge:
        return min(times)
    q, r = mpi.gather(f.form_q()), mpi.gather(f.R)
    return (min(times), dense_error(a[:, f.perm], q, r)) if grid.rank == 0 else None


def scalapack(n):
    """Return the best seconds of PDGEQPF and of PDGEQRF."""
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "scalapack_qr"), Path(__file__).with_name("scalapack_qr.c")
        subprocess.check_call(["mpicc.mpich", "-O2", source, "-o", program, "-lscalapack-mpich"])
        layouts = product(GRIDS, [32, 64])  # its unblocked panels favour narrower blocks
        runs = [launch("mpiexec.mpich", 2, program, n, *grid, b).split() for grid, b in layouts]
    return np.array(runs, float).min(axis=0)


def rows(scale):
    n = int(4000 * scale)
    layouts = product(GRIDS, BLOCKS)
    grid, block = min(layouts, key=lambda x: on_grid(x[0], __spec__.name, "factor", n, x[1]))
    seconds, error = on_grid(grid, __spec__.name, "factor", n, block, True)
    pivoted, unpivoted = scalapack(n)
    job, ours = f"mpi.qr, {n} × {n}, two ranks", {"error": error, "flops": 4 * n**3 / 3}
    met = pivoted >= 2 * seconds
    yield Row(job, seconds, "PDGEQPF", pivoted, **ours, target="2× faster", met=met)
    met = seconds <= 1.5 * unpivoted
    yield Row(job, seconds, "PDGEQRF, unpivoted", unpivoted, **ours, target="within 1.5×", met=met)


if __name__ == "__main__":
    main(rows)
