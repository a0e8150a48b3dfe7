"""Figures 1 and 2 and Corollary 6.17 of Demmel, Grigori and Rusciano.

"An improved analysis and unified perspective on deterministic and randomized low-rank matrix
approximation". Figure 1 has four values of l′, with three trials up to 1000 and one beyond;
--full gives the paper's 21 values and 10 trials.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import scipy.fft
from scipy.sparse.linalg import aslinearoperator, svds
from scipy.stats import ortho_group

import thinrank as tr
from benchmarks.harness import OUT
from thinrank.methods import GLU, QB

N, RANK, L = 3000, 20, 100


def with_srht(l_prime):
    return GLU(l=L, l_prime=l_prime, left="srht", right="srht", truncate=False)


def spectral_errors(A, method, seed):
    """Return ‖A − Ã‖₂ / σ₂₁ before and after truncation to rank 20."""
    f = tr.generalized_lu(A, RANK, method=method, rng=seed)
    whole = aslinearoperator(f)
    # A Krylov method truncates a factorization of rank 2500 far sooner than its full SVD would.
    u, s, vh = svds(whole, RANK, tol=1e-8, rng=0) if f.rank > 500 else f.truncate(RANK)
    residuals = (aslinearoperator(A) - x for x in (whole, aslinearoperator(tr.LowRank(u * s, vh))))
    return [svds(r, 1, tol=1e-2, rng=0)[1][0] / A.diagonal()[RANK] for r in residuals]


def figure_1(A, axes, sizes, trials):
    def median(method, size):
        seeds = range(trials(size))
        return np.median([spectral_errors(A, method, seed) for seed in seeds], axis=0)

    qb = median(QB(l=L, right="srht", truncate=False), L)
    print(f"Figure 1: ‖A − Ã‖₂ / σ₂₁\nQB: {qb[0]:.3f}, truncated {qb[1]:.3f}")
    glu = []
    for size in sizes:
        glu.append(median(with_srht(size), size))
        print(f"GLU, l′ = {size}: {glu[-1][0]:.3f}, truncated {glu[-1][1]:.3f}", flush=True)
    for column, (suffix, style) in enumerate([("", "-"), (", truncated", "--")]):
        axes.plot(sizes, np.array(glu)[:, column], "C0o" + style, label="GLU" + suffix)
        axes.axhline(qb[column], color="C1", linestyle=style, label="QB" + suffix)
    axes.set(xlabel="l′", ylabel="‖A − Ã‖₂ / σ₂₁", title="Figure 1")
    axes.legend()


def figure_2(A, axes):
    f = tr.generalized_lu(A, RANK, method=with_srht(500), rng=0)
    ratios = f.to_svd().s[:L] / A.diagonal()[:L]
    print("Figure 2: σⱼ(Ã) / σⱼ(A)")
    print(", ".join(f"j = {j}: {ratios[j - 1]:.3f}" for j in (1, 20, 45, 60, 80, 100)))
    axes.plot(np.arange(1, L + 1), ratios)
    axes.set(xlabel="j", ylabel="σⱼ(Ã) / σⱼ(A)", title="Figure 2")


def hard_for_elimination(n):
    wilkinson = np.eye(n) - np.tri(n, k=-1)
    wilkinson[:, -1] = 1
    return {
        "Wilkinson": wilkinson,
        "tiny pivots": np.eye(n)[::-1] + 1e-10 * np.eye(n),
        "cosine transform": scipy.fft.dct(np.eye(n), norm="ortho"),
    }


def growth(axes, sizes, trials):
    print("\nCorollary 6.17: max(ρ_U, ρ_L), plain and as a geometric mean over Haar U and V")
    rng, curves = np.random.default_rng(0), {}
    for n in sizes:
        for name, a in hard_for_elimination(n).items():
            pairs = (ortho_group.rvs(n, 2, random_state=rng) for _ in range(trials))
            logs = [np.log(max(tr.diagnostics.growth_factors(u @ a @ v))) for u, v in pairs]
            plain, mixed = max(tr.diagnostics.growth_factors(a)), np.exp(np.mean(logs))
            curves.setdefault(name, []).append((plain, mixed))
            power = np.log(mixed) / np.log(n)
            print(f"{name}, n = {n}: {plain:.1e}, conditioned {mixed:.1e} = n^{power:.2f}")
    for i, (name, curve) in enumerate(curves.items()):
        axes.loglog(sizes, np.array(curve)[:, 0], f"C{i}o-", label=name)
        axes.loglog(sizes, np.array(curve)[:, 1], f"C{i}o--", label=f"{name}, conditioned")
    axes.set(xlabel="n", ylabel="max(ρ_U, ρ_L)", title="Elimination without pivoting")
    axes.legend()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--full", action="store_true", help="all the paper's sizes and trials")
    full = parser.parse_args().full
    A = tr.gallery.decaying_diagonal(N)
    figure, axes = plt.subplots(1, 3, figsize=(15, 4.5), layout="constrained")
    figure_2(A, axes[1])
    growth(axes[2], [16, 32, 64, 128], 5)
    print()
    sizes = list(range(500, 2501, 100)) if full else [500, 1000, 1500, 2500]
    figure_1(A, axes[0], sizes, lambda size: 10 if full else 3 if size <= 1000 else 1)
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "demmel.png")


if __name__ == "__main__":
    main()
