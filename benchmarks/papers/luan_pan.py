"""Table 6.1 and Figure 3 of Luan and Pan, and the same matrices at a higher working rank.

"Superfast Iterative Refinement of Low Rank Approximation of a Matrix Based on the ALS Method and
Random Sampling". Every error is measured on the dense matrix, by NumPy alone.
"""

import argparse
import time
from functools import cached_property

import numpy as np

import thinrank as tr
from benchmarks.harness import OUT

STEPS = 5
STARTS = {"range finder": tr.gallery.range_finder_start, "cross": tr.gallery.cross_start}
SOLVERS = ("leverage", "gaussian", "exact")
PUBLISHED = {
    ("shaw", "range finder"): (9.2486, 1.3920, 1.1726, 1.0892, 1.0727, 1.0772),
    ("SLP", "range finder"): (3.5421, 1.4720, 1.1462, 1.0971, 1.0912, 1.0825),
    ("Cauchy", "range finder"): (5.7180, 1.4783, 1.1383, 1.0764, 1.0826, 1.0747),
    ("slow decay", "range finder"): (3.1190, 1.7194, 1.0826, 1.0726, 1.0715, 1.0680),
    ("fast decay", "range finder"): (2.0612, 1.6596, 1.2429, 1.1054, 1.0756, 1.0735),
    ("shaw", "cross"): (8.5939, 1.0782, 1.0723, 1.0754, 1.0674, 1.0752),
    ("SLP", "cross"): (6.2216, 1.4372, 1.1017, 1.0796, 1.0764, 1.0782),
    ("Cauchy", "cross"): (1703.7035, 2.4336, 1.1003, 1.0829, 1.0797, 1.0773),
    ("slow decay", "cross"): (2.5236, 1.1128, 1.0691, 1.0726, 1.0710, 1.0683),
    ("fast decay", "cross"): (2.0717, 1.3539, 1.1595, 1.0898, 1.0743, 1.0752),
}


class Case:
    """A matrix, and enough of its SVD to measure an error quickly."""

    def __init__(self, name, dense, rank):
        self.name, self.dense, self.rank = name, dense, rank
        self.function = tr.FunctionMatrix(lambda i, j: dense[np.ix_(i, j)], dense.shape)

    @cached_property
    def svd(self):
        """Return the leading triplets, and the norm of the rest."""
        a = self.dense  # in each case, what lies beyond rank 200 is under 0.2% of the least error
        q = np.linalg.qr(a @ np.random.default_rng(0).standard_normal((len(a), 200))).Q
        u, s, vh = np.linalg.svd(q.T @ a, full_matrices=False)
        k = np.count_nonzero(s > 1e-4 * s[self.rank])
        u, s, vh = q @ u[:, :k], s[:k], vh[:k]
        return u, s, vh, np.linalg.norm(a - (u * s) @ vh)

    def ratio(self, f):
        """Return ‖A − f‖ over the least error of that rank, to about four decimals."""
        u, s, vh, rest = self.svd
        q, r = np.linalg.qr(f.left)
        overlap = u.T @ q
        # The residual splits into its part in the span of q, and the part of A outside that span.
        inside = np.linalg.norm((overlap.T * s) @ vh - r @ f.right)
        outside = np.linalg.norm((u - q @ overlap.T) * s)
        return np.linalg.norm([inside, outside, rest]) / np.linalg.norm([*s[self.rank :], rest])


def cases(scale):
    small, medium, large = (int(n * scale) for n in (1000, 2000, 3000))
    return [
        Case("shaw", tr.gallery.shaw(small), 10),
        Case("SLP", tr.gallery.single_layer_potential(large), 11),
        Case("Cauchy", tr.gallery.random_cauchy(medium), 10),
        Case("slow decay", tr.gallery.plateau(large, decay="slow"), 10),
        Case("fast decay", tr.gallery.plateau(large, decay="fast"), 10),
    ]


