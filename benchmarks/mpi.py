"""MPI on a narrow peak off centre: speed on two threads and ranks; balance and traffic on many."""

import json
import math
import shutil
import subprocess
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

import common
import numpy as np
from numba import njit

import pamirjit as pj

SPEED_TARGET, BALANCE_TARGET = 0.92, 1.1
SIZES = 2, 4, 8, 16
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
# The projection's machine: seconds for a message, and bytes a second on each rank's link.
LATENCY, BANDWIDTH = 5e-6, 1e9
# Its core takes this long for an evaluation, and its busiest rank is as far ahead as on 16.
PACE = 5e-9
# What each kind of call is counted as. An all-to-all here carries one word for each rank.
KINDS = {"Iallgather": "gather", "Iallgatherv": "gather", "Ialltoall": "gather"}
KINDS |= {"Iallreduce": "sum", "Isend": "region"}


@njit
def peak(x):
    """A Gaussian of width 0.05 at (0.3, 0.3, 0.3, 0.3), flattened to 0.004 across the diagonal."""
    offset = x - 0.3
    return math.exp(-np.sum(offset**2) / 0.05**2 - (0.5 * np.sum(offset) / 0.004) ** 2)


@njit
def rings(x, rate):
    """A peak at the same place, with ripples that no change of coordinates removes."""
    squared = np.sum((x - 0.3) ** 2)
    return (2 + math.cos(rate * squared)) / (1e-3 + squared) ** 2


BOX, QUIET = pj.Box.unit(4), {"workers": 1, "progress": False}
CALLS = {
    "pamir": partial(pj.pamir, peak, BOX, levels=9, eps=1e-9, thin_after=4, **QUIET),
    "integrate": partial(pj.integrate, rings, BOX, args=200.0, rtol=1e-12, **QUIET),
}
# Only timed: a run in which what is paid once, or once a level, counts for less.
LONGER = {"integrate, finer ripples": partial(CALLS["integrate"], args=280.0, method="adaptive")}


class Metered:
    """A communicator that counts this rank's collective calls and messages, and their bytes."""

    def __init__(self, comm, counts):
        self._comm, self._counts = comm, counts

    def Idup(self):
        comm, request = self._comm.Idup()
        return Metered(comm, self._counts), request

    def __getattr__(self, name):
        attribute = getattr(self._comm, name)

        def counted(*buffers):
            sent = next(b.nbytes for b in buffers if isinstance(b, np.ndarray))
            self._counts[f"{KINDS[name]} calls"] += 1
            self._counts[f"{KINDS[name]} bytes"] += 8 if name == "Ialltoall" else sent
            return attribute(*buffers)

        return counted if name in KINDS else attribute


def count_traffic(name):
    """One rank of a job. The first prints what all have counted."""
    from mpi4py import MPI

    from pamirjit.engine.distributed import ledger, levels

    world, counts, conclude = MPI.COMM_WORLD, Counter(), ledger.add_up

    def noting_own_evaluations(space, team):
        counts["nfev"] = int(space.run.tally[0])
        counts["regions"] = max(counts["regions"], space.run.pool.count)
        return conclude(space, team)

    def timing(step):
        """The processor time in a step that every rank takes between levels."""

        def timed(*arguments):
            started = time.thread_time()
            outcome = step(*arguments)
            counts["serial"] += time.thread_time() - started
            return outcome

        return timed

    CALLS[name](comm=world)  # Loading the kernels is not counted.
    levels._next_level = timing(levels._next_level)
    ledger.add_up = noting_own_evaluations
    result = CALLS[name](comm=Metered(world, counts))
    if ranks := world.gather(counts):
        print(json.dumps({"levels": len(result.levels), "nfev": result.nfev, "ranks": ranks}))


