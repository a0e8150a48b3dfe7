"""Settings of pivoted QR, and of the SVDs and skeletons that are built on it."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

from thinrank import _checks
from thinrank._accuracy.problem import Outcome, Problem
from thinrank._algorithms.pivoted_qr.drivers import BOUND, qrcp, rqrcp
from thinrank._algorithms.pivoted_qr.flip_flop import flip_flop, srqr_with_extra_steps
from thinrank._algorithms.pivoted_qr.skeleton import pivoted_cur, pivoted_interpolative
from thinrank._algorithms.pivoted_qr.strong import strong_qr
from thinrank._results.low_rank import SVD, LowRank
from thinrank._results.qr import QR
from thinrank.methods._base import CURMethod, InterpolativeMethod, Method, SVDMethod


class QRMethod(Method):
    """A method of `thinrank.qr`."""

    @abstractmethod
    def _qr(self, problem: Problem) -> Outcome[QR]: ...


@dataclass(frozen=True, kw_only=True)
class _Sketched:
    block_size: int = 32
    oversampling: int = 64
    update: Literal["solve", "reflect"] = "solve"

    def __post_init__(self) -> None:
        _checks.count(self.block_size, "block_size", 1)
        _checks.count(self.oversampling, "oversampling")
        _checks.choice(self.update, "update", ("solve", "reflect"))

    def _factorize(self, problem: Problem, bound: float = math.inf) -> Outcome[QR]:
        return rqrcp(problem, self.block_size, self.oversampling, self.update, bound)


@dataclass(frozen=True, kw_only=True)
class _Revealing(_Sketched):
    bound: float = BOUND
    extra_steps: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number(self.bound, "bound", 1.0, strict=True)
        _checks.count(self.extra_steps, "extra_steps")

    def _reveal(self, problem: Problem) -> Outcome[QR]:
        return self._factorize(problem, self.bound)


@dataclass(frozen=True)
class QRCP(QRMethod):
    """``"qrcp"``: QR with column pivoting, stopped at the rank or the tolerance, for `qr`.

    Each pivot is the longest remaining column, as in LAPACK. It uses no randomness to choose them,
    and works on a dense copy. It is Algorithm 5 of Xiao, "Spectrum-Revealing Randomized Matrix
    Factorization: Theory and Algorithms".

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.qr([[1, 0, 0], [0, 0, 3], [0, 2, 0]], method=tr.methods.QRCP()).perm
    array([2, 1, 0])
    """

    _name = "qrcp"

    def _qr(self, problem: Problem) -> Outcome[QR]:
        return qrcp(problem)


@dataclass(frozen=True, kw_only=True)
class RQRCP(_Sketched, QRMethod):
    """``"rqrcp"``: QR with pivots chosen a block at a time on a Gaussian sketch, for `qr`.

    It is Xiao's Algorithm 6. For a low rank, or a matrix that is not a dense array, it runs as his
    Algorithm 9, which never forms the trailing matrix and costs about 2 m n k operations.

    Parameters
    ----------
    block_size : int, default 32
        The pivots in a block.
    oversampling : int, default 64
        The rows of the sketch beyond that. The thesis takes 10, with blocks of 64, which is faster
        and leaves a residual about 1% larger.
    update : {"solve", "reflect"}, default "solve"
        How the sketch follows the residual: by a solve with R₁₁ (formula 2.4), or by reflecting
        the Gaussian matrix (2.5). They give the same pivots. The first is cheaper, and gives way
        to the second for a block whose R₁₁ is singular.

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> method = tr.methods.RQRCP(block_size=2, update="reflect")
    >>> tr.qr(np.arange(36).reshape(6, 6), rtol=1e-10, method=method, rng=0).rank
    2
    """

    _name = "rqrcp"

    def _qr(self, problem: Problem) -> Outcome[QR]:
        return self._factorize(problem)


@dataclass(frozen=True, kw_only=True)
class SRQR(_Revealing, QRMethod, CURMethod, InterpolativeMethod):
    """``"srqr"``: spectrum-revealing QR, for `qr`, `cur` and `interpolative`.

    It is Xiao's Algorithm 7: `RQRCP`, then a check of g₂, and swaps for as long as that is too
    large. `cur` pivots on A and on its transpose, and takes the nucleus C⁺ A R⁺.

    Parameters
    ----------
    block_size, oversampling, update
        As in `RQRCP`.
    bound : float, default 2
        The greatest g₂ that is accepted; above 1.
    extra_steps : int, default 0
        For `qr` alone: take l = k + `extra_steps` steps, and cut R back to rank k by its SVD. The
        error is lower, but the pivot columns are no longer reproduced exactly.

    Examples
    --------
    >>> import thinrank as tr
    >>> tr.qr(tr.gallery.kahan(96), 95, method=tr.methods.SRQR(bound=1.5), rng=0).g2 <= 1.5
    True
    """

    _name = "srqr"

    def _qr(self, problem: Problem) -> Outcome[QR]:
        if self.extra_steps:
            return srqr_with_extra_steps(problem, self._reveal, self.extra_steps)
        return self._reveal(problem)

    def _cur(self, problem: Problem) -> Outcome[LowRank]:
        self._require_true_pivots("cur")
        return pivoted_cur(problem, self._reveal)

    def _interpolative(self, problem: Problem, axis: str) -> Outcome[LowRank]:
        self._require_true_pivots("interpolative")
        return pivoted_interpolative(problem, axis, self._reveal)

    def _require_true_pivots(self, function: str) -> None:
        if self.extra_steps:
            raise ValueError(f"extra_steps does not apply to {function}; raise the rank instead")


@dataclass(frozen=True)
class Strong(QRMethod, InterpolativeMethod):
    """``"strong"``: strong rank-revealing QR, for `qr` and `interpolative`.

    The method of Gu and Eisenstat, "Efficient algorithms for computing a strong rank-revealing QR
    factorization", swaps until no exchange of any two columns raises |det R₁₁| by more than
    `bound`. It starts from a full factorization of a dense copy, whatever the rank.

    Parameters
    ----------
    bound : float, default 2
        Above 1. No entry of R₁₁⁻¹ R₁₂ exceeds it.

    Examples
    --------
    >>> import thinrank as tr
    >>> f = tr.interpolative(tr.gallery.kahan(40), 30, method=tr.methods.Strong(1.1), rng=0)
    >>> bool(abs(f.right).max() <= 1.1)
    True
    """

    _name = "strong"

    bound: float = 2.0

    def __post_init__(self) -> None:
        _checks.number(self.bound, "bound", 1.0, strict=True)

    def _qr(self, problem: Problem) -> Outcome[QR]:
        return strong_qr(problem, self.bound)

    def _interpolative(self, problem: Problem, axis: str) -> Outcome[LowRank]:
        return pivoted_interpolative(problem, axis, self._qr)


@dataclass(frozen=True, kw_only=True)
class TUXV(_Sketched, SVDMethod):
    """``"tuxv"``: truncated `RQRCP`, then a projection of A on the rows of R, for `svd`.

    It is the method of Duersch and Gu, Algorithm 10 in Xiao's thesis, with the middle triangle
    diagonalized. It costs about 4 m n k operations.

    Parameters
    ----------
    block_size, oversampling, update
        As in `RQRCP`.

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> tr.svd(np.arange(36).reshape(6, 6), 2, method=tr.methods.TUXV(), rng=0).s.round(2)
    array([122.  ,   5.16])
    """

    _name = "tuxv"

    def _svd(self, problem: Problem) -> Outcome[SVD]:
        return flip_flop(problem, self._factorize, 0, self._name)


@dataclass(frozen=True, kw_only=True)
class FlipFlop(_Revealing, SVDMethod):
    """``"flip-flop"``: `SRQR`, then a projection of A on the rows of R, for `svd`.

    It is Xiao's Algorithm 15. Its spectral error is at most ⁴√(σₖ₊₁⁴ + 2 ‖R₂₂‖₂⁴), and it costs
    about 4 m n l operations.

    Parameters
    ----------
    block_size, oversampling, update, bound
        As in `SRQR`.
    extra_steps : int, default 5
        The steps l − k beyond the rank.

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> tr.svd(np.arange(36).reshape(6, 6), 1, method=tr.methods.FlipFlop(), rng=0).s.round(2)
    array([122.])
    """

    _name = "flip-flop"

    extra_steps: int = 5

    def _svd(self, problem: Problem) -> Outcome[SVD]:
        return flip_flop(problem, self._reveal, self.extra_steps, self._name)
