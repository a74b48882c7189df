"""Trust in 5 to 100 dimensions, on the random families of families.py."""

import math
from typing import NamedTuple

import common
from families import FAMILIES, draw

import pamirjit as pj


class Trial(NamedTuple):
    name: str
    success: bool
    miss: float  # the true error over the tolerance
    understatement: float  # and over the estimated error
    nfev: int
    seconds: float


def relative_errors(case, result):
    """The true one and the estimated one."""
    if case.log:
        return abs(math.expm1(min(result.log_estimate - case.log_exact, 700))), result.log_error
    exact = math.exp(case.log_exact)
    return abs(result.estimate / exact - 1), result.error / exact


def trial(family, dim, seed, options):
    case = draw(family, dim, seed)
    settings = {"args": case.args, "log": case.log, "rtol": options.rtol, "seed": seed}
    settings |= {"max_eval": options.max_eval, "max_time": options.max_time}
    settings |= {"workers": options.workers, "progress": False}
    seconds, result = common.timed(lambda: pj.integrate(case.f, case.domain, **settings))
    true, claimed = relative_errors(case, result)
    ratio = true / claimed if claimed else math.inf
    name = f"{family}, {dim}-D, seed {seed}"
    return Trial(name, result.success, true / options.rtol, ratio, result.nfev, seconds)


def measure(options, trials):
    for family in options.families:
        for dim in options.dims:
            seeds = range(options.seed, options.seed + options.draws)
            group = [trial(family, dim, seed, options) for seed in seeds]
            trials += group
            yield (
                family,
                dim,
                sum(t.success and t.miss > 1 for t in group),
                sum(not t.success for t in group),
                f"{max(t.understatement for t in group):.2g}",
                f"{common.geometric_mean(t.nfev for t in group):.1e}",
                common.duration(common.geometric_mean(t.seconds for t in group)),
            )


def main():
    parser = common.parser(__doc__)
    common.add_subset(parser, "--families", FAMILIES)
    common.add_draws(parser, dims=[5, 10, 30, 100], draws=21)
    parser.add_argument("--rtol", type=float, default=1e-3, help="the tolerance")
    parser.add_argument("--workers", type=int, default=-1, help="threads")
    parser.add_argument("--max-time", type=float, help="seconds for each integral")
    parser.set_defaults(max_eval=None)
    options, trials = parser.parse_args(), []
    common.heading(f"Trust in many dimensions: {options.draws} draws, rtol={options.rtol:g}")
    columns = ["Family", "Dim", "False successes", "Unfinished", "Worst true / estimated error"]
    common.table([*columns, "Evaluations", "Time"], measure(options, trials))
    false = [t for t in trials if t.success and t.miss > 1]
    short = [t for t in trials if not t.understatement <= 1]
    unfinished = [t for t in trials if not t.success]
    uncovered = [t for t in unfinished if not t.understatement <= 1]
    for label, share, failed in [
        ("False successes", 0.001, false),
        ("Errors that are too small", 0.001, short),
        ("Unfinished", 0.05, unfinished),
        ("Unfinished, with an error that is too small", 0, uncovered),
    ]:
        target = common.verdict(f"at most {share:.1%}", len(failed) <= share * len(trials))
        print(f"{label}: {len(failed)} of {len(trials)} ({target}).\n")
    if rows := [[t.name, f"{t.miss:.2g}", f"{t.understatement:.2g}"] for t in short]:
        common.table(["Case", "True error / tolerance", "True / estimated error"], rows)


if __name__ == "__main__":
    main()
