"""The error of an approximation that is projected or truncated, from what is already known."""

import math

from thinrank._accuracy.estimate import SAFETY, Estimate
from thinrank._dense.norms import remainder


def subtracted_error(whole: float | None, captured: float, rounding: float) -> Estimate | None:
    """Return the error √(‖A‖² − ‖Ã‖²) of a projection Ã, if four of its digits survive."""
    if whole is None:
        return None
    error = remainder(whole, captured)
    survives = error > 100 * rounding**0.5 * whole or not whole
    return Estimate(error, whole, "exact") if survives else None


def truncated_error(dropped: float, residual: Estimate) -> Estimate:
    """Return the error of dropping a known tail from an approximation with this residual.

    A checked bound is the triangle inequality. A sampled one, which is no proof anyway, lets the
    two make an angle of 60°; they are close to orthogonal.
    """
    unknown = SAFETY * residual.error
    if residual.evidence == "sampled":
        bound = math.hypot(dropped + unknown / 2, unknown * 0.75**0.5)
    else:
        bound = dropped + unknown
    return Estimate(math.hypot(dropped, residual.error), residual.norm, residual.evidence, bound)


def allowance(tolerance: float, residual: Estimate) -> float:
    """Return the largest tail that keeps that bound within the tolerance, or a harmless one."""
    unknown = SAFETY * residual.error
    if unknown >= tolerance:
        return 0.3 * residual.error
    if residual.evidence == "sampled":
        return 0.999 * (tolerance * math.sqrt(1 - 0.75 * (unknown / tolerance) ** 2) - unknown / 2)
    return 0.999 * (tolerance - unknown)
