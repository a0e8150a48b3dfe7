"""The pivoted-QR experiments of Xiao, "Spectrum-Revealing Randomized Matrix Factorization".

Give the names of some experiments to run only those.
"""

import sys
from functools import partial

import numpy as np
import scipy.io
import scipy.linalg
from scipy.sparse.linalg import svds
from scipy.spatial.distance import pdist

import thinrank as tr
from benchmarks.harness import DATA, dense_error, duration, timed
from thinrank.methods import SRQR, FlipFlop

THESIS = SRQR(block_size=64, oversampling=10, bound=5.0)


def table(title, header, rows):
    print(f"\n{title}\n\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def kahan():
    """Tables 2.1 and 2.2."""

    def residuals(n, published):
        # Leaving column j out leaves 1 / ‖row j of A⁻¹‖, and A⁻¹ is a sum of positive terms.
        a = tr.gallery.kahan(n)
        left = 1 / np.linalg.norm(scipy.linalg.solve_triangular(a, np.eye(n)), axis=1)
        left /= np.linalg.norm(a)
        last = [tr.qr(a, n - 1, method=method, rng=0).perm[-1] for method in ("auto", THESIS)]
        lapack = scipy.linalg.qr(a, pivoting=True)[2][-1]
        return n, left.min(), *left[last], published[0], left[lapack], published[1]

    printed = {96: (2.449e-13, 1.808e-3), 192: (1.031e-25, 2.169e-5), 384: (2.585e-50, 4.414e-9)}
    header = ["n", "best", "auto", "SRQR", "published", "LAPACK", "published"]
    table("Table 2.1: ‖R₂₂‖ / ‖A‖", header, (residuals(*item) for item in printed.items()))
    a = tr.gallery.kahan(192)
    ratios = [
        scipy.linalg.svdvals(tr.qr(a, 191, method=method, rng=0).R[:, :191])[186:]
        / scipy.linalg.svdvals(a)[186:191]
        for method in (THESIS, "qrcp")
    ]
    rows = zip(range(187, 192), *ratios, [0.9942, 0.9932, 0.9916, 0.9883, 2.806e-18], strict=True)
    table("Table 2.2: σⱼ(R₁₁) / σⱼ(A)", ["j", "SRQR", "QRCP", "QRCP, published"], rows)


def mnist():
    """Figure 2.3."""
    a = np.loadtxt(DATA / "mnist_5k.csv.gz", delimiter=",")[:, :-1]
    r = scipy.linalg.qr(a, pivoting=True, mode="r")[0]

    def row(k):
        lapack = np.linalg.norm(r[k:]) / np.linalg.norm(a)
        results = (tr.qr(a, k, method=method, rng=0) for method in ("auto", "srqr", THESIS))
        return k, lapack, *(dense_error(a, f.left, f.right) / lapack for f in results)

    header = ["rank", "LAPACK's residual", "auto", "srqr", "thesis's settings"]
    table("MNIST: residuals over LAPACK's", header, map(row, (50, 100, 200, 300, 400)))


def abalone():
    """Figures 2.11 and 2.13, with uniform and leverage sampling as the baselines."""
    x = np.loadtxt(DATA / "uci/abalone.data", delimiter=",", usecols=range(1, 9))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    kernel = tr.kernels.Gaussian(float(np.median(pdist(x[::4]))) / 2)
    a = tr.KernelMatrix(x, kernel=kernel).toarray()
    leverage = (tr.svd(a, 200, rng=0).U ** 2).sum(axis=1)
    rng = np.random.default_rng(0)

    def sampled(count, chances):
        rows, cols = (rng.choice(len(a), count, replace=False, p=chances) for _ in range(2))
        p, q = np.linalg.qr(a[:, cols]).Q, np.linalg.qr(a[rows].T).Q
        inner = p.T @ a
        return dense_error(a, p @ (inner @ q), q.T), dense_error(a, p, inner)

    def row(count):
        results = (form(a, count, method="srqr", rng=0) for form in (tr.cur, tr.interpolative))
        ours = [dense_error(a, f.left, f.right) for f in results]
        pairs = ours, sampled(count, leverage / leverage.sum()), sampled(count, None)
        return count, *np.ravel(pairs, order="F")

    names = [
        f"{form}, {rule}" for form in ("CUR", "CX") for rule in ("SRQR", "leverage", "uniform")
    ]
    table("Abalone: relative errors", ["columns", *names], map(row, (200, 400, 600)))


def flip_flop():
    """Section 3.4.1, with the settings of Table 3.2."""

    def lanczos(a, k):
        u, s, vh = svds(a, k, solver="propack", maxiter=min(*a.shape, 10 * k), rng=0)
        return tr.LowRank(u * s, vh)

    def row(name, a, k):
        methods = [
            FlipFlop(block_size=32, oversampling=5, extra_steps=0),
            "tuxv",
            tr.methods.Subspace(oversampling=5, iterations=1),
            "column-sampling",
        ]
        jobs = [partial(lanczos, a, k)]
        jobs += [partial(tr.svd, a, k, method=method, rng=0) for method in methods]
        dense = a if isinstance(a, np.ndarray) else a.toarray()
        runs = (timed(job, repeats=1) for job in jobs)
        cells = (f"{dense_error(dense, f.left, f.right):.4f} ({duration(t)})" for t, f in runs)
        return name, k, *cells

    matrices = {
        f"Type 1, {m} × {n}": tr.gallery.geometric_with_noise(m, n, 500)
        for m, n in [(3000, 3000), (1000, 6000), (6000, 1000)]
    }
    matrices["gemat11"] = scipy.io.mmread(DATA / "mtx/gemat11.mtx").tocsr()
    header = ["matrix", "rank", "Lanczos", "Flip-Flop", "TUXV", "subspace", "column sampling"]
    rows = (row(name, a, k) for name, a in matrices.items() for k in (100, 300))
    table("Approximate SVD: relative error (time)", header, rows)


if __name__ == "__main__":
    experiments = {run.__name__: run for run in (kahan, mnist, abalone, flip_flop)}
    for name in sys.argv[1:] or experiments:
        experiments[name]()
