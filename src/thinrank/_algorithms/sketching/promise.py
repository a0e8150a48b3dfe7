"""When an iteration at a fixed rank is within 1% of the best approximation.

The iterations here project A, so ‖A − Ã‖² = ‖A‖² − ‖Ã‖², and each step adds to the captured
energy ‖Ã‖². Both halves of the promise bound the energy that is still to be gained, which is
estimated by continuing the latest gains as a geometric series.
"""

from itertools import pairwise

_SAFETY = 2.0
_FASTEST, _SLOWEST = 0.33, 0.97  # the ratios between gains that are believed


def promise_kept(gains: list[float], captured: float, missed: float) -> bool:
    """Tell whether the error is within 1% of the least, and ‖Ã‖² within 1% of the most.

    `gains` holds the energy that each step added, and `missed` is ‖A − Ã‖² or a lower bound on it.
    """
    if len(gains) < 2:
        return False
    ratio = max(new / old if old > 0 else 1.0 for old, new in pairwise(gains[-3:]))
    ratio = min(max(ratio, _FASTEST), _SLOWEST)
    # The captured energy is the tighter limit on flat spectra, where gains die out most slowly.
    allowed = min(0.0197 * missed / _SAFETY, 0.01 * captured / (2 * _SAFETY))
    return gains[-1] * ratio / (1 - ratio) <= allowed
