"""Sampling and scaling: a few weighted indices that stand for all of them.

Each scheme is unbiased: the sum of ``scales² * value`` over a sample estimates the sum of the
values at all indices of positive probability.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from thinrank._dense.norms import row_norms
from thinrank._types import Array, Indices


class Sample(NamedTuple):
    """Distinct indices in rising order; repeated draws are merged into one scale."""

    indices: Indices
    scales: Array
    #: The part of each index's weight that rests on a single lucky draw.
    luck: Array


Scheme: TypeAlias = Callable[[np.random.Generator, Array, int], Sample]


def probabilities(basis: Array, beta: float = 1.0) -> Array:
    """Return β times the leverage distribution of orthonormal columns, plus 1 − β uniformly."""
    scores = row_norms(basis) ** 2
    total = scores.sum()
    if not total:
        return np.full(len(scores), 1 / len(scores))
    mixed: Array = scores * (beta / total) + (1 - beta) / len(scores)
    return mixed


def exactly(rng: np.random.Generator, p: Array, size: int) -> Sample:
    """Make `size` independent draws (Algorithm 4.1)."""
    return _everything(len(p)) if size >= len(p) else _at_quantiles(p, rng.random(size))


def stratified(rng: np.random.Generator, p: Array, size: int) -> Sample:
    """Make one draw from each of `size` equal parts of the distribution, for less variance."""
    if size >= len(p):
        return _everything(len(p))
    return _at_quantiles(p, (np.arange(size) + rng.random(size)) / size)


def expected(rng: np.random.Generator, p: Array, size: int) -> Sample:
    """Keep each index with chance min(1, size p) (Algorithm A.2 of the earlier version)."""
    if size >= len(p):
        return _everything(len(p))
    chance = np.minimum(size * p, 1.0)
    kept = np.flatnonzero(rng.random(len(p)) < chance)
    return Sample(kept, chance[kept] ** -0.5, 1 - chance[kept])


SCHEMES: dict[str, Scheme] = {"exactly": exactly, "expected": expected}


def _at_quantiles(p: Array, quantiles: Array) -> Sample:
    cumulative = np.cumsum(p)
    total = cumulative[-1]
    drawn = cumulative.searchsorted(np.minimum(quantiles * total, np.nextafter(total, 0)), "right")
    indices, counts = np.unique(drawn, return_counts=True)
    return Sample(indices, np.sqrt(counts * total / (len(quantiles) * p[indices])), 1 / counts)


def _everything(population: int) -> Sample:
    return Sample(np.arange(population), np.ones(population), np.zeros(population))
