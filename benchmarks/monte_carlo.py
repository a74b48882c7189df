"""Many dimensions: time to a tolerance beside other samplers, and on two threads and two ranks."""

import os

# NumPy's own threads would help the fitting, and every side is to have one.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import math
import shutil
import subprocess
import sys
import time
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import common
import samplers
from mpi import MPIEXEC
from peers import MissingPeer

import pamirjit as pj

SPEED_TARGET, PARALLEL_TARGET = 20, 0.9
# A peer has so many times our time, but within these limits in seconds.
PATIENCE, LEAST_SECONDS, MOST_SECONDS = 100, 1.0, 2.0
SEEDS, PI = 5, math.pi


class Problem(NamedTuple):
    """Its `f` is written in loops, so that Numba allocates nothing when a peer calls it."""

    f: object
    domain: pj.Box
    args: tuple
    exact: float
    rtol: float


def chain(x, kind):
    """A normal, Student's or a skewed density of an AR(1) chain with growing scales."""
    total = last = 0.0
    for i in range(len(x)):
        scaled = (x[i] - 3 + i / 2) / (1 + i / 4)
        z, last = (scaled - 0.8 * last) / 0.6 if i else scaled, scaled
        total += 3 * (math.exp(z) - z - 1) if kind == 2 else z * z / 2
    return (1 + 2 * total / 5) ** (-(5 + len(x)) / 2) if kind == 1 else math.exp(-total)


def keister(x):
    square = 0.0
    for i in range(len(x)):
        square += x[i] ** 2
    return math.cos(math.sqrt(square)) * math.exp(-square)


def asian_call(z):
    """On the geometric mean of a price: spot and strike 1, volatility 0.3, a year, no interest."""
    n, log_price, total, square = len(z), 0.0, 0.0, 0.0
    for i in range(n):
        log_price += 0.3 * z[i] / math.sqrt(n) - 0.045 / n
        total, square = total + log_price, square + z[i] ** 2
    return max(math.exp(total / n) - 1, 0.0) * math.exp(-square / 2) / (2 * PI) ** (n / 2)


def bump(x):
    square = 0.0
    for i in range(len(x)):
        square += (x[i] - 0.4) ** 2
    return math.exp(-2 * square)


def sobol_g(x):
    value = 1.0
    for i in range(len(x)):
        value *= (abs(4 * x[i] - 2) + i / 2) / (1 + i / 2)
    return value


def coulomb(x):
    return 1 / math.sqrt((x[0] - x[3]) ** 2 + (x[1] - x[4]) ** 2 + (x[2] - x[5]) ** 2)


def space(dim):
    return pj.Box([-math.inf] * dim, [math.inf] * dim)


def chain_problem(kind, dim, rtol):
    volume = 0.6 ** (dim - 1) * math.prod(1 + i / 4 for i in range(dim))
    student = (5 * PI) ** (dim / 2) * math.gamma(2.5) / math.gamma(2.5 + dim / 2)
    mass = [(2 * PI) ** (dim / 2), student, (2 * math.e**3 / 27) ** dim][kind]
    return Problem(chain, space(dim), (kind,), volume * mass, rtol)


def asian_value(n):
    mean, spread = -0.045 * (n + 1) / (2 * n), 0.3 * math.sqrt((n + 1) * (2 * n + 1) / 6) / n
    below = [math.erfc(-(mean / spread + shift) / math.sqrt(2)) / 2 for shift in (spread, 0)]
    return math.exp(mean + spread**2 / 2) * below[0] - below[1]


BUMP = math.sqrt(PI / 8) * (math.erf(0.4 * math.sqrt(2)) + math.erf(0.6 * math.sqrt(2)))
PROBLEMS = {
    "normal-8": chain_problem(0, 8, 1e-4),
    "normal-30": chain_problem(0, 30, 1e-3),
    "student-8": chain_problem(1, 8, 1e-3),
    "skewed-10": chain_problem(2, 10, 1e-3),
    "keister-9": Problem(keister, space(9), (), -71.633234280225081, 1e-3),
    "asian-16": Problem(asian_call, space(16), (), asian_value(16), 1e-3),
    "bump-20": Problem(bump, pj.Box.unit(20), (), BUMP**20, 1e-4),
    "sobol-g-50": Problem(sobol_g, pj.Box.unit(50), (), 1.0, 1e-3),
    "coulomb-6": Problem(coulomb, pj.Box.unit(6), (), 1.88231264438966016, 1e-3),
}
# Tolerances for runs of about a second, with a fitted map and without.
LONG = {"bump-20": 3e-6, "coulomb-6": 1.5e-4}


