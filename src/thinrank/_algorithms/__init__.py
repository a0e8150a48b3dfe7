"""The algorithms, one to a file, by family."""
