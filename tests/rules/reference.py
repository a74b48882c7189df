"""Exact means of powers of a linear function, which together span all polynomials."""

import math
from fractions import Fraction

import numpy as np

EPS = np.finfo(float).eps
PAPER_ORDERS = [("box", n) for n in (1, 3, 5, 7, 9)] + [
    ("simplex", n) for n in (1, 2, 3, 4, 5, 7, 9)
]
ORDERS = PAPER_ORDERS + [(shape, n) for shape in ("box", "simplex") for n in (11, 13)]


def power_mean(shape, slopes, n, shift=0):
    """The mean of (shift + slopes . x)^n, for x in [-1, 1]^dim or barycentric."""
    if shape == "box":
        series = [Fraction(shift) ** k / math.factorial(k) for k in range(n + 1)]
        factors = [
            [Fraction(c) ** k * (k % 2 == 0) / math.factorial(k + 1) for k in range(n + 1)]
            for c in slopes
        ]
        scale = Fraction(math.factorial(n))
    else:
        series = [1] + [0] * n
        factors = [[Fraction(c + shift) ** k for k in range(n + 1)] for c in slopes]
        scale = Fraction(1, math.comb(n + len(slopes) - 1, n))
    for factor in factors:
        series = [sum(series[i] * factor[k - i] for i in range(k + 1)) for k in range(n + 1)]
    return series[n] * scale


def fixed_point(high, low, bits=160):
    """Double-double numbers as integers, in units of 2^-bits."""
    whole = np.frompyfunc(int, 1, 1)
    return whole(np.ldexp(high, bits)) + whole(np.ldexp(low, bits)), 2**bits


def precise_errors(rule, degrees):
    """For each degree, every row's error on a fixed power, using both words of the rule.

    The function lies within [-1, 1], so an error is rounding if it is near 1e-32 * amplification.
    """
    whole = [3, -7, 12, 5, -2, 9, 4, -11][: rule.nodes.shape[1]]
    divisor = 1 + (sum(map(abs, whole)) if rule.shape == "box" else max(map(abs, whole)))
    slopes = [Fraction(c, divisor) for c in whole]
    nodes, unit = fixed_point(rule.nodes, rule.nodes_low)
    weights, _ = fixed_point(rule.weights, rule.weights_low)
    line = nodes @ np.array(whole, dtype=object) + unit
    errors = []
    for n in map(int, degrees):
        exact = power_mean(rule.shape, slopes, n, Fraction(1, divisor))
        totals = weights @ line**n
        errors.append(
            [abs(float(Fraction(s, unit * (unit * divisor) ** n) - exact)) for s in totals]
        )
    return np.array(errors)


def assert_degree(rule, row, degree, sharp=True):
    """Check that a row is exact to double-double precision up to `degree`, and not beyond."""
    below, at, above = precise_errors(rule, [0, degree, degree + 1])[:, row]
    assert max(below, at) < 1e-30 * rule.amplification
    if sharp:
        assert above > 1e-26 * rule.amplification
