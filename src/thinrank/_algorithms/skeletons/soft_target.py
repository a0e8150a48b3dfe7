"""A target that asks for more accuracy than is needed, and relents where that is not to be had.

Noise in a matrix may lie between the two levels. An SVD held to the stricter one would then grow
to full rank, for an approximation that needs none of it.
"""

import math
from dataclasses import dataclass, field

from thinrank._accuracy.target import Target
from thinrank._types import Array

_RELIEF = 4  # times the error on the plateau: a tolerance at which every algorithm stops there


@dataclass
class _Plateau:
    """The last rank at which the relative error halved, that error, and the level settled for."""

    rank: int = 0
    error: float = math.inf
    level: float = 0.0


@dataclass(frozen=True)
class SoftTarget(Target):
    """Settles for `leeway` times its tolerance once more rank stops paying. It serves one call."""

    leeway: float = 1.0
    plateau: _Plateau = field(default_factory=_Plateau)

    def tolerance(self, norm: float) -> float:
        """Return the absolute error allowed, which rises once a plateau is found."""
        return max(super().tolerance(norm), _RELIEF * self.plateau.level * norm)

    def rank_for(self, s: Array, allowance: float) -> int:
        """Keep what was found: the relief ends the search, and pays for no truncation."""
        return super().rank_for(s, allowance / (4 * _RELIEF) if self.plateau.level else allowance)

    def refuse_if_hopeless(self, rank: int, error: float, norm: float) -> None:
        """Watch the progress that every growth loop reports here."""
        seen = self.plateau
        if not norm or error > self.leeway * super().tolerance(norm):
            super().refuse_if_hopeless(rank, error, norm)
        elif rank < self.limit and error / norm <= seen.error / 2:
            seen.rank, seen.error = rank, error / norm
        elif rank >= min(1.25 * seen.rank + 16, self.limit):
            seen.level = max(seen.level, error / norm)
