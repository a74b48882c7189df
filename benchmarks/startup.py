"""The time of a new process that integrates one function, against one that only compiles it."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import common
from common import duration, factor, verdict

FIRST_TARGET, LATER_TARGET = 8, 3
FUNCTION = """
import numpy as np
from numba import njit

@njit
def f(x):
    return np.exp(-x[0] * x[1])
"""
BASELINE = FUNCTION + "f(np.zeros(2))"
INTEGRATE = FUNCTION + "import pamirjit as pj\nassert pj.integrate(f, pj.Box.unit(2)).success"
PAMIR = FUNCTION + "import pamirjit as pj\nassert pj.pamir(f, pj.Box.unit(2)).success"


def launcher(source, folder):
    """A call that runs ``source`` in a new process, with Numba's cache in ``folder``."""
    script = Path(folder, "script.py")
    script.write_text(source)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
    return partial(subprocess.run, [sys.executable, script], env=environment, check=True)


def first_and_later(source, repeats):
    with tempfile.TemporaryDirectory() as folder:
        launch = launcher(source, folder)
        return common.timed(launch)[0], common.best_time(launch, repeats, budget=60)[0]


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="runs after the first")
    repeats = parser.parse_args().repeats
    common.heading("Start-up")
    first, baseline = first_and_later(BASELINE, repeats)
    rows = [["Numba alone", duration(first), duration(baseline), "-", "-"]]
    for name, source in {"integrate": INTEGRATE, "pamir": PAMIR}.items():
        first, later = first_and_later(source, repeats)
        ratios = [
            f"{factor(time / baseline)} ({verdict(f'{target}x', time <= target * baseline)})"
            for time, target in ((first, FIRST_TARGET), (later, LATER_TARGET))
        ]
        rows.append([name, duration(first), duration(later), *ratios])
    columns = ["Empty cache", "Later runs", "The first against Numba alone", "Later ones"]
    common.table(["Process", *columns], rows)


if __name__ == "__main__":
    main()
