"""An array of no dimensions is written to in place, and all its names see that."""

import numpy as np
import pytest
from scipy import interpolate

from pamirjit.integrand import prepare
from tests.integrand.harness import assert_matches, direct, evaluate, sample

LINE = interpolate.CubicSpline([0, 1], [1, 3])


def made(x):
    found = []
    for a in (np.array(x[0]), np.asarray(2.0), np.where(x[0] > 0.5, x[1], 0), LINE(x[2])):
        b = a
        a += 1
        found.append(b * 1)
    return found


def bump(a):
    a *= 2


def passed_on(x):
    a = np.copy(x[0])
    kept = (a, float(a), a[()], np.asarray(a), np.array(a))
    bump(a)
    return [np.exp(each) for each in kept]


def viewed(x):
    y = x.copy()
    a, b = y[0, ...], y[1]
    a += 1
    b += 1
    y[0] *= 3
    return y + a


def stored_into(x):
    a = b = np.array(x[0])
    a[a > 0.5] = 7.0
    a[...] += 1
    return float(b)


@pytest.mark.parametrize("f", [made, passed_on, viewed, stored_into])
def test_on_lanes(f):
    assert_matches(f)


def chosen_by_a_branch(x):
    a, b = np.array(x[0]), np.array(x[1])
    c = a if x[2] > 0.5 else b
    c += 1
    return a - b


def chosen_by_max(x):
    a, b = np.array(x[0]), np.array(x[1])
    c = max(a, b)
    c += 1
    return a - b


@pytest.mark.parametrize("f", [chosen_by_a_branch, chosen_by_max])
def test_by_whichever_evaluator(f):
    integrand = prepare(f, [()], dim=3, probe=lambda: np.full(3, 0.4), quiet=True)
    np.testing.assert_allclose(evaluate(integrand, sample(3)), direct(f, sample(3)))


def test_the_users_own_array_is_not_taken_for_a_number():
    def f(x, count):
        count += 1
        return x[0]

    integrand = prepare(f, [(np.array(0.0),)], dim=1, probe=None, quiet=True)
    assert integrand.evaluator != "simd"
