"""Double-double arithmetic through a user's function."""

import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numba import njit

from tests.integrand.harness import prepared, raw_values, sample

THIRD = Fraction(1, 3)


@pytest.fixture(autouse=True)
def _forty_digits():
    with mpmath.workdps(40):
        yield


def assert_precise(f, exact, *args, **options):
    high = sample(2, 11).T
    low = high * 2.0**-55
    integrand = prepared(f, 2, *args, extended=True, **options)
    assert integrand.evaluator == "simd"
    count = integrand.components
    words = raw_values(integrand, np.vstack([high, low]), 2 * count)
    for j in range(high.shape[1]):
        expected = exact(*(mpmath.mpf(high[d, j]) + low[d, j] for d in range(2)))
        for c, value in enumerate(expected):
            assert abs(mpmath.mpf(words[c, j]) + words[count + c, j] - value) < 1e-30 * abs(value)
        assert len(expected) == count


def test_elementary_functions_and_branches():
    @njit
    def f(x):
        bump = math.exp(-x[0]) * np.sin(x[1]) if x[0] > x[1] else math.log(2 + x[0])
        return bump, np.sqrt(np.sum(x**2)), x[0] ** x[1], x[0] ** -3, max(x[0], x[1]) % 2

    def exact(u, v):
        bump = mpmath.exp(-u) * mpmath.sin(v) if u > v else mpmath.log(2 + u)
        return bump, mpmath.hypot(u, v), u**v, u**-3, max(u, v)

    assert_precise(f, exact)


def test_args_and_globals_keep_their_digits():
    def f(x, a, tenth, big, n, pair, array, long):
        return (
            *(a / 3, math.sqrt(a), tenth * x[0], big + 0 * x[0], n / 7, 1.0 * n, THIRD * x[0]),
            *(pair[1], np.sum(array / 3), sum(long), math.sqrt(2.0), x[0] ** Fraction(1, 3)),
        )

    def exact(u, v):
        one, n = mpmath.mpf(1), mpmath.mpf(2**62 + 1)
        return (
            *(2 * one / 3, mpmath.sqrt(2), u / 10, 10**25 + one, n / 7, n, u / 3),
            *(one / 7, one * 5 / 3, one * 40 / 3, mpmath.sqrt(2), mpmath.cbrt(u)),
        )

    args = 2.0, Decimal("0.1"), 10**25 + 1, 2**62 + 1, (1, Fraction(1, 7)), np.ones(5), [THIRD] * 40
    assert_precise(f, exact, *args)


def test_complex_values():
    def exact(u, v):
        first, second = mpmath.expj(u) / mpmath.mpc(v, 2), mpmath.mpc(u, 2 * u)
        return first.real, first.imag, second.real, second.imag

    factors = np.array([0j, 1 + 2j])
    assert_precise(lambda x, c: (np.exp(1j * x[0]) / (x[1] + 2j), c[1] * x[0]), exact, factors)


def test_variable_limits():
    limits = ((0, THIRD), (0, lambda x: math.sqrt(x[0])))
    assert_precise(lambda x: x[1], lambda u, v: [v * u / 9], limits=limits)


def test_what_has_no_extended_version_is_refused_by_name():
    with pytest.raises(TypeError, match=r"double-double.*lgamma has no"):
        prepared(lambda x: math.lgamma(x[0]), 1, extended=True)
    with pytest.raises(TypeError, match=r"double-double.*roll has no"):
        prepared(lambda x: np.roll(x, 1)[0], 2, extended=True)
    with pytest.raises(ValueError, match="vectorized=True"):
        prepared(lambda x: x[:, 0], 1, extended=True, vectorized=True)
