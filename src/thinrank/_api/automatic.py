"""The choice behind ``method="auto"``."""

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.exact import exact_svd
from thinrank._results.low_rank import SVD


def automatic_svd(problem: Problem) -> Outcome[SVD]:
    """Approximate any input to its target by the cheapest method that can."""
    return exact_svd(problem)
