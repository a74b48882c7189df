"""The digits that `integrate` reaches within a budget, by kind of integrand and by dimension.

It prints the table of docs/choosing.md. It counts evaluations, so it needs no quiet machine.
"""

import math
import warnings
from functools import partial

import families

import pamirjit as pj

DRAWS = 3
DIGITS = (2, 3, 4, 6, 8, 10, 12)
# The evaluations allowed in each dimension.
BUDGETS = {2: 1e8, 3: 1e8, 5: 1e8, 8: 1e8, 20: 1e7, 100: 1e7}


def from_suite(suite, family, dim, seed):
    problem = suite(family, dim, seed)
    return families.Case(problem.f, problem.domain, problem.args, math.nan), problem.exact


def from_families(family, dim, seed):
    case = families.draw(family, dim, seed)
    return case, math.exp(case.log_exact)


def genz(family):
    return partial(from_suite, pj.problems.genz, family)


def curved(family):
    return partial(from_suite, pj.problems.curved, family)


# Each kind, with its highest dimension.
KINDS = {
    "A smooth bump in a box": (genz("gaussian"), 100),
    "Jumps across the axes": (genz("jump"), 100),
    "Powers at faces, on half-lines": (partial(from_families, "half_lines"), 100),
    "A jump on an ellipsoid": (curved("ellipsoid"), 3),
    "Kinks along diagonals": (partial(from_families, "creases"), 100),
    "A pole along a diagonal": (partial(from_families, "singular_ridge"), 100),
    "A correlated normal density": (partial(from_families, "rotated"), 100),
    "A skewed density": (partial(from_families, "skewed"), 100),
    "A density with two modes": (partial(from_families, "two_modes"), 100),
}


def succeeds(case, exact, digits):
    rtol, budget = 10.0**-digits, BUDGETS[case.domain.dim]
    settings = {"args": case.args, "rtol": rtol, "max_eval": budget, "progress": False}
    result = pj.integrate(case.f, case.domain, workers=1, **settings)
    if result.success and abs(result.estimate - exact) > rtol * abs(exact):
        print(f"A false success at rtol={rtol:g}: {case.f.__name__} in {case.domain.dim}-D")
        return False
    return result.success


def reach(draw, dim):
    """The most digits at which every draw succeeds, as it does at all fewer."""
    cases, reached = [draw(dim, seed) for seed in range(DRAWS)], "none"
    for digits in DIGITS:
        if not all(succeeds(*case, digits) for case in cases):
            break
        reached = str(digits)
    return reached


def main():
    warnings.simplefilter("ignore", pj.IntegrationWarning)
    print("| Integrand |", *(f"{dim}-D |" for dim in BUDGETS))
    print("|---" * (1 + len(BUDGETS)) + "|")
    for name, (draw, highest) in KINDS.items():
        cells = (reach(draw, dim) if dim <= highest else "" for dim in BUDGETS)
        print(f"| {name} |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
