"""Memory under `max_memory` in a very deep `pamir` run, and how `integrate`'s cost grows."""

import resource
import sys
import tracemalloc

import common
from common import duration

from pamirjit import problems

MIB = 2**20
BUDGETS = [10**7, 3 * 10**7, 10**8, 3 * 10**8]


def staging():
    dim, levels, max_memory, target = 4, 8, 64 * MIB, 500
    common.heading(f"2^{dim * (levels - 1)} regions with max_memory = {max_memory // MIB} MiB")
    problem = problems.two_gaussians(dim)
    common.pamir(problem, order=1, levels=1)
    seconds, result = common.timed(
        lambda: common.pamir(problem, order=1, levels=levels, max_memory=max_memory)
    )
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / MIB
    met = peak < target and result.status == "completed"
    row = f"{result.nfev:.1e}", duration(seconds), f"{peak:.0f} MiB"
    common.table(
        ["Evaluations", "Time", "Peak of the whole process", "Target"],
        [[*row, common.verdict(f"{target} MiB", met)]],
    )


def growth_row(problem, budget):
    def run(**options):
        return common.integrate(problem, rtol=1e-12, max_eval=budget, workers=1, **options)

    seconds, result = common.best_time(run, repeats=3, budget=1.0)
    regions = len(run(keep_regions=True).regions)
    tracemalloc.start()
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    times = duration(seconds), duration(seconds / result.nfev)
    return f"{result.nfev:.1e}", regions, *times, f"{peak / MIB:.1f} MiB", round(peak / regions)


def growth():
    common.heading("Growth: an oblique kink in 3-D that runs to max_eval, on one thread")
    problem = problems.oblique("kink", 3)
    common.warm_up(problem)
    common.table(
        ["Evaluations", "Regions", "Time", "An evaluation", "Peak allocated", "Bytes a region"],
        (growth_row(problem, budget) for budget in BUDGETS),
    )


if __name__ == "__main__":
    # The process's peak memory never falls, so staging goes first.
    common.run_parts(__doc__, {"staging": staging, "growth": growth})
