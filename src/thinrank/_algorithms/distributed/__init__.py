"""Approximation of matrices that Dask holds. The driver sees only samples and small factors."""
