"""Random linear maps to fewer dimensions.

A sketch S has shape ``(size, dimension)`` and real entries, scaled so that E ‖S x‖² = ‖x‖².
``S @ A`` shortens the columns of A, and ``A @ S.T`` its rows; `Sketch.apply` does either for an
operator too.
"""

from thinrank.sketches._base import Sketch
from thinrank.sketches._gaussian import Gaussian
from thinrank.sketches._sparse import CountSketch, Selection, SparseSign
from thinrank.sketches._transforms import SRHT, Cosine

__all__ = ["SRHT", "Cosine", "CountSketch", "Gaussian", "Selection", "Sketch", "SparseSign"]
