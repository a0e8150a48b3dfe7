"""The CX and CUR approximations on the pivots of a QR factorization (section 2.5.4)."""

import math
from dataclasses import replace

import numpy as np

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.pivoted_qr.drivers import Factorize
from thinrank._algorithms.pivoted_qr.gauge import Gauge, bounded_by, survives_rounding, with_margin
from thinrank._algorithms.skeletons.build import along, column_interpolative, projected_cur
from thinrank._dense.norms import norm
from thinrank._dense.trapezoid import back_substitute, leading_rank
from thinrank._results.skeleton import CUR, Interpolative


def pivoted_interpolative(
    problem: Problem, axis: str, factorize: Factorize
) -> Outcome[Interpolative]:
    """Return C X with X = C⁺ A = (I, R₁₁⁻¹ R₁₂), which is the same matrix as Q R."""

    def by_columns(problem: Problem) -> Outcome[Interpolative]:
        outcome = factorize(with_margin(problem))
        r, perm, k = outcome.result.R, outcome.result.perm, outcome.result.rank
        solid = leading_rank(r.diagonal())  # later pivots explain nothing but themselves
        x = np.zeros(r.shape, r.dtype, order="F")
        x[:solid, perm[k:]] = back_substitute(r[:solid, :solid], r[:solid, k:])
        x[np.arange(k), perm[:k]] = 1
        holds = solid == k and survives_rounding(outcome.estimate, r.dtype)
        result = column_interpolative(problem.A, perm[:k].copy(), x)
        return Outcome(result, outcome.method, outcome.estimate if holds else None)

    return along(axis, problem, by_columns)


def pivoted_cur(problem: Problem, factorize: Factorize) -> Outcome[CUR]:
    """Return C (C⁺ A R⁺) R, whose squared error is at most the sum of the two sides' own."""
    halved = with_margin(replace(problem, target=problem.target.tightened(0.5**0.5)))
    sides = factorize(halved.T), factorize(halved)
    rows, cols = (side.result.perm[: side.result.rank].copy() for side in sides)
    result = projected_cur(problem.A, rows, cols)
    estimate = Gauge(problem).measure(result, norm(result.to_svd().s))
    proven = math.hypot(*(side.estimate.bound if side.estimate else math.inf for side in sides))
    return Outcome(result, sides[0].method, bounded_by(estimate, proven, result.dtype))
