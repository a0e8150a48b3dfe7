"""Low-rank approximation of matrices too large to factor, or even to form.

Ask for a rank or an accuracy; get the factors, and an honest account of the error.
"""

from importlib import import_module as _import_module

# Names load on first use, so that the command line starts at once and extras stay optional.
_HOMES = {
    "AccuracyWarning": "_results.report",
    "FunctionMatrix": "_matrices.function",
    "KernelMatrix": "_matrices.kernel",
    "LowRank": "_results.low_rank",
    "StreamingSketch": "_api.streaming",
    "cholesky": "_api.cholesky",
    "complete": "_applications.complete",
    "cur": "_api.cur",
    "eigh": "_api.eigh",
    "estimate_error": "_api.estimate_error",
    "generalized_lu": "_api.generalized_lu",
    "interpolative": "_api.interpolative",
    "load": "_io.archive",
    "qr": "_api.qr",
    "read_matrix": "_io.read",
    "refine": "_api.refine",
    "robust_pca": "_applications.robust_pca",
    "save": "_io.archive",
    "svd": "_api.svd",
    "tucker": "_applications.tucker",
}
_MODULES = ("diagnostics", "gallery", "kernels", "methods", "sketches")
_EXTRAS = ("mpi", "plot", "sklearn")

__all__ = [*_HOMES, *_MODULES]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    if name in _HOMES:
        globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]
    if name in _MODULES + _EXTRAS:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
