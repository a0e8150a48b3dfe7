"""Pivoted QR after Xiao, "Spectrum-Revealing Randomized Matrix Factorization"."""
