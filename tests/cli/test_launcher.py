import json
import re
import subprocess
import sys

import pytest

from pamirjit.cli.launcher import Launch
from tests.parallel.launching import on_ranks

# Rank 1 alone takes the branch, and only when it is given an argument.
MODEL = """
import sys; from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1 and "--args" in sys.argv:
    raise OSError("no data here") if "1" in sys.argv else KeyboardInterrupt
def f(x): return 6 * x[0] * x[1] ** 2
"""


def launched(folder, line):
    (folder / "model.py").write_text(MODEL)
    words = on_ranks(2, "-m", "pamirjit", "model.py:f", *line.split())
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)


def complaints(done):
    """What the ranks wrote. Open MPI adds a notice between rows of dashes when a rank fails."""
    return re.sub(r"(?ms)^-{40,}\n.*?^-{40,}\n", "", done.stderr)


def test_two_ranks_print_one_result(tmp_path):
    done = launched(tmp_path, "--dim 2 --levels 3 --json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["estimate"] == pytest.approx(1)


def test_a_failure_on_one_rank_is_one_line_and_no_hang(tmp_path):
    done = launched(tmp_path, "--dim 2 --args 1")
    line = "pamirjit: error: on rank 1: model.py, line 4: OSError: no data here\n"
    assert (done.returncode, done.stdout, complaints(done)) == (2, "", line)


def test_ctrl_c_on_one_rank_as_it_loads_ends_all(tmp_path):
    done = launched(tmp_path, "--dim 2 --args 2")
    assert done.returncode and complaints(done).endswith("line 4: KeyboardInterrupt\n")


@pytest.mark.parametrize(
    ("variables", "launch"),
    [
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "3"}, (4, 3)),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "2"}, (8, 2)),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, (1, 0)),
    ],
)
def test_launchers_are_told_from_a_batch_script(monkeypatch, variables, launch):
    monkeypatch.setattr("os.environ", variables)
    assert Launch.detect() == launch


def test_ranks_without_mpi4py_are_refused_unless_told_to_work_alone(command, monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setenv("PMI_RANK", "0")
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    refused = command("arcsine")
    assert refused.status == 2 and "need mpi4py" in refused.err
    assert command("arcsine --no-mpi").status == 0
