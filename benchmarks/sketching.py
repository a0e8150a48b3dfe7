"""The truncated SVD of dense and sparse matrices against its peers, and GLU against QB.

Errors are multiples of the least possible at the rank, computed here from the factors.
"""

from functools import partial
from importlib.util import find_spec

import fbpca
import librla
import numpy as np
import scipy.io
from scipy.sparse.linalg import svds
from sklearn.utils.extmath import randomized_svd

import thinrank as tr
from benchmarks.harness import DATA, Row, dense_error, main, peak_memory, timed


def peer_settings(a, k):
    """Yield, for each peer and oversampling, its jobs by rising number of power steps."""
    steps = range(5)
    for p in (10, k // 2, k, 2 * k):
        yield [
            (
                f"scikit-learn, n_iter={q}, n_oversamples={p}",
                partial(randomized_svd, a, k, n_iter=q, n_oversamples=p, random_state=0),
            )
            for q in steps
        ]
        yield [
            (f"fbpca, n_iter={q}, l={k + p}", partial(fbpca.pca, a, k, True, q, k + p))
            for q in steps
        ]
        yield [
            (
                f"librla, power_iter={q}, extra_samples={p}",
                partial(librla.svd_sketch, a, k, power_iter=q, extra_samples=p),
            )
            for q in steps
        ]
        if find_spec("torch"):
            yield [(f"torch, niter={q}, q={k + p}", partial(by_torch, a, k, p, q)) for q in steps]
    yield [("PROPACK, tol=0.1", partial(svds, a, k, solver="propack", tol=0.1, rng=0))]


def by_torch(a, k, oversampling, steps):
    import torch

    u, s, v = torch.svd_lowrank(torch.from_numpy(a), k + oversampling, steps)
    return u[:, :k].numpy(), s[:k].numpy(), v[:, :k].numpy().T


def fastest_peer(a, k, excess):
    """Return the time, name and error of the fastest setting that is within 1%."""
    found = []
    for jobs in peer_settings(a, k):
        for name, job in jobs:
            seconds, factors = timed(job, repeats=1)
            if found and seconds > 1.5 * min(found)[0]:
                break
            if (error := excess(factors)) <= 1.01:
                found.append((min(seconds, timed(job, repeats=3)[0]), name, error))
                break
    return min(found)


def dense_rows(scale):
    n, k = int(5000 * scale), max(int(100 * scale), 5)
    a, s = tr.gallery.slow_decay(n)

    def excess(factors):
        u, values, vh = factors
        return dense_error(a, u * values, vh) * np.linalg.norm(s) / np.linalg.norm(s[k:])

    job = partial(tr.svd, a, k, rng=0)
    (seconds, f), peak = timed(job), peak_memory(job)
    name, error = f"slow_decay({n}), rank {k}", excess(f)
    default, factors = timed(partial(randomized_svd, a, k, random_state=0), repeats=2)
    for (theirs, peer, their_error), wanted in (
        ((default, "scikit-learn, default", excess(factors)), 6),
        (fastest_peer(a, k, excess), 2),
    ):
        met = error <= 1.01 and theirs >= wanted * seconds
        yield Row(name, seconds, peer, theirs, error, their_error, target=f"{wanted}×", met=met)
    yield Row(name, seconds, peak_bytes=peak, target="no copy of A", met=peak < a.nbytes)


def captured(A, factors):
    """Return ‖A‖² − ‖A − U diag(s) Vh‖² for orthonormal factors."""
    u, s, vh = factors
    return float(2 * np.einsum("ik,ik->k", u, A @ vh.T) @ s - s @ s)


def sparse_row(name, A, k, peer, peer_job, wanted, best=None):
    """Compare on a sparse matrix; without the `best` captured energy, the peer's stands for it."""
    job = partial(tr.svd, A, k, rng=0)
    seconds, f = timed(job, repeats=9)
    ours, whole = captured(A, f), A.power(2).sum()
    del f
    theirs, factors = timed(peer_job, repeats=9)
    peers = captured(A, factors)
    del factors
    best = best or peers
    error, peer_error = (np.sqrt((whole - x) / (whole - best)) for x in (ours, peers))
    peak = peak_memory(job)
    met = error <= 1.01 and ours >= 0.99 * best and theirs >= wanted * seconds
    job = f"{name}, rank {k}; we capture {ours / best:.2%}, the peer {peers / best:.2%}"
    target = f"{wanted}×; memory is {peak / (8 * sum(A.shape) * k):.1f} (m + n) rank"
    return Row(job, seconds, peer, theirs, error, peer_error, peak, target=target, met=met)


def sparse_rows(scale):
    if (DATA / "mtx/gemat11.mtx").exists():
        A, k = scipy.io.mmread(DATA / "mtx/gemat11.mtx").tocsr(), max(int(100 * scale), 5)
        propack = partial(svds, A, k, solver="propack", rng=0)
        yield sparse_row("gemat11", A, k, "svds, PROPACK", propack, 1.5)
    m, n, k = int(10**6 * scale), int(10**5 * scale), 50
    A = tr.gallery.random_sparse(m, n, 10 * m)
    best = float(np.sum(svds(A, k, tol=0.02, return_singular_vectors=False, rng=0) ** 2))
    peer = partial(randomized_svd, A, k, random_state=0)
    yield sparse_row(f"sparse {m} × {n}", A, k, "scikit-learn, default", peer, 2, best)


def crossover_rows(scale):
    """Time both at the same l, untruncated, with l′ = 2 l; a speed-up above 1 is the crossover."""
    n = 2 ** round(np.log2(8192 * scale))
    a = np.random.default_rng(0).standard_normal((n, n))
    for l in [2**p for p in range(4, 11) if 2**p <= n // 4]:
        glu, qb = (
            timed(partial(tr.generalized_lu, a, l, method=method, rng=0), repeats=3, budget=1)[0]
            for method in (
                tr.methods.GLU(l=l, l_prime=2 * l, left="srht", right="srht", truncate=False),
                tr.methods.QB(l=l, right="srht", truncate=False),
            )
        )
        yield Row(f"GLU, SRHT, {n}², l = {l}", glu, "QB, SRHT", qb)


def rows(scale):
    yield from dense_rows(scale)
    yield from sparse_rows(scale)
    yield from crossover_rows(scale)


if __name__ == "__main__":
    main(rows)
