"""The search for cross pivots: pivot on a sample, read its rows and columns, probe, repair."""

import math
from dataclasses import replace

import numpy as np

from thinrank._accuracy.checked import probe_products
from thinrank._accuracy.estimate import Estimate
from thinrank._accuracy.neighbours import Neighbours
from thinrank._accuracy.problem import Problem, Progress
from thinrank._accuracy.sampled import probe_residual, squares
from thinrank._accuracy.support import is_localized, residual_on_support
from thinrank._algorithms.cross.climbing import climb
from thinrank._algorithms.cross.factors import CrossFactors, Factor
from thinrank._dense.elimination import Pivots, complete_pivoting
from thinrank._dense.norms import epsilon, norm, row_norms
from thinrank._dense.random import mixture, uniform_subset, weighted_subset
from thinrank._matrices.source import Submatrix
from thinrank._types import Array, Indices

PROBES = 12  # rows, and columns, of each probe
POOL = 288  # the side of the sample on which pivots are chosen; it fits the second-level cache
OVERSHOOT = 0.4  # pivots fit their own sample better than the rest of the matrix
SLOW_SHARE = 0.4  # of the tolerance: the residual that suffices if the spectrum falls slowly
REHEARSAL = 8192  # the side of the submatrix that supplies the first pivots of a much larger one


