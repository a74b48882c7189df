"""How the time and memory of `integrate` grow with its evaluations and regions."""

import tracemalloc

import common
from common import duration

from pamirjit import problems

MIB, TARGET_BYTES = 2**20, 400
BUDGETS = [10**7, 3 * 10**7, 10**8, 3 * 10**8]


def growth_row(problem, budget):
    def run(**options):
        options |= {"surfaces": (), "method": "adaptive"}  # or the run would soon end
        return common.integrate(problem, rtol=1e-12, max_eval=budget, workers=1, **options)

    seconds, result = common.best_time(run, repeats=3, budget=1.0)
    regions = len(run(keep_regions=True).regions)
    tracemalloc.start()
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    each = round(peak / regions)
    met = common.verdict(TARGET_BYTES, each <= TARGET_BYTES)
    times = duration(seconds), duration(seconds / result.nfev)
    return f"{result.nfev:.1e}", regions, *times, f"{peak / MIB:.1f} MiB", each, met


def main():
    common.parser(__doc__).parse_args()
    common.heading("Growth: an oblique kink in 3-D that runs to max_eval, on one thread")
    problem = problems.oblique("kink", 3)
    common.warm_up(problem)
    common.table(
        [
            "Evaluations",
            "Regions",
            "Time",
            "An evaluation",
            "Peak allocated",
            "Bytes a region",
            "Target",
        ],
        (growth_row(problem, budget) for budget in BUDGETS),
    )


if __name__ == "__main__":
    main()
