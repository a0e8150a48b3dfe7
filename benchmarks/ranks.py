"""Run a function of a benchmark on several MPI ranks of this machine, with one thread each."""

import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"


def launch(mpiexec, ranks, *command):
    """Return what a command prints."""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    if ranks > os.cpu_count():
        env["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
    command = [mpiexec, "-n", *map(str, (ranks, *command))]
    return subprocess.check_output(command, env=env, text=True, timeout=900)


def on_grid(shape, module, function, *arguments):
    """Return rank 0's value of ``function(grid, *arguments)``."""
    job = json.dumps([shape, module, function, arguments])
    return json.loads(launch(MPIEXEC, shape[0] * shape[1], sys.executable, "-m", __name__, job))


if __name__ == "__main__":
    from thinrank.mpi import Grid

    shape, module, function, arguments = json.loads(sys.argv[1])
    grid = Grid(shape)
    value = getattr(import_module(module), function)(grid, *arguments)
    if grid.rank == 0:
        print(json.dumps(value))
