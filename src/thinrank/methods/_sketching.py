"""Settings of the methods that read the whole matrix."""

from dataclasses import dataclass

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.exact import exact_svd
from thinrank._results.low_rank import SVD
from thinrank.methods._base import SVDMethod

__all__ = ["Exact"]


@dataclass(frozen=True)
class Exact(SVDMethod):
    """``"exact"``: form the matrix, factor it with LAPACK, and truncate."""

    _name = "exact"

    def _svd(self, problem: Problem) -> Outcome[SVD]:
        return exact_svd(problem)
