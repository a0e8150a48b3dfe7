"""Sections 3.4.2 and 3.4.3 of Xiao, "Spectrum-Revealing Randomized Matrix Factorization".

Name the parts to run, or none for all. "exact" stands in for the thesis's MLSVD and Lanczos SVD.
"""

import argparse
import warnings

import numpy as np
import scipy.sparse

import thinrank as tr
from benchmarks.harness import DATA, OUT, dense_error, duration, timed

FAST = ("auto", "flip-flop", "subspace", "column-sampling")


def table(title, *columns):
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def line(*cells):
    texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def once(function, *arguments, **options):
    seconds, result = timed(lambda: function(*arguments, rng=0, **options), 1)
    return seconds, result


def tensor_error(X, result):
    whole = np.einsum("abc,ia,jb,kc->ijk", result.core, *result.factors, optimize=True)
    whole -= X
    return float(np.linalg.norm(whole) / np.linalg.norm(X))


def sparse_tensor(scale):
    from matplotlib.figure import Figure

    n = int(400 * scale)
    X, ranks = tr.gallery.sparse_sum_tensor(n), [n // 20, n // 10, n // 5]
    table(f"Figure 3.16: the sparse tensor, {n}³", "svd", "Rank", "Error", "Time")
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    times, errors = figure.subplots(1, 2)
    for svd in FAST:
        points = []
        for k in ranks:
            seconds, result = once(tr.tucker, X, k, svd=svd)
            points.append((seconds, tensor_error(X, result)))
            line(svd, k, points[-1][1], duration(seconds))
        for axes, values in zip((times, errors), zip(*points, strict=True), strict=True):
            axes.semilogy(ranks, values, "o-", label=svd)
    times.set(xlabel="rank", ylabel="seconds")
    errors.set(xlabel="rank", ylabel="relative error")
    errors.legend()
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "xiao_figure_3_16.png")


def digits(_):
    """Train on 400 images of each digit, and give each of the other 100 to the nearest subspace."""
    images = np.loadtxt(DATA / "mnist_5k.csv.gz", delimiter=",")[:, :-1].reshape(10, 500, 784)
    X, tests = images[:, :400].T, images[:, 400:].reshape(-1, 784)
    table("Table 3.3: digits, core 65 × 142 × 10", "svd", "Model error", "Accuracy", "Time")
    for svd in ("exact", *FAST):
        seconds, result = once(tr.tucker, X, (65, 142, 10), svd=svd)
        core, (pixels, _, classes) = result
        slices = np.einsum("abc,kc->kab", core, classes)
        bases = np.linalg.svd(slices, full_matrices=False)[0][:, :, :15]
        guesses = np.linalg.norm(tests @ pixels @ bases, axis=2).argmax(axis=0)
        accuracy = np.mean(guesses == np.repeat(np.arange(10), 100))
        line(svd, tensor_error(X, result), f"{accuracy:.1%}", duration(seconds))


def covid(_):
    X = np.load(DATA / "tensor/COVID19_data.npy")
    table("The COVID tensor, to a tolerance", "rtol", "Ranks", "Error", "Compression")
    for rtol in (0.5, 0.3, 0.1):
        result = tr.tucker(X, rtol=rtol, rng=0)
        line(rtol, result.ranks, tensor_error(X, result), X.nbytes / result.nbytes)


def robust(scale):
    columns = ("Order", "svd", "Error", "Rank", "Outliers", "Missed", "False", "Steps", "Time")
    table("Table 3.4: robust PCA", *columns)
    for n, methods in ((int(1000 * scale), FAST), (int(2000 * scale), FAST[:2])):
        M, clean = tr.gallery.corrupted(n)
        for svd in methods:
            seconds, result = once(tr.robust_pca, M, svd=svd, max_iter=100)
            low, found, true = result.low_rank, result.sparse.toarray() != 0, clean != M
            counts = found.sum(), (true & ~found).sum(), (found & ~true).sum()
            error, steps = dense_error(clean, low.left, low.right), len(result.report.history)
            line(n, svd, error, low.rank, *counts, steps, duration(seconds))


def read_ratings():
    """Return the ratings, and a function that makes a matrix of some of them."""
    data = np.loadtxt(DATA / "ratings/ml-latest-small/ratings.csv", delimiter=",", skiprows=1)
    i, j = (np.unique(data[:, c], return_inverse=True)[1] for c in (0, 1))
    stars, shape = data[:, 2], (i.max() + 1, j.max() + 1)
    return i, j, stars, lambda t: scipy.sparse.coo_array((stars[t], (i[t], j[t])), shape)


def ratings(scale):
    """The thesis's NMAE divides by 4, and counts the half that was fitted too."""
    i, j, stars, matrix = read_ratings()
    given = np.random.default_rng(0).random(len(stars)) < 0.5
    columns = ("method", "svd", "NMAE", "NMAE, unseen", "Rank", "Steps", "Converged", "Time")
    table("Table 3.6: half of ml-latest-small", *columns)
    for method, svd in (("auto", "auto"), ("ialm", "auto"), ("ialm", "flip-flop")):
        limits = {"rtol": 1e-4, "max_iter": int(100 * scale)} if method == "ialm" else {}
        seconds, f = once(tr.complete, matrix(given), method=method, svd=svd, **limits)
        misses = np.abs(f.predict(i, j) - stars) / 4
        account = f.rank, len(f.report.history), f.report.converged, duration(seconds)
        line(method, svd, misses.mean(), misses[~given].mean(), *account)


def held_out(_):
    i, j, stars, matrix = read_ratings()
    table("RMSE on a random fifth of the ratings", "Seed", "Offsets alone", "auto", "Gain")
    for seed in range(3):
        train = np.random.default_rng(seed).random(len(stars)) < 0.8
        fits = (tr.complete(matrix(train), rank, rng=0) for rank in (0, None))
        base, ours = (np.sqrt(np.mean((f.predict(i, j) - stars)[~train] ** 2)) for f in fits)
        line(seed, base, ours, f"{1 - ours / base:.1%}")


def recovery(scale):
    n, rng = int(2000 * scale), np.random.default_rng(0)
    full = rng.standard_normal((n, 10)) @ rng.standard_normal((10, n))
    M = np.where(rng.random((n, n)) < 200 / n, full, np.nan)
    table(f"Rank 10, {n}², from {200 / n:.0%} of the entries", "method", "Error", "Rank", "Time")
    for method in ("auto", "ialm"):
        seconds, f = once(tr.complete, M, method=method)
        line(method, dense_error(full, f.left, f.right), f.rank, duration(seconds))


if __name__ == "__main__":
    parts = {
        f.__name__: f for f in (sparse_tensor, digits, covid, robust, ratings, held_out, recovery)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the problem sizes")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # unrated films, and the limit of 100 steps
    for name in options.parts or parts:
        parts[name](options.scale)
