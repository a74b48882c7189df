"""Integrals as users of other libraries write them, with SciPy's functions and tables."""

import math
from math import inf

import numpy as np
import pytest
from scipy import interpolate, special, stats

import pamirjit as pj

KNOTS = np.sort(np.r_[0, np.random.default_rng(3).uniform(0, 9, 1998), 9])
HEIGHTS = np.random.default_rng(4).uniform(size=2000)
SPLINE = interpolate.CubicSpline(KNOTS[::20], HEIGHTS[::20])


def normal_tail(x):
    return stats.norm.pdf(x[0], 0, 0.0005)


def gamma_mean(x):
    return x[0] * stats.gamma.pdf(x[0], 148)


def rice(x):
    """Far out, the Bessel function overflows where the exponential has underflowed."""
    return x[0] * np.exp(-(x[0] ** 2 + 0.73**2) / 2) * special.i0(0.73 * x[0])


def bessel_and_normal(x):
    radial = x[0] * special.j0(x[0]) * np.exp(-(x[0] ** 2))
    return radial * (special.ndtr(1 + x[1]) + special.ndtr(1 - x[1])) * stats.norm.pdf(x[1])


def table(x):
    return np.interp(x[0], KNOTS, HEIGHTS)


def spline(x):
    return SPLINE(x[0]) * x[1]


def solved(x):
    matrix = np.array([[1 + x[0] + x[1], 0.0], [x[0], 2.0]])
    return np.linalg.solve(matrix, np.array([0.5, x[1]]))[0]


CASES = [
    (normal_tail, [0.0013], [inf], math.erfc(2.6 / math.sqrt(2)) / 2),
    (gamma_mean, [0], [inf], 148),
    (rice, [0], [inf], 1),
    (bessel_and_normal, [0, 0], [inf, inf], math.exp(-0.25) * special.ndtr(0.5**0.5) / 2),
    (table, [0], [9], math.fsum(np.diff(KNOTS) * (HEIGHTS[1:] + HEIGHTS[:-1]) / 2)),
    (spline, [0, 0], [8, 1], SPLINE.integrate(0, 8) / 2),
    (solved, [0, 0], [1, 1], math.log(27 / 16) / 2),
]


@pytest.mark.parametrize(("f", "lower", "upper", "exact"), CASES)
def test_it_is_right_on_vector_lanes(f, lower, upper, exact):
    result = pj.integrate(f, pj.Box(lower, upper), rtol=1e-10)
    assert result.success and result.evaluator == "simd"
    assert math.isclose(result.estimate, exact, rel_tol=1e-10)
