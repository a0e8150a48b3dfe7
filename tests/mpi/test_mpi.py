import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

HERE = Path(__file__).parent
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
pytestmark = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs MPI")


def run(programs, rows, columns):
    settings = {
        "PYTHONPATH": os.pathsep.join([str(HERE.parent), *sys.path]),
        "OPENBLAS_NUM_THREADS": "1",
        "MPIEXEC_TIMEOUT": "240",
        "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",  # waiting ranks yield, as they may outnumber cores
    }
    script = [sys.executable, HERE / "programs.py", programs, str(rows), str(columns)]
    command = [MPIEXEC, "-n", str(rows * columns), *script]
    return subprocess.run(
        command, env=os.environ | settings, capture_output=True, text=True, timeout=260
    )


@pytest.mark.parametrize("grid", [(1, 1), (1, 2), (2, 1), (2, 2)], ids=str)
def test_every_grid_factors_correctly(grid):
    job = run("layout,factorizations,pivots", *grid)
    assert job.returncode == 0, job.stderr
    assert job.stdout.count("finished") == grid[0] * grid[1]


def test_a_tournament_may_have_an_odd_number_of_ranks():
    job = run("pivots", 3, 1)
    assert job.returncode == 0, job.stderr


def test_bad_input_on_one_rank_is_raised_on_all():
    job = run("shared_errors", 1, 2)
    assert job.returncode == 0, job.stderr
    assert job.stdout.count("finished") == 2


@pytest.mark.parametrize("program", ["failure_inside", "failure_outside"])
def test_a_failure_on_one_rank_ends_the_job(program):
    job = run(program, 1, 2)
    assert job.returncode != 0
    assert "planted" in job.stderr
    assert "TIMED OUT" not in job.stdout + job.stderr
    assert "finished" not in job.stdout
