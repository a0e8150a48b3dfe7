"""Pivoted QR on a block-cyclic matrix. Every function is called by all ranks together."""
