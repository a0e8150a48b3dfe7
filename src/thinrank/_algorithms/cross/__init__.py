"""Cross approximation: low rank from a few rows and columns."""
