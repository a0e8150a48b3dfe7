"""What a method object is, and how a name finds one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from thinrank._accuracy.problem import Outcome, Problem
from thinrank._results.eigh import Eigh
from thinrank._results.low_rank import SVD, LowRank


class Method(ABC):
    """An algorithm's settings: a frozen dataclass with a name, and a base for each of its forms."""

    _name: ClassVar[str]


class SVDMethod(Method):
    """A method of `thinrank.svd`."""

    @abstractmethod
    def _svd(self, problem: Problem) -> Outcome[SVD]: ...


class CURMethod(Method):
    """A method of `thinrank.cur`."""

    @abstractmethod
    def _cur(self, problem: Problem) -> Outcome[LowRank]: ...


class InterpolativeMethod(Method):
    """A method of `thinrank.interpolative`."""

    @abstractmethod
    def _interpolative(self, problem: Problem, axis: str) -> Outcome[LowRank]: ...


class EighMethod(Method):
    """A method of `thinrank.eigh`."""

    @abstractmethod
    def _eigh(self, problem: Problem) -> Outcome[Eigh]: ...


def _descendants(family: type[Any]) -> Iterator[type[Any]]:
    for child in family.__subclasses__():
        yield child
        yield from _descendants(child)


def named_methods(family: type[Any]) -> dict[str, type[Any]]:
    """Return the classes of a family by name."""
    return {cls._name: cls for cls in _descendants(family) if "_name" in vars(cls)}


def resolve(method: object, family: type[Any], argument: str = "method") -> Any:
    """Return the object of `family` that a user's argument stands for, or None for "auto"."""
    if isinstance(method, family):
        return method
    if isinstance(method, str) and method == "auto":
        return None
    known = named_methods(family)
    if isinstance(method, str) and method in known:
        return known[method]()
    error = ValueError if isinstance(method, str | Method) else TypeError
    raise error(
        f"{argument} must be one of {', '.join(map(repr, ['auto', *sorted(known)]))}, or an "
        f"instance of its class in thinrank.methods; got {method!r}"
    )
