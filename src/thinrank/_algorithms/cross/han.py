"""The high-accuracy Nyström schemes HAN-B, HAN-U and HAN-A.

From Xia, "Making the Nyström method highly accurate for low-rank approximations", Algorithms 3.1
and 3.3. Each step adds a few uniformly drawn columns to the column skeleton, pivots on them for
rows, and pivots on those rows for columns. The paper leaves open where a skinny factorization is
cut: here at the target's tolerance, or at rounding level if that is coarser.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from thinrank._accuracy.estimate import SAFETY
from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.cross.schur_estimates import frobenius_estimate, spectral_estimate
from thinrank._algorithms.cross.subset_update import empty_skeleton, schur_columns, subset_update
from thinrank._algorithms.skeletons.build import interpolating_cur, two_sided
from thinrank._dense import blas
from thinrank._dense.norms import epsilon, norm
from thinrank._dense.random import uniform_subset
from thinrank._dense.skinny import RowSkeleton, skinny_rrqr
from thinrank._matrices.source import Source
from thinrank._results.skeleton import CUR, Interpolative
from thinrank._types import Array, Indices

_AIM = 1 / (2 * SAFETY)  # of the tolerance, which leaves room for the error of the estimates
_ROUNDING = 4  # in units of epsilon: a relative error that no further step can lower
_PATIENCE = 4  # steps without a new highest rank, after which the pivots only trade noise


@dataclass(frozen=True)
class Scheme:
    """One of the three schemes, and its settings."""

    name: Literal["han-b", "han-u", "han-a"]
    step: int
    max_samples: int | None
    estimator: str
    confirmations: int
    effective: bool = False

    @property
    def ends_on_rows(self) -> bool:
        """Whether the result is U A[I, :] and not A[:, J] Vᵀ, as in (3.21)."""
        return self.name == "han-a" or self.effective


class Run(NamedTuple):
    """The skeleton along the axis on which a scheme ends, and its estimate before each step."""

    skeleton: RowSkeleton
    history: tuple[float, ...]


class _Columns:
    """The columns of a changing skeleton, each read once for as long as it stays."""

    def __init__(self, A: Source) -> None:
        self._A = A
        self._held: dict[int, int] = {}
        self._panel = np.empty((A.shape[0], 0), A.dtype)

    def __call__(self, cols: Indices) -> Array:
        places = np.array([self._held.get(j, -1) for j in cols.tolist()], np.intp)
        panel = np.empty((len(self._panel), len(cols)), self._A.dtype, order="F")
        for j in np.flatnonzero(places >= 0):
            panel[:, j] = self._panel[:, places[j]]
        panel[:, places < 0] = self._A.columns(cols[places < 0])
        self._held, self._panel = {j: i for i, j in enumerate(cols.tolist())}, panel
        return panel


def han(problem: Problem, scheme: Scheme) -> Run:
    """Sample, pivot and update until one of the paper's stopping rules holds."""
    A, target = problem.A, problem.target
    m, n = A.shape
    read_columns, read_rows = _Columns(A), _Columns(A.T)
    rows, cols = empty_skeleton(m, A.dtype), empty_skeleton(n, A.dtype)
    budget = math.inf if scheme.max_samples is None else scheme.max_samples
    history: list[float] = []
    passes = highest = idle = 0

    def cut(panel: Array) -> float | None:
        """Return the error allowed on the dominant rows of a panel, scaled from the whole's."""
        if target.fixed_rank:
            return None
        allowed = _AIM * target.tolerance(size) / math.sqrt(m * n)
        noise = epsilon(A.dtype) * float(np.abs(panel).max(initial=0)) / 2
        return max(allowed, noise) * min(panel.shape)

    size = 0.0
    while budget > 0 and highest < target.limit and idle < _PATIENCE:
        k = len(cols.rows)
        outside = np.delete(np.arange(n), cols.rows)
        fresh = outside[uniform_subset(problem.rng, n - k, int(min(scheme.step, budget)))]
        panel = read_columns(np.append(cols.rows, fresh))
        known, sample = panel[:, :k], panel[:, k:]
        budget -= len(fresh)

        if scheme.name == "han-a":
            schur = schur_columns(rows, sample)
        else:
            schur = sample - blas.matmul(known, cols.coefficients[fresh].T)
        size = math.hypot(norm(known), frobenius_estimate(sample, n - k))
        if scheme.estimator == "frobenius":
            error = frobenius_estimate(schur, n - k) / (size or 1)
        else:
            on_pivots = scheme.estimator == "pivots"
            error = spectral_estimate(schur, n - k, known[rows.rows], pivots=on_pivots)
        history.append(error if k else 1.0)
        problem.progress.step(len(rows.rows), history[-1])
        target.refuse_if_hopeless(len(rows.rows), history[-1] * size, size)
        aim = max(_AIM * target.tolerance(size), _ROUNDING * epsilon(A.dtype) * size)
        # With every column in the skeleton, a sample has nothing to say about the rows.
        passes = passes + 1 if error * size <= aim and len(fresh) and not target.fixed_rank else 0
        if passes >= scheme.confirmations:
            break

        before = rows.rows
        if scheme.name == "han-u":
            rows = subset_update(rows, sample, target.limit, cut(sample))
        else:
            rows = skinny_rrqr(panel, target.limit, cut(panel))
        added = np.setdiff1d(rows.rows, before)
        if scheme.name == "han-b":
            cols = skinny_rrqr(read_rows(rows.rows))
        else:
            across = A.T.columns(added)
            cols = subset_update(
                cols, across, None, cut(across) if scheme.name == "han-a" else None
            )
        if scheme.name != "han-u" and not len(added) and len(rows.rows):
            break
        idle = 0 if len(rows.rows) > highest else idle + 1
        highest = max(highest, len(rows.rows))

    if scheme.effective:
        rows = skinny_rrqr(read_columns(cols.rows))
    return Run(rows if scheme.ends_on_rows else cols, tuple(history))


def han_interpolative(problem: Problem, scheme: Scheme, axis: str) -> Outcome[Interpolative]:
    """Run the scheme on A, or on Aᵀ if that is what makes it end on the axis asked for."""
    on_rows = scheme.ends_on_rows if axis == "both" else axis == "rows"
    (chosen, x), history = han(problem if on_rows == scheme.ends_on_rows else problem.T, scheme)
    result = Interpolative((problem.A if on_rows else problem.A.T).rows(chosen), chosen, None, x)
    result = result if on_rows else result.T
    return Outcome(two_sided(result) if axis == "both" else result, scheme.name, history=history)


def han_cur(problem: Problem, scheme: Scheme) -> Outcome[CUR]:
    """Run the scheme, and pivot once more along the other axis to make the cross square."""
    (chosen, _), history = han(problem, scheme)
    A = problem.A.T if scheme.ends_on_rows else problem.A
    C = A.columns(chosen)
    others, x = skinny_rrqr(C)
    result = interpolating_cur(A, others, chosen, x, C=C)
    return Outcome(result.T if scheme.ends_on_rows else result, scheme.name, history=history)
