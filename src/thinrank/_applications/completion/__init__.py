"""The algorithms behind `thinrank.complete`."""
