"""Alternating least squares that brings a crude approximation close to the best of its rank.

After Luan and Pan, "Superfast Iterative Refinement of Low Rank Approximation of a Matrix Based on
the ALS Method and Random Sampling".
"""
