"""Tucker compression, robust PCA and completion against their usual alternatives."""

import numpy as np
import scipy.linalg
import scipy.sparse
from tensorly import tucker_to_tensor
from tensorly.decomposition import tucker

import thinrank as tr
from benchmarks.harness import Row, dense_error, main, peak_memory, timed


def tucker_row(scale):
    n, k = max(int(300 * scale), 20), max(int(40 * scale), 4)
    X = tr.gallery.sparse_sum_tensor(n)
    jobs = (
        lambda: tr.tucker(X, k, rng=0),
        lambda: tucker(X, [k] * 3, n_iter_max=1, svd="randomized_svd", random_state=0),
    )
    times, results = zip(*map(timed, jobs), strict=True)
    ours, theirs = (np.linalg.norm(tucker_to_tensor(f) - X) / np.linalg.norm(X) for f in results)
    return Row(
        f"Tucker, {n}³, ranks {k}",
        times[0],
        "TensorLy, randomized, one sweep",
        times[1],
        ours,
        theirs,
        peak_memory(jobs[0]),
        flops=n**4 + 2 * k * n**3,
        target="8×, error within 5%",
        met=times[1] >= 8 * times[0] and ours <= 1.05 * theirs,
    )


def full_svd_ialm(M):
    """Return the low-rank part by the inexact ALM method, with its usual settings."""
    weight, spectral = max(M.shape) ** -0.5, scipy.linalg.norm(M, 2)
    Y, mu, L = M / max(spectral, np.abs(M).max() / weight), 1.25 / spectral, np.zeros_like(M)
    for _ in range(500):
        T = M - L + Y / mu
        E = T - T.clip(-weight / mu, weight / mu)
        u, s, vh = np.linalg.svd(M - E + Y / mu, full_matrices=False)
        k = np.count_nonzero(s > 1 / mu)
        left, right = u[:, :k] * (s[:k] - 1 / mu), vh[:k]
        L = left @ right
        residual = M - L - E
        Y, mu = Y + mu * residual, 1.5 * mu
        if np.linalg.norm(residual) < 1e-7 * np.linalg.norm(M):
            break
    return left, right


def robust_row(scale):
    n = max(int(1000 * scale), 100)
    M, clean = tr.gallery.corrupted(n)
    seconds, (low, _) = timed(lambda: tr.robust_pca(M, rng=0))
    peer_seconds, factors = timed(lambda: full_svd_ialm(M))
    error = dense_error(clean, low.left, low.right)
    return Row(
        f"Robust PCA, {n}², rank {n // 10}",
        seconds,
        "inexact ALM on a full SVD",
        peer_seconds,
        error,
        dense_error(clean, *factors),
        peak_memory(lambda: tr.robust_pca(M, rng=0)),
        target="5×, error 1e-6",
        met=peer_seconds >= 5 * seconds and error <= 1e-6,
    )


def completion_row(scale, rank=10):
    """A hundred entries a row; the memory counts the input too."""
    m, n = max(int(1e5 * scale), 1000), max(int(1e4 * scale), 300)
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((m, rank)), rng.standard_normal((n, rank))
    cols = np.array([np.sort(rng.choice(n, 100, replace=False)) for _ in range(m)], np.int32)
    values = np.array([right[j] @ row for j, row in zip(cols, left, strict=True)])
    starts = np.arange(0, cols.size + 1, 100, dtype=np.int32)
    M = scipy.sparse.csr_array((values.ravel(), cols.ravel(), starts), shape=(m, n))
    runs = []
    peak = peak_memory(lambda: runs.append(timed(lambda: tr.complete(M, rng=0), 1)))
    (seconds, f), peak = runs[0], peak + values.nbytes + cols.nbytes
    return Row(
        f"Completion, {m} × {n} from {M.nnz} entries",
        seconds,
        error=dense_error(left[:1000] @ right.T, f.left[:1000], f.right),
        peak_bytes=peak,
        target="under 2 GB",
        met=peak < 2e9,
    )


def rows(scale):
    yield tucker_row(scale)
    yield robust_row(scale)
    yield completion_row(scale)


if __name__ == "__main__":
    main(rows)
