"""Settings of the algorithms: pass one of these objects, or its name, as ``method``."""

# ruff: noqa: F403
from thinrank.methods._cholesky import *
from thinrank.methods._cross import *
from thinrank.methods._generalized_lu import *
from thinrank.methods._han import *
from thinrank.methods._pivoted_qr import *
from thinrank.methods._refinement import *
from thinrank.methods._sketching import *
