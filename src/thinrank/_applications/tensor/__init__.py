"""Tensors as matrices, and the higher-order SVD."""
