"""Tables and figures of the papers; run one as ``python -m benchmarks.papers.NAME``."""
