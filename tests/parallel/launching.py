"""The command that starts ranks: the variable MPIEXEC, or else the `mpiexec` beside Python."""

import os
import shlex
import shutil
import sys
from pathlib import Path

_PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
MPIEXEC = shlex.split(os.environ.get("MPIEXEC", "")) or [shutil.which("mpiexec", path=_PATH)]


def on_ranks(count, *words):
    """The words that run Python with these arguments on so many ranks."""
    return [*MPIEXEC, "-n", str(count), sys.executable, *words]
