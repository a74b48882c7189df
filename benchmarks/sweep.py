"""A parameter sweep of easy 2-D integrals: `integrate_many` against loops over single calls."""

import math
from functools import partial

import common
import numpy as np
import peers
from numba import njit

import pamirjit as pj
from pamirjit.problems import Problem

RTOL, TARGET = 1e-8, 8
SQUARE = pj.Box.unit(2)


@njit
def bump(x, a, b):
    return math.exp(-((a * x[0]) ** 2) - (b * x[1]) ** 2)


def exact(a, b):
    return math.pi / 4 * math.erf(a) * math.erf(b) / (a * b)


def batch(workers, boxes=None):
    def solve(rows):
        domain = SQUARE if boxes is None else boxes[: len(rows)]
        result = pj.integrate_many(bump, domain, rows, rtol=RTOL, workers=workers, progress=False)
        return result.estimate, result.nfev, result.success

    return solve


def integrate_loop(rows):
    results = [pj.integrate(bump, SQUARE, args=row, rtol=RTOL) for row in rows]
    return zip(*((r.estimate, r.nfev, r.success) for r in results), strict=True)


def cuhre_loop(rows):
    problem = Problem("bump", bump, SQUARE, rows[0], exact(*rows[0]), frozenset(), RTOL, "a bump")
    record = peers.pack(problem.args)
    solve = peers.cuhre(problem, peers.PEERS["Cuhre"].max_eval, record)
    outcomes = []
    for row in rows:
        record[0] = (0, *row)
        outcomes.append(solve())
    return zip(*outcomes, strict=True)


def seconds_of(method, rows):
    return common.best_time(lambda: method(rows), repeats=10, budget=0.2)[0]


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--count", type=common.count, default=10_000, help="integrals")
    count = parser.parse_args().count
    common.heading(f"{count:,} integrals of exp(-(a x)^2 - (b y)^2), to {RTOL:g}")
    rows = [tuple(row) for row in np.random.default_rng(0).uniform(0.5, 3.0, (count, 2)).tolist()]
    values = np.array([exact(*row) for row in rows])
    methods = {
        "integrate_many, all cores": batch(-1),
        "integrate_many, one thread": batch(1),
        "integrate_many, all cores, a Box a row": batch(-1, [pj.Box.unit(2) for _ in rows]),
        "a loop over integrate": integrate_loop,
    }
    if with_cuhre := peers.installed(["Cuhre"]):
        methods["a loop over Cuhre"] = cuhre_loop
    measures = {name: partial(seconds_of, method, rows) for name, method in methods.items()}
    lines, times = [], common.best_in_turn(measures, rounds=8)
    for name, method in methods.items():
        estimates, nfev, success = method(rows)
        right = np.sum(np.array(success) & (np.abs(estimates / values - 1) <= RTOL))
        lines.append([name, common.duration(times[name]), f"{np.mean(nfev):.0f}", f"{right:,}"])
    common.table(["Method", "Time", "Mean evaluations", "Converged and right"], lines)
    if with_cuhre:
        lead = times["a loop over Cuhre"] / times["integrate_many, all cores"]
        target = common.verdict(f"target {TARGET}x", lead >= TARGET)
        print(f"integrate_many is {common.factor(lead)} as fast as Cuhre ({target}).\n")


if __name__ == "__main__":
    main()
