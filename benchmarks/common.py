"""What the benchmarks share: options, timing, scoring and Markdown output."""

import argparse
import math
import os
import platform
import statistics
import time
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numba

import pamirjit as pj

# The tables count failures.
warnings.simplefilter("ignore", pj.IntegrationWarning)


class Outcome(NamedTuple):
    """How one library did on one problem. ``miss`` is the true error over the tolerance."""

    seconds: float
    nfev: int
    success: bool
    miss: float

    @property
    def right(self):
        return self.success and self.miss <= 1

    @property
    def false_success(self):
        return self.success and not self.right


def score(problem, solve):
    """Time ``solve() -> (estimate, nfev, success)``, and judge its answer."""
    seconds, (estimate, nfev, success) = best_time(solve, 100, budget=0.1)
    miss = relative_error(estimate, problem.exact) / problem.rtol
    return Outcome(seconds, int(nfev), bool(success), miss)


def integrate(problem, **options):
    """`pamirjit.integrate` at the problem's tolerance."""
    options = {"args": problem.args, "rtol": problem.rtol, "progress": False} | options
    return pj.integrate(problem.f, problem.domain, **options)


def pamir(problem, **options):
    return pj.pamir(problem.f, problem.domain, args=problem.args, progress=False, **options)


def warm_up(problem):
    """Compile the problem's integrand for `integrate`, and return the seconds that it took."""
    return timed(lambda: integrate(problem, max_eval=10**6))[0]


def score_ours(problem, max_eval):
    """The `Outcome` of `pamirjit.integrate` on one thread. Call `warm_up` first."""
    options = {"args": problem.args, "rtol": problem.rtol, "max_eval": max_eval}

    def solve():
        result = pj.integrate(problem.f, problem.domain, workers=1, progress=False, **options)
        return result.estimate, result.nfev, result.success

    with warnings.catch_warnings(action="ignore", category=pj.IntegrationWarning):
        # Each workspace builds a rule when it first needs it, and a large run may change workspace.
        for _ in range(2):
            solve()
        return score(problem, solve)


def timed(call):
    start = time.perf_counter()
    value = call()
    return time.perf_counter() - start, value


def best_time(call, repeats=7, budget=0.3):
    """The shortest of ``repeats`` runs, or of as many as start within ``budget`` seconds."""
    times = []
    while len(times) < repeats and sum(times) < budget:
        seconds, value = timed(call)
        times.append(seconds)
    return min(times), value


def best_in_turn(measures, rounds):
    """The least outcome of each named measurement. They take turns, so a slow spell hits all."""
    outcomes = [{name: measure() for name, measure in measures.items()} for _ in range(rounds)]
    return {name: min(outcome[name] for outcome in outcomes) for name in measures}


def least_times(calls, rounds=20):
    """The least time of each of some short calls, from bursts of them in turn."""

    def burst(call):
        return best_time(call, repeats=200, budget=0.01)[0]

    return best_in_turn({name: partial(burst, call) for name, call in calls.items()}, rounds)


def relative_error(estimate, exact):
    return abs(float(estimate) / exact - 1)


def geometric_mean(values):
    values = list(values)
    return statistics.geometric_mean(values) if values else math.nan


def parser(doc):
    return argparse.ArgumentParser(
        description=doc, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )


def add_subset(options, name, choices):
    """An option that picks some of ``choices``, and all of them by default."""
    choices = list(choices)
    options.add_argument(name, nargs="+", choices=choices, default=choices, help="which to run")


def run_parts(doc, parts):
    """Run a script that consists of named functions, in their order."""
    options = parser(doc)
    add_subset(options, "--parts", parts)
    chosen = options.parse_args().parts
    for name, part in parts.items():
        if name in chosen:
            part()


def add_draws(options, dims, draws):
    """The options of a benchmark over random problems."""
    options.add_argument("--dims", nargs="+", type=int, default=dims, help="dimensions")
    options.add_argument("--draws", type=int, default=draws, help="for each family and dimension")
    options.add_argument("--seed", type=int, default=0, help="the first draw's seed")
    options.add_argument("--max-eval", type=count, default=3 * 10**8, help="pamirjit's budget")


def draws(suite, family, dim, options):
    return [suite(family, dim, options.seed + draw) for draw in range(options.draws)]


def count(text):
    """An integer that may be written as 3e8."""
    return int(float(text))


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    flags = fields.get("flags", fields.get("Features", "")).split()
    vectors = {"avx512f": "AVX-512", "avx2": "AVX2", "asimd": "NEON"}
    parts = [fields.get("model name", platform.machine()), f"{cores()} cores"]
    parts += [name for flag, name in vectors.items() if flag in flags][:1]
    return f"{', '.join(parts)}; Python {platform.python_version()}, Numba {numba.__version__}"


def heading(title):
    print(f"## {title}\n\n{hardware()}\n", flush=True)


def table(columns, rows):
    """Print each row as soon as it is known, since some take a minute."""
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def duration(seconds):
    for unit, size in [("s", 1.0), ("ms", 1e-3), ("us", 1e-6)]:
        if seconds >= size * 0.9995:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def factor(ratio):
    return "-" if math.isnan(ratio) else f"{ratio:.3g}x" if ratio < 999 else f"{ratio:.0f}x"


def verdict(target, met):
    return f"{target}: {'met' if met else 'MISSED'}"