def ours(problem):
    """The median outcome over some seeds, and whether all were right."""

    def solve(seed):
        result = common.integrate(problem, seed=seed, workers=1)
        return result.estimate, result.nfev, result.success

    solve(0)
    outcomes = sorted(common.score(problem, partial(solve, seed)) for seed in range(SEEDS))
    return outcomes[SEEDS // 2], all(outcome.right for outcome in outcomes)


def installed():
    problem, found = PROBLEMS["coulomb-6"]._replace(rtol=0.1), []
    batch = samplers.Batch(problem)
    for name in samplers.SAMPLERS:
        try:
            samplers.run(name, problem, batch, 1.0, 10.0)
        except MissingPeer as reason:
            print(f"{name} is missing and is left out. {reason}\n")
        else:
            found.append(name)
    return found


def compare(name, peers, options, ratios):
    problem = PROBLEMS[name]
    (own, is_right), batch = ours(problem), samplers.Batch(problem)
    limit = options.seconds or min(max(PATIENCE * own.seconds, LEAST_SECONDS), MOST_SECONDS)
    outcomes = [samplers.run(peer, problem, batch, options.sigmas, limit) for peer in peers]
    times = [outcome.seconds for outcome in outcomes if outcome.right]
    ratios.append(ratio := min(times, default=limit) / own.seconds)
    return (
        name,
        f"{problem.rtol:g}",
        f"{own.nfev:.1e}",
        common.duration(own.seconds) + " WRONG" * (not is_right),
        *map(cell, outcomes),
        "> " * (not times) + common.factor(ratio),
    )


def cell(outcome):
    if outcome.seconds == math.inf:
        return "gave up"
    seconds = common.duration(outcome.seconds)
    if outcome.false_success:
        return f"wrong by {outcome.miss:.2g} tolerances"
    return seconds if outcome.success else f"> {seconds}"


def speed(options):
    common.heading("Time to the tolerance in many dimensions, on one thread")
    print(f"A peer stops when {options.sigmas:g} of its standard errors fit the tolerance.\n")
    peers, ratios = installed(), []
    common.table(
        ["Integral", "rtol", "Evaluations", "pamirjit", *peers, "Best peer / pamirjit"],
        (compare(name, peers, options, ratios) for name in options.problems),
    )
    if peers:
        mean, met = common.geometric_mean(ratios), sum(r >= SPEED_TARGET for r in ratios)
        target = common.verdict(f"{SPEED_TARGET}x", mean >= SPEED_TARGET)
        print(f"Geometric mean, with bounds as they stand: {common.factor(mean)} ({target}).")
        print(f"Shown to be {SPEED_TARGET}x or more: {met} of {len(ratios)}.\n")


def time_ranks(name):
    """One of two ranks. The first runs alone and on two threads; then both, together and apart."""
    from mpi4py import MPI

    world, results = MPI.COMM_WORLD, set()

    def measure(comm, workers, active):
        start = time.perf_counter()
        if active:
            result = common.integrate(PROBLEMS[name], rtol=LONG[name], comm=comm, workers=workers)
            results.add((result.estimate, result.nfev))
        request = world.Ibarrier()
        while not request.Test():
            time.sleep(1e-3)  # A plain barrier would keep its core busy.
        return time.perf_counter() - start

    measures = {
        "one": partial(measure, None, 1, world.rank == 0),
        "threads": partial(measure, None, 2, world.rank == 0),
        "ranks": partial(measure, world, 1, True),
        "apart": partial(measure, None, 1, True),
    }
    times = common.best_in_turn(measures, rounds=4)
    if world.rank == 0:
        print(json.dumps(times | {"nfev": min(results)[1], "same": len(results) == 1}))


def gains(name):
    command = [MPIEXEC, "-n", "2", sys.executable, __file__, "--rank", name]
    run = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    ceiling, cells = 2 * run["one"] / run["apart"], []
    for gain in (run["one"] / run["threads"], run["one"] / run["ranks"]):
        target = common.verdict(f"{PARALLEL_TARGET:.0%}", gain >= PARALLEL_TARGET * ceiling)
        cells.append(f"{common.factor(gain)}, {gain / ceiling:.0%} ({target})")
    alone = f"{run['nfev']:.1e}", common.duration(run["one"])
    return name, f"{LONG[name]:g}", *alone, common.factor(ceiling), *cells, run["same"]


def parallel(options):
    common.heading("The gain of two threads and of two ranks, beside two separate processes")
    if not (find_spec("mpi4py") and shutil.which(MPIEXEC)):
        print("Left out, since it needs mpi4py and mpiexec.\n")
        return
    columns = ["Integral", "rtol", "Evaluations", "One thread", "Two processes", "Two threads"]
    common.table([*columns, "Two ranks", "Same bits"], map(gains, LONG))


def main():
    parts, parser = {"speed": speed, "parallel": parallel}, common.parser(__doc__)
    common.add_subset(parser, "--parts", parts)
    common.add_subset(parser, "--problems", PROBLEMS)
    about = "standard errors of a peer that must fit the tolerance; 3.3 is our own confidence"
    parser.add_argument("--sigmas", type=float, default=3.3, help=about)
    parser.add_argument("--seconds", type=float, help="each peer's time for each integral")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    time_ranks(sys.argv[2]) if sys.argv[1:2] == ["--rank"] else main()
