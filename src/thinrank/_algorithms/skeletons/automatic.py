"""Skeletons from the factors of a more accurate SVD."""

from collections.abc import Callable
from dataclasses import replace

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.skeletons.build import along, column_interpolative, projected_cur
from thinrank._dense.norms import norm
from thinrank._dense.rrqr import strong_rrqr
from thinrank._dense.skinny import skinny_rrqr
from thinrank._results.low_rank import SVD
from thinrank._results.skeleton import CUR, Interpolative
from thinrank._types import Indices

Factorize = Callable[[Problem], Outcome[SVD]]


def _columns(problem: Problem, factorize: Factorize) -> Indices:
    target = problem.target
    svd = factorize(replace(problem, target=target.tightened(0.1))).result
    tolerance = None if target.fixed_rank else target.tolerance(norm(svd.s)) / 8
    return strong_rrqr(svd.s[:, None] * svd.Vh, target.limit, tolerance).cols


def automatic_cur(problem: Problem, factorize: Factorize) -> Outcome[CUR]:
    """Choose columns from the factors, and rows from the columns."""
    cols = _columns(problem, factorize)
    rows = skinny_rrqr(problem.A.columns(cols)).rows
    return Outcome(projected_cur(problem.A, rows, cols), "skeleton")


def automatic_interpolative(
    problem: Problem, axis: str, factorize: Factorize
) -> Outcome[Interpolative]:
    """Choose columns from the factors."""
    return along(
        axis,
        problem,
        lambda p: Outcome(column_interpolative(p.A, _columns(p, factorize)), "skeleton"),
    )
