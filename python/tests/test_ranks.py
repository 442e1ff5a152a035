"""Runs `on_ranks.py` under Open MPI."""

import shutil
import subprocess
import sys

import pytest

from helpers import FOLDER


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs Open MPI")
@pytest.mark.parametrize("ranks", [2, 3])
def test_on_ranks(tmp_path, ranks):
    launcher = f"mpirun --oversubscribe --timeout 200 --mca btl self,vader -n {ranks}".split()
    program = [sys.executable, "-m", "mpi4py", FOLDER / "on_ranks.py", tmp_path]
    done = subprocess.run(
        [*launcher, *program], check=False, capture_output=True, text=True, cwd=FOLDER
    )
    assert done.returncode == 0 and done.stdout.count("passed") == ranks, done.stderr
