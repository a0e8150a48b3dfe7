"""Section 1.4 of Xiao, "Spectrum-Revealing Randomized Matrix Factorization".

The thesis does not say how it scaled the data. Here the power plant's inputs are standardized, and
each MNIST image has unit norm. Its rival is LAPACK's pstrf stopped at a rank, which is done here
through the tolerance that the greedy pivots reach at that rank. CSI is left out.
"""

import argparse

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import eigsh
from sklearn.gaussian_process.kernels import RBF

import thinrank as tr
from benchmarks.harness import DATA, duration, timed
from thinrank.methods import SRCH
from thinrank.sklearn import GaussianProcessRegressor, KernelRidge


def table(title, header, rows):
    print(f"\n### {title}\n\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(f"{c:.4g}" if isinstance(c, float) else str(c) for c in row) + " |")


def methods(block_size, oversampling):
    srch = SRCH(block_size=block_size, oversampling=oversampling)
    return {"greedy (pstrf)": "greedy", "srch": srch, "rpcholesky": "rpcholesky"}


def times(title, K, ranks, rivals):
    def row(rank):
        L = tr.cholesky(K, rank, method="greedy").L
        tolerance = (K.diagonal() - np.sum(L**2, axis=1)).max() * (1 + 1e-12)
        work = K.copy("F")  # pstrf overwrites its input; the copy is not timed
        seconds, (_, _, reached, _) = timed(
            lambda: scipy.linalg.lapack.dpstrf(work, tolerance, lower=1, overwrite_a=1), 1
        )
        ours = [
            timed(lambda m=m: tr.cholesky(K, rank, method=m, rng=0), 2)[0] for m in rivals.values()
        ]
        return [rank, f"{duration(seconds)} (rank {reached})", *map(duration, ours)]

    table(title, ["Rank", "LAPACK pstrf", *rivals], (row(k) for k in ranks if k < len(K)))


def eigenvalues(K, rivals):
    exact = eigsh(K, 10, v0=np.ones(len(K)), return_eigenvectors=False)[::-1]

    def worst(rank, method):
        L = tr.cholesky(K, rank, method=method, rng=0).L
        return float(np.max(1 - scipy.linalg.svdvals(L)[:10] ** 2 / exact))

    rows = ([k, *(worst(k, m) for m in rivals.values())] for k in (20, 40, 60))
    table("Figure 1.2: worst relative error of the top 10 eigenvalues", ["Rank", *rivals], rows)


def digits(scale, timing):
    data = np.random.default_rng(0).permutation(np.loadtxt(DATA / "mnist_5k.csv.gz", delimiter=","))
    x, labels = data[:, :-1] / np.linalg.norm(data[:, :-1], axis=1)[:, None], data[:, -1]
    n, rivals = round(3000 * scale), methods(50, 5)
    K, cross = np.vsplit(np.exp(x @ x[:n].T - 1), [n])  # the Gaussian kernel of unit vectors
    y = (labels[:n, None] == np.arange(10)).astype(float)

    def scores(rank, method):
        model = KernelRidge(0.01, kernel="precomputed", n_components=rank, method=method).fit(K, y)
        wrong = np.mean(model.predict(cross[-2000:]).argmax(axis=1) != labels[-2000:])
        L = tr.cholesky(K, rank, method=method, rng=0).L
        return f"{1 - np.sum(L**2) / n:.4f}, {wrong:.1%}"

    rows = ([k, *(scores(k, m) for m in rivals.values())] for k in (50, 100, 200))
    table("Figures 1.3 and 1.4: MNIST, trace error and test error", ["Rank", *rivals], rows)
    if timing:
        times("Figure 1.5: MNIST, time", K, (50, 200, 500), rivals)


def gaussian_process(x, y, scale, timing):
    n, rivals, kernel, noise = round(3000 * scale), methods(30, 5), RBF(2.0, "fixed"), 1e-4
    test, mean, K = slice(3000, 9000), y[:n].mean(), kernel(x[:n])

    def rmse(prediction):
        return float(np.sqrt(np.mean((prediction + mean - y[test]) ** 2)))

    def error(rank, method):
        model = GaussianProcessRegressor(
            kernel, alpha=noise, n_components=rank, method=method, random_state=0
        )
        return rmse(model.fit(x[:n], y[:n] - mean).predict(x[test]))

    dual = scipy.linalg.solve(K + noise * np.eye(n), y[:n] - mean, assume_a="pos")
    exact = rmse(kernel(x[test], x[:n]) @ dual)
    rows = ([k, *(error(k, m) for m in rivals.values()), exact] for k in (50, 100, 250, 500, 1000))
    table("Figure 1.7: power plant, test RMSE in MW", ["Rank", *rivals, "exact"], rows)
    if timing:
        times("Figure 1.6: power plant, 3000 points, time", K, (100, 250, 500), rivals)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the data, up to 1")
    parser.add_argument("--no-times", action="store_true", help="measure only the errors")
    options = parser.parse_args()
    scale, timing = min(options.scale, 1.0), not options.no_times
    data = np.loadtxt(DATA / "uci" / "Folds5x2_pp.csv", delimiter=",", skiprows=1)
    x = (data[:, :4] - data[:, :4].mean(axis=0)) / data[:, :4].std(axis=0)
    K = tr.KernelMatrix(x[: round(len(x) * scale)]).toarray()
    if timing:
        times("Figure 1.1: power plant, time", K, (50, 200, 500, 1000), methods(20, 10))
    eigenvalues(K, methods(20, 10))
    del K
    digits(scale, timing)
    gaussian_process(x, data[:, 4], scale, timing)


if __name__ == "__main__":
    main()
