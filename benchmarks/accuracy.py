"""How often "auto" keeps its promises, over many seeds, against the dense matrix."""

import argparse
import re
import warnings

import numpy as np
import scipy.linalg

import thinrank as tr
from benchmarks.papers.xia_cases import cases, dense

TOLERANCES = (1e-4, 1e-8, 1e-12)


def true_error(strips, f):
    """Return ‖A − left @ right‖_F, for A given as column-major strips of columns."""
    left, total, start = np.asfortranarray(f.left), 0.0, 0
    gemm = scipy.linalg.get_blas_funcs("gemm", (strips[0],))
    for strip in strips:
        right = f.right[:, start : start + strip.shape[1]]
        residual = gemm(-1.0, left, right, 1.0, strip).ravel("F").view(float)
        total, start = total + scipy.linalg.blas.ddot(residual, residual), start + strip.shape[1]
    return total**0.5


def study(function, A, seeds):
    """Yield, for each tolerance, the figures over all seeds."""
    a = dense(A)
    s = scipy.linalg.svdvals(scipy.linalg.qr(a.T, mode="r")[0][: len(a)])
    tails = np.sqrt(np.cumsum(s[::-1] ** 2)[::-1])
    strips = [np.asfortranarray(a[:, j : j + 64]) for j in range(0, a.shape[1], 64)]
    for rtol in TOLERANCES:
        runs = []
        for seed in range(seeds):
            f = function(A, rtol=rtol, verify=False, rng=seed)
            error, report = true_error(strips, f) / tails[0], f.report
            read = report.entries_read / (sum(a.shape) * f.rank) if f.rank >= 50 else 0
            runs.append((error / rtol, report.error / error, f.rank, read, not report.converged))
        yield rtol, np.count_nonzero(tails > rtol * tails[0]), *np.array(runs).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--function", default="svd", choices=["svd", "cur", "interpolative"])
    parser.add_argument("--cases", default="", help="a regular expression for their names")
    options = parser.parse_args()
    warnings.simplefilter("ignore", tr.AccuracyWarning)
    print(
        "| Case | rtol | Runs that miss | Warnings | Worst error / rtol | Report / truth "
        "| Optimal rank | Highest rank | Most entries / ((m + n) rank) |\n" + "|---" * 9 + "|"
    )
    for name, _, build in cases():
        if re.search(options.cases, name):
            for row in study(getattr(tr, options.function), build(), options.seeds):
                rtol, least, miss, honesty, rank, read, warned = row
                print(
                    f"| {name} | {rtol:.0e} | {np.sum(miss > 1)} | {warned.sum():.0f} "
                    f"| {miss.max():.3f} | {honesty.min():.2f}–{honesty.max():.2f} | {least} "
                    f"| {rank.max():.0f} | {read.max():.2f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
