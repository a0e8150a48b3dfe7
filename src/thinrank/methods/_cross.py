"""Settings of the adaptive cross approximation."""

from dataclasses import dataclass, replace

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.cross.adaptive import cross_svd
from thinrank._algorithms.refinement.oversampled import sampled_svd
from thinrank._results.low_rank import SVD
from thinrank.methods._base import SVDMethod


@dataclass(frozen=True)
class Cross(SVDMethod):
    """``"cross"``: blocked cross approximation with independent probes, then recompression.

    It reads O((m + n) · rank) entries, and suits matrices whose singular values fall fast. At a
    rank alone, the pivots are followed by one sweep of sampled least squares.
    """

    _name = "cross"

    def _svd(self, problem: Problem) -> Outcome[SVD]:
        if problem.target.fixed_rank:
            sampled = sampled_svd(problem)
            return replace(sampled, estimate=None) if problem.verify else sampled
        outcome = cross_svd(problem)
        assert outcome is not None
        return outcome
