"""The Gaussian sketch."""

import numpy as np

from thinrank import _checks
from thinrank._types import Array, Seed
from thinrank.sketches._base import Sketch


class Gaussian(Sketch):
    """Independent normal entries: the best embedding for its size, at `size` flops an entry of A.

    Only a seed is stored, and blocks of the sketch are drawn again for each product.

    Parameters
    ----------
    size, dimension : int
        The shape.
    rng : int or numpy.random.Generator, optional

    Examples
    --------
    >>> import numpy as np, thinrank as tr
    >>> S = tr.sketches.Gaussian(400, 10000, rng=0)
    >>> bool(90 < np.linalg.norm(S @ np.ones(10000)) < 110)
    True
    """

    def __init__(self, size: int, dimension: int, *, rng: Seed = None) -> None:
        super().__init__(size, dimension)
        self._seed = _checks.generator(rng).integers(2**63, size=2).tolist()

    def _columns(self, part: slice) -> Array:
        rng = np.random.default_rng([*self._seed, part.start])
        return rng.normal(0, self.shape[0] ** -0.5, (part.stop - part.start, self.shape[0])).T
