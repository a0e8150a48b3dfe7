"""The cost of a refinement step: against an exact one, and as the matrix grows."""

import numpy as np

import thinrank as tr
from benchmarks.harness import Row, dense_error, main, peak_memory, timed

RANK, STEPS = 10, 3


def stored(n):
    A = tr.gallery.single_layer_potential(n)
    start = tr.gallery.cross_start(A, RANK, rng=0)

    def run(solver):
        seconds, f = timed(
            lambda: tr.refine(A, start, steps=10, solver=solver, verify=False, rng=0)
        )
        return seconds / 10, dense_error(A, f.left, f.right)

    exact, exact_error = run("exact")
    for solver in ("leverage", "gaussian"):
        seconds, error = run(solver)
        row = Row(f"{solver} step, stored {n}²", seconds, "exact step", exact, error, exact_error)
        if solver == "leverage":
            row.target, row.met = "5×", exact >= 5 * seconds
        yield row


def sampled_error(A, f):
    rows, cols = (np.random.default_rng(seed).choice(A.shape[0], 1500) for seed in (1, 2))
    return dense_error(A[np.ix_(rows, cols)], f.left[rows], f.right[:, cols])


def implicit(n, name, job):
    """Yield rows for a tenth of the size and for the size; errors are on a random submatrix."""
    smaller = None
    for size in (n // 10, n):
        A = tr.KernelMatrix(*tr.gallery.two_cubes(size), kernel="inverse_distance")
        start = tr.gallery.cross_start(A, RANK, rng=0)
        seconds, f = timed(lambda: job(A, start))  # noqa: B023
        peak = peak_memory(lambda: job(A, start))  # noqa: B023
        row = Row(f"{name}, implicit {size}²", seconds, error=sampled_error(A, f), peak_bytes=peak)
        if smaller:
            row.target = f"2 GB, and 12× the time above (took {seconds / smaller:.1f}×)"
            row.met = peak <= 2e9 and seconds <= 12 * smaller
        smaller = seconds
        yield row


def rows(scale):
    yield from stored(int(10_000 * scale))
    jobs = {
        "three leverage steps": lambda A, f: tr.refine(A, f, steps=STEPS, solver="leverage", rng=0),
        "three auto steps": lambda A, f: tr.refine(A, f, steps=STEPS, rng=0),
        f"svd at rank {RANK}": lambda A, f: tr.svd(A, RANK, rng=0),
    }
    for name, job in jobs.items():
        yield from implicit(int(1e6 * scale), name, job)


if __name__ == "__main__":
    main(rows)
