"""The account that comes with every result."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Evidence: TypeAlias = Literal["exact", "checked", "sampled"]


class AccuracyWarning(UserWarning):
    """A result missed the accuracy that was asked for; its report has ``converged=False``."""


@dataclass(frozen=True)
class Report:
    """How accurate a result is, what that figure rests on, and what it cost.

    Attributes
    ----------
    error : float
        Relative error of the result: ‖A − Ã‖ / ‖A‖, in the Frobenius norm (the trace for
        `cholesky`).
    norm : float
        ‖A‖ in the same norm, so that ``error * norm`` is the absolute error.
    evidence : {"exact", "checked", "sampled"}
        ``"exact"`` is computed. ``"checked"`` comes from random probes through the whole matrix:
        the true error exceeds twice `error` with probability below 1e-5. ``"sampled"`` comes from
        some rows, columns and entries; it has no failure probability, and cannot rule out a hidden
        spike.
    converged : bool
        False if a tolerance was missed or an iteration limit reached.
    method : str
        The algorithm that ran.
    entries_read : int
        Entries evaluated or read, repeats included. A product counts every stored entry.
    seconds : float
        Wall-clock time of the call.
    history : tuple of float
        The estimated relative error after each step, for iterative methods.
    """

    error: float
    norm: float
    evidence: Evidence
    converged: bool
    method: str
    entries_read: int
    seconds: float
    history: tuple[float, ...] = ()
