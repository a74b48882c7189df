"""Everyday integrals in one dimension beside SciPy's `quad`, on the same plain function."""

import math
from functools import partial
from math import cos, exp, inf, log, pi, sin, sqrt

import common
from common import duration, factor, geometric_mean, verdict
from scipy import integrate

import pamirjit as pj

TARGET, LEAST = 3, 0.7
CASES = {
    "exp(x) on [0, 1]": (lambda x: exp(x), 0, 1, math.e - 1),
    "1 / (1 + 25 x^2) on [-1, 1]": (lambda x: 1 / (1 + 25 * x * x), -1, 1, 0.4 * math.atan(5)),
    "x sin(30 x) on [0, pi]": (lambda x: x * sin(30 * x), 0, pi, -pi / 30),
    "cos(200 x) on [0, 1]": (lambda x: cos(200 * x), 0, 1, sin(200) / 200),
    "sqrt(x) on [0, 1]": (lambda x: sqrt(x), 0, 1, 2 / 3),
    "log(x) / sqrt(x) on [0, 1]": (lambda x: log(x) / sqrt(x), 0, 1, -4),
    "1 / sqrt(1 - x^2) on [-1, 1]": (lambda x: 1 / sqrt(1 - x * x), -1, 1, pi),
    "x^2 exp(-x) on [0, inf)": (lambda x: x * x * exp(-x), 0, inf, 2),
    "exp(-x) cos(x) on [0, inf)": (lambda x: exp(-x) * cos(x), 0, inf, 0.5),
    "1 / ((1 + x) sqrt(x)) on [0, inf)": (lambda x: 1 / ((1 + x) * sqrt(x)), 0, inf, pi),
    "exp(-x^2) on the line": (lambda x: exp(-(x**2)), -inf, inf, sqrt(pi)),
    "1 / (1 + x^4) on the line": (lambda x: 1 / (1 + x**4), -inf, inf, pi / sqrt(2)),
}


def warm_times(f, lower, upper, exact):
    """Ours and SciPy's, in turns."""
    calls = {quad: partial(quad, f, lower, upper) for quad in (pj.quad, integrate.quad)}
    for call in calls.values():
        # A function is compiled when it comes again.
        values = [call()[0] for _ in range(10)]
        assert math.isclose(values[-1], exact, rel_tol=2e-8, abs_tol=2e-8)
    return common.least_times(calls).values()


def main():
    common.parser(__doc__).parse_args()
    common.heading("One dimension, against quad")
    pj.integrate(lambda x: x[0], pj.Box(0, 1))
    rows, ratios = [], []
    for name, case in CASES.items():
        ours, theirs = warm_times(*case)
        ratios.append(theirs / ours)
        rows.append([name, duration(ours), duration(theirs), factor(ratios[-1])])
    common.table(["Integral", "pamirjit", "SciPy", "Ratio"], rows)
    mean, least = geometric_mean(ratios), min(ratios)
    print(f"Geometric mean {factor(mean)}: {verdict(f'{TARGET}x', mean >= TARGET)}.")
    print(f"Least {factor(least)}: {verdict(f'{LEAST}x', least >= LEAST)}.")


if __name__ == "__main__":
    main()
