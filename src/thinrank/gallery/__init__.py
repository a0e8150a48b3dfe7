"""Point sets and matrices on which low-rank methods are tested."""

# ruff: noqa: F403
from thinrank.gallery._blocks import *
from thinrank.gallery._integral import *
from thinrank.gallery._pivoting import *
from thinrank.gallery._points import *
from thinrank.gallery._spectra import *
