"""Dense building blocks: one BLAS, orthogonalization, pivoting and random vectors."""
