"""The algorithm behind `thinrank.robust_pca`."""
