"""The Genz suite beside Cuhre, hcubature and SciPy: warm, on one thread.

A case's ratio is the time of the fastest peer that converged and was right, over ours. A case that
no peer got right has no ratio. Where we fail, the case is listed as one that a peer wins.
"""

import json
import math
import statistics
from pathlib import Path
from typing import NamedTuple

import common
import peers
from common import Outcome, duration, factor, geometric_mean

from pamirjit.problems import GENZ_FAMILIES, Problem, genz

OURS = "pamirjit"
TARGETS = 15, 5, 1.2


class Case(NamedTuple):
    family: str
    problem: Problem
    outcomes: dict[str, Outcome]

    @property
    def rival(self):
        right = [name for name, o in self.outcomes.items() if name != OURS and o.right]
        return min(right, key=lambda name: self.outcomes[name].seconds, default=None)

    @property
    def ratio(self):
        """None unless we and a peer were both right."""
        if self.rival and OURS in self.outcomes and self.outcomes[OURS].right:
            return self.outcomes[self.rival].seconds / self.outcomes[OURS].seconds
        return None


class PeerRuns:
    """The peers' outcomes. With a path they are read from JSON, and new ones are added to it."""

    def __init__(self, names, budget, path):
        self.names, self.budget, self.path = names, budget, path
        self.saved = json.loads(path.read_text()) if path and path.exists() else {}

    def outcomes(self, problem):
        saved = self.saved.setdefault(f"{problem.name} {problem.rtol:g} x{self.budget:g}", {})
        for name in self.names:
            if name not in saved:
                saved[name] = peers.run(name, problem, self.budget)._asdict()
                if self.path:
                    self.path.write_text(json.dumps(self.saved, indent=1))
        return {name: Outcome(**saved[name]) for name in self.names}


def in_turns(case, options):
    """Time us and the rival twice more, so that a slow spell of the host hits neither alone."""
    outcomes = dict(case.outcomes)
    for _ in range(2 if case.rival else 0):
        again = {
            OURS: common.score_ours(case.problem, options.max_eval),
            case.rival: peers.run(case.rival, case.problem, options.peer_budget),
        }
        outcomes |= {name: min(outcome, outcomes[name]) for name, outcome in again.items()}
    return case._replace(outcomes=outcomes)


def mean_ratio(cases):
    return factor(geometric_mean(case.ratio for case in cases if case.ratio))


def cell(outcomes):
    """Geometric means of time and evaluations, and any failures."""
    text = duration(geometric_mean(o.seconds for o in outcomes))
    text += f", {geometric_mean(o.nfev for o in outcomes):.1e}"
    false, unfinished = failures(outcomes)
    return text + f", {false} false" * bool(false) + f", {unfinished} unfinished" * bool(unfinished)


def failures(outcomes):
    return sum(o.false_success for o in outcomes), sum(not o.success for o in outcomes)


def measure(options, peer_runs, cases, compile_times):
    """Yield a row for each family and dimension, adding to ``cases`` and ``compile_times``."""
    for family in options.families:
        for dim in options.dims:
            group = []
            for problem in common.draws(genz, family, dim, options):
                ours = {}
                if not options.peers_only:
                    if not group:
                        compile_times.append(common.warm_up(problem))
                    ours[OURS] = common.score_ours(problem, options.max_eval)
                case = Case(family, problem, ours | peer_runs.outcomes(problem))
                group.append(case if options.reuse or not ours else in_turns(case, options))
            cases += group
            cells = (cell([case.outcomes[name] for case in group]) for name in group[0].outcomes)
            yield family, dim, *cells, mean_ratio(group)


def report_ratios(cases, options):
    groups = {family: [c for c in cases if c.family == family] for family in options.families}
    groups |= {
        f"{dim}-D": [c for c in cases if c.problem.domain.dim == dim] for dim in options.dims
    }
    groups["all"] = cases
    common.table(
        ["Cases", "With a ratio", "Geometric mean"],
        (
            [name, f"{sum(bool(c.ratio) for c in group)} of {len(group)}", mean_ratio(group)]
            for name, group in groups.items()
        ),
    )


def report_targets(cases, options):
    def mean(family=None):
        return geometric_mean(c.ratio for c in cases if c.ratio and family in (None, c.family))

    found = {
        "All": mean(),
        "The least family": min(map(mean, options.families)),
        "The least case": min(
            (case.ratio or 0.0 for case in cases if case.rival), default=math.nan
        ),
    }
    for (name, ratio), target in zip(found.items(), TARGETS, strict=True):
        print(f"{name}, {factor(ratio)}; {common.verdict(f'target {target}x', ratio >= target)}.")
    print()


def report_losses(cases):
    lost = [case for case in cases if case.rival and (case.ratio or 0) < 1]
    print(f"A peer wins {len(lost)} of {len(cases)} cases.\n")
    if lost:
        common.table(
            ["Case", OURS, "Winner", "Its time, evaluations"],
            (
                [c.problem.name, cell([c.outcomes[OURS]]), c.rival, cell([c.outcomes[c.rival]])]
                for c in lost
            ),
        )


def parse():
    options = common.parser(__doc__)
    common.add_subset(options, "--families", GENZ_FAMILIES)
    common.add_subset(options, "--peers", peers.PEERS)
    common.add_draws(options, dims=[2, 3, 5, 8], draws=3)
    options.add_argument("--peer-budget", type=float, default=1.0, help="scales their evaluations")
    options.add_argument("--reuse", type=Path, help="a JSON file that keeps the peers' timings")
    options.add_argument("--peers-only", action="store_true", help="leave pamirjit out")
    return options.parse_args()


def main():
    options = parse()
    common.heading("The Genz suite")
    names = peers.installed(options.peers)
    budgets = {} if options.peers_only else {OURS: options.max_eval}
    budgets |= {name: peers.PEERS[name].max_eval * options.peer_budget for name in names}
    print(f"Time and evaluations: geometric means of {options.draws} draws.\n")
    cases, compile_times = [], []
    peer_runs = PeerRuns(names, options.peer_budget, options.reuse)
    common.table(
        ["Family", "Dim", *budgets, "Ratio"], measure(options, peer_runs, cases, compile_times)
    )
    common.table(
        ["Library", "Evaluations allowed", f"False successes in {len(cases)}", "Unfinished"],
        (
            [name, f"{budget:.0e}", *failures([case.outcomes[name] for case in cases])]
            for name, budget in budgets.items()
        ),
    )
    if "SciPy" in names:
        print(f"SciPy is also stopped after {peers.SCIPY_SECONDS} s.\n")
    if not options.peers_only:
        report_ratios(cases, options)
        report_targets(cases, options)
        report_losses(cases)
        print(
            "Not counted above: the first call for each family and dimension compiles, in "
            f"{duration(statistics.median(compile_times))} (median) and at most "
            f"{duration(max(compile_times))}.\n"
        )


if __name__ == "__main__":
    main()
