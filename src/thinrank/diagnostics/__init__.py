"""Quantities from the analysis of the algorithms."""

# ruff: noqa: F403
from thinrank.diagnostics._quality import *
from thinrank.diagnostics._refinement import *
