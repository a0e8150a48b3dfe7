"""Pivoted QR across MPI ranks, on ScaLAPACK's block-cyclic layout.

Every rank calls every function, in the same order and with the same arguments.

Examples
--------
>>> import numpy as np
>>> from thinrank import mpi
>>> A = mpi.from_function(lambda i, j: np.add.outer(i, j), (300, 200), mpi.Grid())
>>> mpi.qr(A, rtol=1e-10, rng=0).rank
2
"""

from thinrank.mpi._grid import Grid
from thinrank.mpi._matrix import DistributedMatrix, from_function, gather, scatter
from thinrank.mpi._qr import DistributedQR, qr

__all__ = ["DistributedMatrix", "DistributedQR", "Grid", "from_function", "gather", "qr", "scatter"]
