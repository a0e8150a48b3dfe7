"""No cliffs: the main jobs in other dtypes and memory orders, on one thread, and on older CPUs.

Each variant runs in a new process, and is set beside the float64, row-major run on all threads.
THINRANK_ISA narrows only this package's own vector code; BLAS keeps its best.
"""

import json
import os
import subprocess
import sys

import numpy as np

import thinrank as tr
from benchmarks.harness import Row, main, timed

#: A variant's dtype, order, environment, and the slowdown that its arithmetic or hardware explains.
VARIANTS = {
    "float32": ("float32", "C", {}, 1),
    "complex128": ("complex128", "C", {}, 4),
    "column-major": ("float64", "F", {}, 1),
    "one thread": ("float64", "C", {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}, None),
    "AVX2": ("float64", "C", {"THINRANK_ISA": "avx2"}, 2),
    "baseline": ("float64", "C", {"THINRANK_ISA": "baseline"}, 4),
}


def measure(dtype, order, scale):
    """Return the seconds that each job takes."""
    real, n = np.finfo(dtype).dtype, int(50_000 * scale)
    x, y = (np.asarray(points, real, order) for points in tr.gallery.two_cubes(n))
    kernel = tr.kernels.Helmholtz(0.1) if np.dtype(dtype).kind == "c" else "inverse_distance"
    data = np.asarray(tr.gallery.clusters(n), real, order)
    side = int(2000 * scale)
    rng = np.random.default_rng(0)
    slow = np.asarray(rng.standard_normal((side, side)) / np.arange(1, side + 1), dtype, order)
    jobs = {
        f"kernel block, n = {n}, rtol 1e-5": lambda: tr.svd(
            tr.KernelMatrix(x, y, kernel), rtol=1e-5, rng=0
        ),
        f"dense svd, {side}², rank 50": lambda: tr.svd(slow, min(50, side), rng=0),
        f"full qr, {side}²": lambda: tr.qr(slow, rng=0),
    }
    if np.dtype(dtype).kind == "f":
        K = tr.KernelMatrix(data, kernel=tr.kernels.Gaussian(3))
        jobs[f"cholesky, n = {n}, rank 300"] = lambda: tr.cholesky(K, 300, rng=0)
    tr.svd(tr.KernelMatrix(x[:400], y[:400], kernel), rtol=1e-3)  # loads the modules
    return {name: timed(job, repeats=3, budget=1)[0] for name, job in jobs.items()}


def in_new_process(scale, dtype="float64", order="C", environment=None):
    call = f"measure({dtype!r}, {order!r}, {scale})"
    script = f"import json; from benchmarks.variants import measure; print(json.dumps({call}))"
    settings = os.environ | (environment or {})
    return json.loads(subprocess.check_output([sys.executable, "-c", script], env=settings))


def rows(scale):
    usual = in_new_process(scale)
    for variant, (dtype, order, environment, explained) in VARIANTS.items():
        limit = 2 * (explained or os.cpu_count())
        for job, seconds in in_new_process(scale, dtype, order, environment).items():
            target, met = f"within {limit}×", seconds <= limit * usual[job]
            yield Row(
                f"{job}: {variant}", seconds, "the usual run", usual[job], target=target, met=met
            )


if __name__ == "__main__":
    main(rows)
