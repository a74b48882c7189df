"""How often `integrate` claims a tolerance that it missed, or fails to finish."""

import math
from typing import NamedTuple

import common
from backgrounds import BACKGROUND_FAMILIES, on_background
from densities import DENSITY_FAMILIES, density

from pamirjit.problems import (
    CURVED_FAMILIES,
    GENZ_FAMILIES,
    OBLIQUE_FAMILIES,
    curved,
    genz,
    oblique,
)
from pamirjit.problems.curved_suite import DIMENSIONS

SUITES = {
    "genz": (genz, GENZ_FAMILIES),
    "oblique": (oblique, OBLIQUE_FAMILIES),
    "curved": (curved, CURVED_FAMILIES),
    "density": (density, DENSITY_FAMILIES),
    "background": (on_background, BACKGROUND_FAMILIES),
}
FALSE_SHARE, UNFINISHED_SHARE = 0.01, 0.02


class Trial(NamedTuple):
    name: str
    status: str
    outcome: common.Outcome
    understatement: float
    """The true error over the estimated one."""


def trial(problem, options):
    seconds, result = common.timed(
        lambda: common.integrate(problem, max_eval=options.max_eval, workers=options.workers)
    )
    true_error = abs(result.estimate - problem.exact)
    miss = true_error / abs(problem.rtol * problem.exact)
    outcome = common.Outcome(seconds, result.nfev, result.success, miss)
    understatement = true_error / result.error if result.error else math.inf if true_error else 0.0
    return Trial(problem.name, result.status, outcome, understatement)


def measure(suite, families, options, trials):
    """Yield a row for each family and dimension, adding to ``trials``."""
    for family in families:
        for dim in options.dims:
            if suite is curved and dim not in DIMENSIONS:
                continue
            problems = common.draws(suite, family, dim, options)
            group = [trial(problem, options) for problem in problems]
            trials += group
            yield (
                family,
                dim,
                f"{problems[0].rtol:g}",
                sum(t.outcome.false_success for t in group),
                sum(not t.outcome.success for t in group),
                f"{max(t.understatement for t in group):.2g}",
                f"{common.geometric_mean(t.outcome.nfev for t in group):.1e}",
                f"{max(t.outcome.nfev for t in group):.1e}",
            )


def summarise(trials):
    for label, share, failed in [
        ("False successes", FALSE_SHARE, sum(t.outcome.false_success for t in trials)),
        ("Unfinished", UNFINISHED_SHARE, sum(not t.outcome.success for t in trials)),
    ]:
        target = common.verdict(f"at most {share:.0%}", failed <= share * len(trials))
        print(f"{label}: {failed} of {len(trials)} ({target}).\n")
    rows = [
        [t.name, t.status, f"{t.outcome.miss:.2g}", f"{t.understatement:.2g}", t.outcome.nfev]
        for t in trials
        if not t.outcome.right
    ]
    if rows:
        columns = ["True error / tolerance", "True / estimated error", "Evaluations"]
        common.table(["Failed case", "Status", *columns], rows)


def main():
    parser = common.parser(__doc__)
    common.add_subset(parser, "--suites", SUITES)
    families = (family for _, families in SUITES.values() for family in families)
    common.add_subset(parser, "--families", dict.fromkeys(families))
    common.add_draws(parser, dims=[2, 3, 5], draws=20)
    parser.add_argument("--workers", type=int, default=-1, help="threads")
    options = parser.parse_args()
    columns = ["Family", "Dim", "rtol", "False successes", "Unfinished"]
    columns += ["Worst true / estimated error", "Evaluations (geometric mean)", "Most"]
    for name in options.suites:
        suite, families = SUITES[name]
        if chosen := [family for family in families if family in options.families]:
            common.heading(f"Trust: {options.draws} draws of each {name} family")
            trials = []
            common.table(columns, measure(suite, chosen, options, trials))
            summarise(trials)


if __name__ == "__main__":
    main()
