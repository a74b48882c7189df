import json
import os
import subprocess
from pathlib import Path

import pytest

import pamirjit as pj
from tests.parallel.launching import on_ranks


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_every_scenario_passes_on_every_rank(ranks, tmp_path):
    script = Path(__file__).with_name("scenarios.py")
    job = subprocess.run(
        on_ranks(ranks, script, tmp_path),
        capture_output=True,
        text=True,
        env=os.environ | {"MPIEXEC_TIMEOUT": "600", "OPENBLAS_NUM_THREADS": "1"},
    )
    assert job.returncode == 0, job.stdout + job.stderr
    for rank in range(ranks):
        passed = json.loads((tmp_path / f"{rank}.json").read_text())
        assert len(passed) == script.read_text().count("\n@scenario")


def test_comm_must_be_a_communicator():
    with pytest.raises(TypeError, match="comm must be an mpi4py communicator"):
        pj.integrate(lambda x: 1.0, pj.Box(0, 1), comm="world")
