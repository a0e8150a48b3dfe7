"""Whatever is public can never be withdrawn, so the list changes only on purpose."""

import ast
import pkgutil
import subprocess
import sys
from pathlib import Path

import thinrank as tr

NAMES = {
    "AccuracyWarning", "FunctionMatrix", "KernelMatrix", "LowRank", "StreamingSketch",
    "svd", "eigh", "cur", "interpolative", "qr", "cholesky", "generalized_lu", "refine",
    "estimate_error", "tucker", "robust_pca", "complete", "save", "load", "read_matrix",
}  # fmt: skip
MODULES = {"diagnostics", "gallery", "kernels", "methods", "sketches"}
EXTRAS = {"mpi", "plot", "sklearn"}


def test_the_public_names_are_these():
    assert set(tr.__all__) == NAMES | MODULES
    found = {module.name for module in pkgutil.iter_modules(tr.__path__)}
    assert {name for name in found if not name.startswith("_")} == MODULES | EXTRAS
    assert all(getattr(tr, name).__doc__ for name in tr.__all__)


def test_type_checkers_see_the_same_names():
    tree = ast.parse(Path(tr.__file__).read_text())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    assert {name.name for line in block.body for name in line.names} == NAMES | MODULES | EXTRAS


def test_no_extra_is_imported_unasked():
    script = (
        "import sys; from thinrank import *; svd([[1, 2]]);"
        "print({'dask', 'h5py', 'matplotlib', 'mpi4py', 'pandas', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