def time_ranks(name):
    """One of two ranks. In turn: the first alone, on two threads, both together, a run for each."""
    from mpi4py import MPI

    world, results = MPI.COMM_WORLD, set()

    def measure(comm, active=True, workers=1):
        def run():
            result = (CALLS | LONGER)[name](comm=comm, workers=workers)
            results.add((result.estimate, result.nfev))

        world.Barrier()
        seconds = common.timed(run)[0] if active else 0.0
        request = world.Ibarrier()
        while not request.Test():
            time.sleep(0.02)  # A plain barrier would keep its core from the other rank's thread.
        return max(world.allgather(seconds))

    measures = {
        "one": partial(measure, MPI.COMM_SELF, world.rank == 0),
        "threads": partial(measure, None, world.rank == 0, 2),
        "ranks": partial(measure, world),
        "apart": partial(measure, MPI.COMM_SELF),
    }
    times = common.best_in_turn(measures, rounds=7)
    if world.rank == 0:
        print(json.dumps(times | {"nfev": min(results)[1], "same": len(results) == 1}))


def launch(role, name, size):
    script = [sys.executable, __file__, "--rank", role.__name__, name]
    job = subprocess.run([MPIEXEC, "-n", str(size), *script], stdout=subprocess.PIPE, check=True)
    return json.loads(job.stdout)


def column(run, key):
    return np.array([rank.get(key, 0) for rank in run["ranks"]])


def speed():
    common.heading("Two threads and two ranks, against two separate processes")
    rows = []
    for name in CALLS | LONGER:
        run = launch(time_ranks, name, 2)
        ceiling = 2 * run["one"] / run["apart"]
        row = [name, f"{run['nfev']:.3g}", common.duration(run["one"]), common.factor(ceiling)]
        for gain in (run["one"] / run[key] for key in ("threads", "ranks")):
            target = common.verdict(f"{SPEED_TARGET:.0%}", gain >= SPEED_TARGET * ceiling)
            row.append(f"{common.factor(gain)}, {gain / ceiling:.0%} ({target})")
        rows.append([*row, run["same"]])
    columns = ["Call", "Evaluations", "One thread", "Gain of two processes"]
    common.table([*columns, "Of two threads", "Of two ranks", "Same bits"], rows)


def traffic():
    common.heading("Balance and traffic on ranks that share the cores")
    runs = {(name, size): launch(count_traffic, name, size) for name in CALLS for size in SIZES}
    balance = ["Evaluations", "Levels", "Busiest / mean", "Target", "Most regions on a rank"]
    common.table(["Call", "Ranks", *balance], ([*key, *balanced(run)] for key, run in runs.items()))
    print("What a rank sends in a level, on average; the largest over the ranks.\n")
    kinds = [
        f"{kind} {what}" for kind in ("gather", "sum", "region") for what in ("calls", "bytes")
    ]
    common.table(
        ["Call", "Ranks", *map(str.capitalize, kinds), "Work between levels"],
        (
            [
                *key,
                *(f"{column(run, kind).max() / run['levels']:,.0f}" for kind in kinds),
                common.duration(column(run, "serial").max() / run["levels"]),
            ]
            for key, run in runs.items()
        ),
    )
    print("A projection, not a measurement: the efficiency of that run, and of a larger one.\n")
    common.table(
        ["Call", "Ranks", "Time not sampling", "That run", "1,000 times the work"],
        ([name, size, *projection(runs[name, 16], size)] for name in CALLS for size in (64, 1024)),
    )


def balanced(run):
    target = common.verdict(BALANCE_TARGET, imbalance(run) <= BALANCE_TARGET)
    most = f"{column(run, 'regions').max():,}"
    return f"{run['nfev']:.3g}", run["levels"], f"{imbalance(run):.3f}", target, most


def imbalance(run):
    return column(run, "nfev").max() / column(run, "nfev").mean()


def projection(run, size):
    """The model of docs/long-runs.md."""
    most = {key: column(run, key).max() for key in run["ranks"][0]}
    growth = size / len(run["ranks"])
    rounds = (most["gather calls"] + most["sum calls"]) * math.log2(size)
    fixed = (rounds + column(run, "region calls").max() * growth) * LATENCY
    fixed += (size * most["gather bytes"] + 2 * most["sum bytes"]) / BANDWIDTH
    fixed += most["serial"]
    moving, work = column(run, "region bytes").max() / BANDWIDTH, run["nfev"] * PACE / size
    moving /= growth
    shares = (k * work / (k * (work * imbalance(run) + moving) + fixed) for k in (1, 1000))
    return common.duration(fixed + moving), *(f"{share:.0%}" for share in shares)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        globals()[sys.argv[2]](sys.argv[3])
    else:
        common.run_parts(__doc__, {"speed": speed, "traffic": traffic})
