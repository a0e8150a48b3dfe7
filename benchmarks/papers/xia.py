"""Section 4 of Xia, "Making the Nyström Method Highly Accurate for Low-Rank Approximations".

For each block: the worst relative 2-norm error over the seeds, against the dense matrix, of HAN-A
with at most 50 random columns, HAN-B and HAN-U with at most 200, and the three baselines with 200.
Then HAN-A on growing circulant blocks. By default the blocks are a selection that runs in about
two minutes; ``--cases .`` takes every one.
"""

import argparse
import re
import time
import warnings

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

import thinrank as tr
from benchmarks.papers.xia_cases import cases, dense

THRESHOLD = 1e-14
GOAL = 1e-13
SAMPLES = 200
SELECTION = {
    "flower-cauchy",
    "mesh-cauchy_squared",
    "mesh-log",
    "airfoil-inverse_distance",
    "airfoil-gaussian",
    "spot-exponential",
    "spot-tangent",
    "circulant",
    "elasticity",
    "abalone",
}


def progressive(method, axis):
    return lambda A, seed: tr.interpolative(A, rtol=THRESHOLD, axis=axis, method=method, rng=seed)


def baseline(name):
    return lambda A, seed: tr.cur(A, min(SAMPLES, *A.shape), method=name, rng=seed)


SCHEMES = {
    "HAN-A": progressive(tr.methods.HANA(max_samples=50), "rows"),
    "HAN-B": progressive(tr.methods.HANB(max_samples=SAMPLES), "columns"),
    "HAN-U": progressive(tr.methods.HANU(max_samples=SAMPLES, effective=False), "columns"),
    "HAN-U(eff)": progressive(tr.methods.HANU(max_samples=SAMPLES), "rows"),
    "Nys-B": baseline("nystrom"),
    "Nys-P": baseline("nystrom-pivoted"),
    "Nys-R": baseline("nystrom-refined"),
}


def spectral_norm(a):
    """Return ‖a‖₂ to about a percent, by Lanczos iteration on the dense matrix."""
    size = np.linalg.norm(a)
    if not size:
        return 0.0
    gram = LinearOperator(
        (len(a), len(a)), lambda x: a @ (x.conj() @ a).conj() / size**2, dtype=a.dtype
    )
    start = np.random.default_rng(0).standard_normal(len(a))
    return size * eigsh(gram, 1, v0=start, ncv=6, tol=1e-2)[0][0] ** 0.5


def accuracy_table(chosen, schemes, seeds):
    print("| Block | Example | HAN-A's columns | HAN-A's rank |", " | ".join(schemes), "|")
    print("|---" * (4 + len(schemes)) + "|")
    reached = runs = 0
    for name, example, build in chosen:
        matrix = build()
        a = dense(matrix)
        size, cells = spectral_norm(a), []
        for scheme in schemes:
            errors, ranks, drawn = [], [], []
            for seed in range(seeds):
                f = SCHEMES[scheme](matrix, seed)
                errors.append(spectral_norm(a - f.left @ f.right) / size)
                ranks.append(f.rank)
                drawn.append(5 * len(f.report.history))
            if scheme == "HAN-A":
                cells += [max(drawn), max(ranks)]
                reached += sum(error <= GOAL for error in errors) * (example == 1)
                runs += seeds * (example == 1)
            cells.append(f"{max(errors):.0e}")
        print("|", " | ".join(map(str, [name, example, *cells])), "|", flush=True)
    print(f"\nHAN-A reached {GOAL:g} from at most 50 columns in {reached} of {runs} runs", end=" ")
    print("on the blocks of Example 1.\n")


def growth_table(sizes):
    print("| Circulant block | Rank | Entries read / (2 n rank) | Estimated error | Seconds |")
    print("|---" * 5 + "|")
    for n in sizes:
        matrix, start = tr.gallery.circulant_block(n), time.perf_counter()
        f = tr.interpolative(matrix, rtol=1e-12, axis="rows", method="han-a", rng=0)
        share = f.report.entries_read / (2 * n * f.rank)
        seconds = time.perf_counter() - start
        print(
            f"| {n} | {f.rank} | {share:.1f} | {f.report.error:.0e} | {seconds:.2f} |", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=1, help="runs of each scheme on each block")
    parser.add_argument("--cases", help="a regular expression for the names of the blocks")
    parser.add_argument("--han-a", action="store_true", help="leave out the other schemes")
    options = parser.parse_args()
    warnings.simplefilter("ignore", tr.AccuracyWarning)  # the threshold is at rounding level
    pattern = options.cases or "|".join(f"^{name}$" for name in SELECTION)
    chosen = [case for case in cases() if case.example and re.search(pattern, case.name)]
    accuracy_table(chosen, ["HAN-A"] if options.han_a else list(SCHEMES), options.seeds)
    if not options.cases:
        growth_table([2**power for power in range(10, 15)])


if __name__ == "__main__":
    main()
