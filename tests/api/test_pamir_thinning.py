"""Thinning, against a recursive version of the algorithm in plain Python."""

import cmath
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import pamirjit as pj

FUNCTIONS = {
    "absolute": lambda a, b: abs(a - b),
    "relative": lambda a, b: abs(a - b) / abs(a + b),
    "squared": lambda a, b: abs(a - b) ** 2,
    "own": lambda a, b: abs(a - b) / (1 + abs(a) + 2 * abs(b.imag)),
}
SQUARE, RULE = pj.Box.unit(2), pj.rules.paper("box", 2, 3)


def peak(x):
    return 1 / (0.05 + (x[0] - 0.3) ** 2 + x[1] ** 2)


def spiral(x):
    return cmath.exp(3j * x[0]) * peak(x)


def pair(x):
    return peak(x), 2 + math.sin(9 * x[0] * x[1])


def reference(f, test, eps, thin_after, levels):
    """The sums of a, b, |a - b|, the test and the evaluations, and whether all regions passed."""

    def harvest(centre, level):
        half = 0.5**level
        a, b = RULE.weights @ np.array([f(centre + half * node) for node in RULE.nodes])
        met = np.all(test(a, b) < eps)
        if level == levels or (met and level > thin_after):
            return np.array([a, b, abs(a - b), test(a, b)]) * 4.0 ** (1 - level), len(RULE), met
        signs = itertools.product([-0.5, 0.5], repeat=2)
        sums, counts, mets = zip(
            *(harvest(centre + half * np.array(sign), level + 1) for sign in signs), strict=True
        )
        return sum(sums), len(RULE) + sum(counts), all(mets)

    return harvest(np.full(2, 0.5), 1)


@pytest.mark.parametrize("f", [peak, spiral, pair])
@pytest.mark.parametrize("name", FUNCTIONS)
@given(eps=st.floats(-7, 1).map(math.exp), thin_after=st.integers(0, 4), levels=st.integers(1, 4))
def test_against_the_reference(f, name, eps, thin_after, levels):
    sums, nfev, met = reference(f, FUNCTIONS[name], eps, thin_after, levels)
    options = {"eps": eps, "thin_after": thin_after, "levels": levels}
    thinning = FUNCTIONS[name] if name == "own" else name
    result = pj.pamir(f, SQUARE, order=3, thinning=thinning, **options)
    assert (result.nfev, result.success) == (nfev, met)
    assert result.status == ("converged" if met else "max_levels")
    ours = [result.outa, result.outb, result.error, result.errsum]
    np.testing.assert_allclose(ours, sums, rtol=1e-7)


def test_eps_zero_never_thins_and_infinity_always_does():
    assert len(pj.pamir(lambda x: 1.0, SQUARE, eps=0).levels) == 5
    assert len(pj.pamir(peak, SQUARE, eps=math.inf, thin_after=1).levels) == 2


def test_relative_thinning_harvests_where_f_is_zero():
    result = pj.pamir(lambda x: 0.0, SQUARE, eps=1e-9, thinning="relative", thin_after=0)
    assert (result.status, result.errsum, len(result.levels)) == ("converged", 0, 1)


@pytest.mark.parametrize("precision", ["double", "double-double"])
@pytest.mark.parametrize("f", [lambda x: math.exp(5 * x[0]), lambda x: cmath.exp(5j * x[0])])
def test_a_function_of_ones_own_in_one_dimension(f, precision):
    options = {"domain": pj.Box(0, 1), "order": 3, "levels": 9, "eps": 1e-6, "precision": precision}
    own, builtin = (pj.pamir(f, thinning=t, **options) for t in (FUNCTIONS["absolute"], "absolute"))
    assert (own.nfev, own.estimate) == (builtin.nfev, builtin.estimate)


def test_a_function_of_ones_own_sees_differences_below_the_rounding_of_doubles():
    options = {"order": 5, "levels": 14, "eps": 1e-24, "precision": "double-double"}
    own, builtin = (
        pj.pamir(lambda x: math.exp(x[0]), pj.Box(0, 1), thinning=test, **options)
        for test in (FUNCTIONS["absolute"], "absolute")
    )
    assert own.nfev == builtin.nfev and own.error < 1e-24


def test_a_function_that_cannot_be_compiled():
    options = {"order": 3, "levels": 6, "eps": 1e-3}
    own = pj.pamir(peak, SQUARE, thinning=lambda a, b: special.cbrt(a - b) ** 3, **options)
    assert own.nfev == pj.pamir(peak, SQUARE, **options).nfev


def test_a_function_that_gives_nan_never_thins():
    result = pj.pamir(peak, SQUARE, eps=1.0, levels=4, thinning=lambda a, b: math.nan)
    assert (result.status, result.nfev) == ("max_levels", pj.pamir(peak, SQUARE, levels=4).nfev)


def test_an_exception_in_the_function_reaches_the_caller():
    def picky(a, b):
        if a > 15:
            raise KeyError("too large")
        return abs(a - b)

    with pytest.raises(KeyError, match="too large"):
        pj.pamir(peak, SQUARE, eps=1e-9, thinning=picky)
    assert pj.pamir(peak, SQUARE, eps=1.0).success
