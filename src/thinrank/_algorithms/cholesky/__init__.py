"""Partial Cholesky factorizations of semidefinite matrices, one pivoting rule to a file."""