class Search:
    """Grows a cross approximation until probes that chose none of its pivots find it accurate."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.A, self.rng = problem, problem.A, problem.rng
        self.factors, self._eps = CrossFactors(self.A), epsilon(self.A.dtype)
        self.near = Neighbours(self.A, self.rng)
        #: The latest estimate of the residual, and of the matrix.
        self.estimate = Estimate(math.inf, norm(self.near.values), "sampled")
        #: The residual's norm at each rank, as the samples saw it.
        self.history: list[float] = []
        # Where the residual was last seen, and where a pass over the whole matrix found it.
        self._in_rows, self._in_cols = self.near.peaks(np.abs(self.near.values))
        self._suspects = np.zeros(self.A.shape[0])
        self._peaks = {self.factors.left: self._in_rows, self.factors.right: self._in_cols}
        #: Rounds that gained nothing, because the residual is noise.
        self.setbacks = 0
        self._climbs = False
        self._rounding = max(300 * self._eps, self._eps**0.75)
        # A cap on the result leaves room to recompress.
        target = problem.target
        self.limit = min(*self.A.shape, target.limit if target.guarded else 2 * target.limit + 16)

    def goal(self, share: float) -> float:
        """Return the residual to aim for: a share of the tolerance, or what rounding leaves."""
        size = self.estimate.norm
        return max(share * self.problem.target.tolerance(size), 4 * self._eps * size)

    @property
    def is_slow(self) -> bool:
        """Whether doubling the rank has gained less than a digit."""
        k = len(self.history)
        return k >= 48 and self.history[-1] > 0.1 * self.history[k // 2]

    def converge(self, share: float, *, give_up: bool = False) -> bool:
        """Add pivots until the residual is within `share` of the tolerance, or can fall no more.

        Return False if the spectrum falls slowly: with `give_up` as soon as that shows, and
        otherwise once a third of the full rank has been reached.
        """
        if not self.factors.rank and max(self.A.shape) > 4 * REHEARSAL:
            if not self._rehearse(share, give_up):
                return False
            self._probe()
        self.setbacks = 0
        while not self._is_done(share) and self.setbacks < 3:
            before = self.estimate.error
            added, exhausted = self._pivot(share)
            is_large = 3 * self.factors.rank >= self.limit == min(self.A.shape)
            if exhausted and self.is_slow and (give_up or is_large):
                return False
            # Many pivots from one uninformed sample fall short: a probe would only confirm that.
            unfinished = exhausted or 64 <= added == self.factors.rank < self.limit
            if not unfinished or self.is_slow:
                self._probe()
                is_noise = self.estimate.relative < self._rounding
                self.setbacks += not added or (is_noise and self.estimate.error > 0.7 * before)
                if self.is_slow and self._is_done(SLOW_SHARE):
                    break  # more accuracy would cost more pivots than recompression can save
                self.problem.target.refuse_if_hopeless(
                    self.factors.rank, self.estimate.error, self.estimate.norm
                )
            self.problem.progress.step(self.factors.rank, self.estimate.relative)
        return True

    def check(self, share: float) -> bool:
        """Probe the whole matrix; if that fails, point the next samples at what it found."""
        checked, residual = probe_products(self.A, self.factors.approximation(), self.rng)
        sampled, self.estimate = self.estimate, checked
        if checked.error <= 2 * max(self.goal(share), sampled.error):
            return True
        self._suspects = row_norms(residual)
        self._probe()
        self.estimate = checked
        return self.factors.rank >= self.limit

    def _is_done(self, share: float) -> bool:
        estimate, full = self.estimate, self.factors.rank >= self.limit
        return estimate.error <= self.goal(share) or (full and math.isfinite(estimate.error))

    @property
    def _least_size(self) -> float:
        """The size below which a row or column cannot matter at this tolerance."""
        return 0.01 * self.goal(1.0)

    def _sizes(self, factor: Factor) -> Array:
        """Return a generous guess at the size of each of A's rows along a factor."""
        sizes: Array = np.maximum(self._peaks[factor], np.sqrt(factor.scores) * self.estimate.norm)
        return sizes

    def _weights(self, factor: Factor, *evidence: Array) -> Array:
        """Mix uniform weights, leverage and the residuals seen; a pivot has no residual left.

        Half of the uniform share goes to the rows large enough to matter at this tolerance. Under
        a localized kernel those are few, and are then all taken.
        """
        matters = squares(np.minimum(self._sizes(factor), self._least_size))
        scores = np.ones(factor.length), matters, factor.scores, *evidence
        return mixture(*scores, shares=(0.5, 0.5, 1, 1, 1), without=factor.pivots)

    def _pivot(self, share: float) -> tuple[int, bool]:
        """Take pivots from a sample of the residual; tell how many, and if it was too small."""
        factors, (m, n) = self.factors, self.A.shape
        side = min(max(int(math.sqrt((m + n) * max(7, factors.rank / 6))), 48), POOL)
        height, width = max(side, side**2 // n), max(side, side**2 // m)
        row_weights = self._weights(factors.left, self._in_rows, self._suspects)
        rows, row_chance = weighted_subset(self.rng, row_weights, height)
        cols, col_chance = weighted_subset(
            self.rng, self._weights(factors.right, self._in_cols), width
        )
        if not (len(rows) and len(cols) and factors.rank < self.limit):
            return 0, False
        block = factors.residual(rows, cols)
        if not factors.rank:
            is_blind = factors.watch_for_underflow(block) and self.A.points() is None
            if is_blind and not self._climbs:
                self._climbs = True
                self._climb()
                return self._pivot(share)
            size = norm(row_norms(block / np.sqrt(col_chance)) / np.sqrt(row_chance))
            self.estimate = replace(self.estimate, norm=max(size, self.estimate.norm))
        # A sample stands for the matrix only while it is well above the number of pivots.
        room = min(self.limit - factors.rank, side // 2)
        # On a small matrix, a few spare pivots cost less than a second round.
        overshoot = OVERSHOOT / 4 if not factors.rank and m + n <= 4096 else OVERSHOOT
        noise = self._eps * self.estimate.norm / math.sqrt(m * n)
        pivots = complete_pivoting(
            block, room, overshoot * self.goal(share), 4 * noise, (1 / row_chance, 1 / col_chance)
        )
        pivots = self._without_noise(pivots)
        factors.add(rows, cols, pivots)
        self.history.extend(pivots.residuals[1:])
        added = len(pivots.rows)
        if added:
            self.estimate = replace(self.estimate, error=math.inf)
        return added, added == room and factors.rank < self.limit

    def _without_noise(self, pivots: Pivots) -> Pivots:
        """Drop a long run of pivots that gained nothing, at rounding level or below tolerance."""
        lowest = pivots.residuals.min()
        useful = int(np.argmax(pivots.residuals <= 2 * lowest))
        harmless = max(self._rounding * self.estimate.norm, self.goal(0.3))
        if lowest > harmless or len(pivots.rows) - useful < max(24, self.factors.rank // 3):
            return pivots
        self.setbacks += 1
        return pivots.leading(useful + 4)

    def _probe(self) -> None:
        factors = self.factors
        row_weights = self._weights(factors.left, squares(self._suspects))
        col_weights = self._weights(factors.right)
        probe = probe_residual(
            self.A, factors.approximation(), row_weights, col_weights, PROBES, self.near, self.rng
        )
        self._in_rows, self._in_cols = probe.in_rows, probe.in_cols
        self.estimate = probe.estimate
        if self._climbs and self.estimate.error <= self.goal(1.0):
            self._climb()
        if self._is_done(SLOW_SHARE):
            self._read_support()

    def _read_support(self) -> None:
        """Before a localized matrix is taken as done, read the block that holds its weight."""
        left, right, level = self.factors.left, self.factors.right, self._least_size
        if is_localized(self._sizes(left), self._sizes(right), level):
            peaks, found = (self._peaks[left], self._peaks[right]), self.factors.approximation()
            self._take_in(*residual_on_support(self.A, found, peaks, level, self.rng))

    def _climb(self) -> None:
        """Do for a localized matrix without points what nearest neighbours do for one with them."""
        in_rows, in_cols = climb(self.factors, self.rng)
        for factor, seen in (self.factors.left, in_rows), (self.factors.right, in_cols):
            self._peaks[factor] = np.maximum(self._peaks[factor], seen)
        self._take_in(in_rows, in_cols)

    def _take_in(self, in_rows: Array, in_cols: Array) -> None:
        """Note residuals that were seen; their norm is a lower bound on the error."""
        self._in_rows = np.maximum(self._in_rows, in_rows)
        self._in_cols = np.maximum(self._in_cols, in_cols)
        known, found = self.estimate, norm(in_rows)
        self.estimate = Estimate(max(known.error, found), max(known.norm, found), "sampled")

    def _rehearse(self, share: float, give_up: bool) -> bool:
        """Find pivots on a submatrix, so that the tall factors are written in one pass."""
        (m, n), target = self.A.shape, self.problem.target
        rows = _with_extras(uniform_subset(self.rng, m, REHEARSAL), self._in_rows, self.rng)
        cols = _with_extras(uniform_subset(self.rng, n, REHEARSAL), self._in_cols, self.rng)
        smaller = replace(target, atol=target.atol * math.sqrt(len(rows) * len(cols) / (m * n)))
        part = Submatrix(self.A, rows, cols)
        trial = Search(replace(self.problem, A=part, target=smaller, progress=Progress()))
        if not trial.converge(OVERSHOOT * share, give_up=give_up):
            return False
        found = trial.factors
        self.factors.negligible, self._climbs = found.negligible, trial._climbs
        if found.rank:
            self.factors.add_best_of(rows[found.left.pivots], cols[found.right.pivots], found.rank)
        self.history = trial.history
        return True


def _with_extras(sample: Indices, seen: Array, rng: np.random.Generator) -> Indices:
    return np.union1d(sample, weighted_subset(rng, squares(seen), POOL)[0])
