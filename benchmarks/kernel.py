"""The cost of one evaluation over a whole `pamir` call, beside bare loops in Numba and in C."""

import dataclasses
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import common
import numpy as np
from common import duration, factor, verdict
from numba import njit

from pamirjit.domains import Simplex
from pamirjit.problems import two_gaussians

DIM, ORDER = 5, 7
C_FLAGS = ["-Ofast", "-march=native"]


@njit
def scalar_sweeps(f, points, sweeps, args):
    total = 0.0
    for _ in range(sweeps):
        for x in points:
            total += f(x, *args)
    return total


def numba_cost(problem):
    points, sweeps = np.random.default_rng(0).random((512, DIM)), 10_000
    scalar_sweeps(problem.f, points, 1, problem.args)
    seconds, _ = common.best_time(
        lambda: scalar_sweeps(problem.f, points, sweeps, problem.args), budget=1.0
    )
    return seconds / sweeps / len(points)


def c_cost(problem, copies=1):
    """With several copies at once, this shows how much the machine's second core is worth."""
    # A program, not a library: loading -Ofast code can switch off subnormals in this process.
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("gaussians.c"), Path(folder, "gaussians")
        subprocess.run(["gcc", *C_FLAGS, source, "-o", program, "-lm"], check=True)
        command = [program, *map(str, problem.args)]
        running = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(copies)]
        return 1 / sum(1 / float(each.communicate()[0].split()[0]) for each in running)


def pamir_cost(problem, levels, workers):
    common.pamir(problem, order=ORDER, levels=2, workers=workers)
    seconds, result = common.timed(
        lambda: common.pamir(problem, order=ORDER, levels=levels, workers=workers)
    )
    return seconds / result.nfev, result.evaluator


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--levels", type=int, default=5, help="4 gives a quick look")
    levels = parser.parse_args().levels
    common.heading(f"One evaluation: two Gaussians in {DIM}-D, order {ORDER}, {levels} levels")
    loop = two_gaussians(DIM)
    runs = {
        "pamir, loop": (loop, 1),
        "pamir, np.sum": (two_gaussians(DIM, spelling="array"), 1),
        "pamir, Kuhn simplex": (dataclasses.replace(loop, domain=Simplex.kuhn(DIM)), 1),
        "pamir, two threads": (loop, 2),
    }
    measures = {"scalar Numba loop": lambda: (numba_cost(loop), "-")}
    if shutil.which("gcc"):
        measures["C loop"] = lambda: (c_cost(loop), " ".join(["gcc", *C_FLAGS]))
        measures["two C loops at once"] = lambda: (c_cost(loop, 2), "the same")
    else:
        print("gcc is missing, so the C loop is left out.\n")
    measures |= {name: partial(pamir_cost, p, levels, n) for name, (p, n) in runs.items()}
    costs = common.best_in_turn(measures, rounds=5)
    common.table(
        ["Code", "Time an evaluation", "Path"],
        ([name, duration(cost), path] for name, (cost, path) in costs.items()),
    )
    lead = 6 if "AVX-512" in common.hardware() else 3
    targets = [
        ("pamir, loop", "scalar Numba loop", lead),
        ("pamir, np.sum", "scalar Numba loop", lead),
        ("pamir, loop", "C loop", 1.1),
        ("pamir, two threads", "pamir, loop", 1.75),
        ("pamir, Kuhn simplex", "pamir, loop", 1 / 1.3),
    ]
    rows = []
    for ours, other, least in targets:
        if other in costs:
            speed = costs[other][0] / costs[ours][0]
            rows.append([ours, other, factor(speed), verdict(factor(least), speed >= least)])
    common.table(["Code", "Against", "Speed", "Target"], rows)


if __name__ == "__main__":
    main()
