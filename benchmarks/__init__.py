"""Speed comparisons; run one as ``python -m benchmarks.NAME``."""
