"""Plot time against accuracy for the kernel block, beside the peers, as out/tradeoff.png."""

from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

import thinrank as tr
from benchmarks.harness import OUT, dense_error, timed
from benchmarks.kernel_block import compress, textbook_aca, with_librla, with_scipy

N, TOLERANCES = 8000, (1e-4, 1e-7, 1e-10, 1e-13)


def ours(x, y, rtol):
    f = compress(x, y, rtol)
    return f.left, f.right


def main():
    x, y = tr.gallery.two_cubes(N)
    a = 1 / cdist(x, y)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, method in [
        ("form, then SciPy's interpolative", with_scipy),
        ("form, then librla.svd_sketch", with_librla),
        ("textbook ACA with recompression", textbook_aca),
        ("thinrank.svd", ours),
    ]:
        runs = [timed(lambda r=rtol, run=method: run(x, y, r), 10, 1) for rtol in TOLERANCES]
        errors, times = [dense_error(a, *f) for _, f in runs], [seconds for seconds, _ in runs]
        axes.loglog(errors, times, "o-", label=name, linewidth=3 if method is ours else 1.5)
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    axes.set(xlabel="relative error, against the dense matrix", ylabel="seconds")
    axes.set_title(f"1/r between two cubes of {N} points")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "tradeoff.png", dpi=110)


if __name__ == "__main__":
    main()
