"""Settings of the algorithms: pass one of these objects, or its name, as ``method``."""

from thinrank.methods._cholesky import (
    SRCH,
    CholeskyEigh,
    GreedyCholesky,
    RPCholesky,
    UniformCholesky,
)
from thinrank.methods._cross import Cross
from thinrank.methods._generalized_lu import GLU, QB, RLU, Oblique, RowSelection, SketchedID
from thinrank.methods._han import (
    ACA,
    HANA,
    HANB,
    HANU,
    PivotedNystrom,
    RefinedNystrom,
    UniformNystrom,
)
from thinrank.methods._pivoted_qr import QRCP, RQRCP, SRQR, TUXV, FlipFlop, Strong
from thinrank.methods._refinement import ExactSolver, GaussianSolver, LeverageCUR, LeverageSolver
from thinrank.methods._sketching import ColumnSampling, Exact, Krylov, SketchedNystrom, Subspace

__all__ = [
    "ACA",
    "GLU",
    "HANA",
    "HANB",
    "HANU",
    "QB",
    "QRCP",
    "RLU",
    "RQRCP",
    "SRCH",
    "SRQR",
    "TUXV",
    "CholeskyEigh",
    "ColumnSampling",
    "Cross",
    "Exact",
    "ExactSolver",
    "FlipFlop",
    "GaussianSolver",
    "GreedyCholesky",
    "Krylov",
    "LeverageCUR",
    "LeverageSolver",
    "Oblique",
    "PivotedNystrom",
    "RPCholesky",
    "RefinedNystrom",
    "RowSelection",
    "SketchedID",
    "SketchedNystrom",
    "Strong",
    "Subspace",
    "UniformCholesky",
    "UniformNystrom",
]