def table(matrices, runs):
    print(f"Table 6.1: mean ratio to the least error in {runs} runs (published)\n")
    print("| Matrix | Start | Initial | 1 | 2 | 3 | 4 | 5 | Met |\n" + "|---" * 9 + "|")
    for start, build in STARTS.items():
        for case in matrices:
            ratios = np.empty((runs, STEPS + 1))
            for run in range(runs):
                rng = np.random.default_rng(run)
                f = build(case.dense, case.rank, rng)
                ratios[run, 0] = case.ratio(f)
                for step in range(1, STEPS + 1):
                    f = tr.refine(case.dense, f, steps=1, solver="leverage", verify=False, rng=rng)
                    ratios[run, step] = case.ratio(f)
            means = ratios.mean(axis=0)
            pairs = zip(means, PUBLISHED[case.name, start], strict=True)
            cells = " | ".join(f"{ours:.3f} ({theirs:.3f})" for ours, theirs in pairs)
            print(
                f"| {case.name} | {start} | {cells} | {yes(means[3] <= 1.13 and means[5] <= 1.1)} |"
            )


def beyond(matrices, runs):
    print(f"\nAs a FunctionMatrix: mean (worst) ratio in {runs} runs\n")
    print("| Matrix | svd | Most entries / r (m + n) | auto, range finder | auto, cross | Met |")
    print("|---" * 6 + "|")
    for case in matrices:
        A, rank = case.function, case.rank
        direct = [tr.svd(A, rank, rng=run) for run in range(runs)]
        read = max(f.report.entries_read for f in direct) / (rank * sum(A.shape))
        ratios = [[case.ratio(f) for f in direct]]
        for build in STARTS.values():
            starts = (build(case.dense, rank, [run, 1]) for run in range(runs))
            ratios.append([case.ratio(tr.refine(A, f, rng=run)) for run, f in enumerate(starts)])
        cells = [f"{np.mean(row):.4f} ({np.max(row):.4f})" for row in ratios]
        met = read <= 15 and np.mean(ratios, axis=1).max() <= 1.005 and np.max(ratios) <= 1.05
        print(f"| {case.name} | {cells[0]} | {read:.1f} | {cells[1]} | {cells[2]} | {yes(met)} |")


def trace(case, solver, runs):
    """Return the mean principal angle distance and elapsed time, before and after each step."""
    leading = case.svd[0][:, : case.rank]
    distances, seconds = np.zeros((2, runs, STEPS + 1))
    for run in range(runs):
        rng = np.random.default_rng(run)
        basis = case.dense[:, rng.choice(case.dense.shape[1], case.rank, replace=False)]
        distances[run, 0] = tr.diagnostics.principal_angle_distance(basis, leading)
        for step in range(1, STEPS + 1):
            began = time.perf_counter()
            basis = tr.refine(case.dense, basis, steps=1, solver=solver, verify=False, rng=rng).left
            seconds[run, step] = time.perf_counter() - began
            distances[run, step] = tr.diagnostics.principal_angle_distance(basis, leading)
    return distances.mean(axis=0), seconds.mean(axis=0).cumsum()


def figure(matrices, runs):
    from matplotlib.figure import Figure

    print(f"\nFigure 3: mean principal angle distance in {runs} runs\n")
    print("| Matrix | Solver | 1 | 2 | 3 | 4 | 5 | Time of five steps |\n" + "|---" * 8 + "|")
    canvas = Figure(figsize=(16, 6), layout="constrained")
    axes = canvas.subplots(2, len(matrices), sharex=True)
    for case, (top, bottom) in zip(matrices, axes.T, strict=True):
        for solver in SOLVERS:
            distances, seconds = trace(case, solver, runs)
            top.semilogy(distances, "o-", label=solver)
            bottom.plot(seconds, "o-")
            cells = " | ".join(f"{distance:.2g}" for distance in distances[1:])
            print(f"| {case.name} | {solver} | {cells} | {1e3 * seconds[-1]:.0f} ms |")
        top.set_title(case.name)
        bottom.set_xlabel("step")
    axes[0, 0].set_ylabel("principal angle distance")
    axes[1, 0].set_ylabel("seconds")
    axes[0, 0].legend()
    OUT.mkdir(exist_ok=True)
    canvas.savefig(OUT / "luan_pan_figure_3.png")


def yes(met):
    return "yes" if met else "**no**"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="the figure takes a fifth as many")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the matrix sizes")
    options = parser.parse_args()
    matrices = cases(options.scale)
    table(matrices, options.runs)
    beyond(matrices, options.runs)
    figure(matrices, max(options.runs // 5, 1))


if __name__ == "__main__":
    main()
