"""Python whose meaning a compiler could easily change. The reference is the direct call."""

import cmath
import enum
import math
from fractions import Fraction

import numpy as np
import pytest

from pamirjit import Box, integrate
from tests.integrand.harness import assert_matches, evaluate, prepared, raw_values, sample

pytestmark = pytest.mark.filterwarnings("ignore::pamirjit.InterpretedWarning")

BONDS = [(0, 1), (1, 2)]


class Mode(enum.Enum):
    FAST = 1
    EXACT = 2


class Bag:
    def __init__(self, *items):
        self.items = items

    def __len__(self):
        return len(self.items)


BAG = Bag(1.0, 2.0)


def bonded(x):
    total = 0.0
    for i in range(3):
        for j in range(3):
            if (i, j) in BONDS:
                total += x[i] * x[j]
    return total


def test_tuples_are_compared_by_value():
    assert_matches(bonded)
    assert_matches(lambda x: 1.0 * ((int(2 * x[0]), int(2 * x[1])) not in ((0, 0), (1, 1))))
    assert_matches(lambda x, pair: x[0] if pair == (1, "a") else x[1], (1, "a"))


def test_members_of_an_enumeration_are_compared():
    def f(x, mode):
        return (mode in (Mode.FAST, None)) * x[0] + (mode is Mode.EXACT) * x[1] + (mode != 1)

    for mode in Mode:
        assert_matches(f, mode)


def test_an_object_has_its_own_truth():
    def f(x, options):
        return (x[0] if options else x[1]) + (not options)

    for options in ({}, {"a": 1}, Bag(), Bag(1), range(0)):
        assert_matches(f, options)
    assert_matches(lambda x, n: x[0] if range(n) else x[1], 0)


def test_a_real_factor_keeps_the_side_of_a_branch_cut():
    k = np.float64(2.0)
    assert_matches(lambda x: np.sqrt([-k * complex(x[0]), (x[1] + 0j) * -k, (x[2] + 0j) / -k]))
    root = prepared(lambda x: cmath.sqrt(-k * complex(x[0])), 1)
    assert evaluate(root, [[2.0]]) == 2j


def test_factorials_and_binomials_of_a_loop_variable():
    series = prepared(lambda x, n: sum(x[0] ** k / math.factorial(k) for k in range(n)), 1, 30)
    assert series.evaluator == "simd"
    np.testing.assert_allclose(evaluate(series, sample(1)), np.exp(sample(1)[:, 0]), rtol=1e-15)
    assert_matches(lambda x, n: x[0] * sum(math.comb(9, k) + math.perm(4, k) for k in range(n)), 12)


def test_more_of_math():
    assert_matches(lambda x: (*math.modf(7 * x[0] - 3), math.dist(x, (0, 1, 2))))
    assert_matches(lambda x: math.isclose(x[0], 0.5, abs_tol=0.2) + math.isqrt(10) * x[1])
    assert_matches(lambda x: 1.0 * np.diff(x > 0.5))


def test_a_remainder_of_a_power_is_exact():
    def lattice(x, a):
        return x[0] * ((a**7 + 1) % 10007)

    assert_matches(lattice, 13)
    with pytest.raises(OverflowError):
        assert_matches(lattice, 1571)
    assert_matches(lambda x, a: x[0] * (a**7 % 10007), 1571, evaluator="batch")


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 1.0 * ((x[0] > 0.2) * (x[0] < 0.7) + (x[1] > 0.2) * (x[1] < 0.7)),
        lambda x: x.argmax() * ((x[0] > 0.2) + (x[1] > 0.2)),
        lambda x: 1.0 * any(x[:1] > c for c in (0.6, 0.8)),
        lambda x: sum(((x[0],), (x[1],)), (1.0,)),
        lambda x: x.argmax() * len(BAG) + BAG.items[0],
    ],
)
def test_what_compiled_code_would_misread_is_left_to_the_interpreter(f):
    integrand = assert_matches(f, evaluator=prepared(f, 3).evaluator)
    assert not integrand.compiled


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_subclass_of_array_keeps_its_operators():
    assert_matches(lambda x, m: (m * m)[0, 0] * x[0], np.matrix("1 2; 3 4"), evaluator="python")


def test_rounding_to_a_huge_integer_is_an_error_on_the_scalar_path(without_lanes):
    integrand = prepared(lambda x: math.floor(x[0]), 1)
    assert integrand.evaluator == "scalar" and evaluate(integrand, [[-2.5]]) == -3
    with pytest.raises(OverflowError):
        evaluate(integrand, [[1e25]])


def test_a_long_list_keeps_the_digits_of_its_integers():
    integrand = prepared(lambda x, a: a[1] * x[0], 1, [0.5] + [2**60 + 1] * 40, extended=True)
    words = raw_values(integrand, np.array([[1.0], [0.0]]), 2)
    assert sum(map(Fraction, words[:, 0])) == 2**60 + 1


def test_a_float_stored_in_a_list_of_integers_is_not_truncated():
    def powers(x, n):
        terms = [1] * n
        for i in range(1, n):
            terms[i] = terms[i - 1] * x[0]
        return sum(terms)

    geometric = prepared(powers, 1, 300)
    np.testing.assert_allclose(evaluate(geometric, [[0.5], [0.75]]), [2, 4], rtol=1e-14)


def test_a_variable_that_was_never_set_is_an_error():
    def f(x):
        if x[0] < 1:
            value = 2.0
        elif x[0] < 2:
            value = 3.0
        return value

    integrand = prepared(f, 1)
    assert integrand.compiled and evaluate(integrand, [[0.5], [1.5]]).tolist() == [2, 3]
    with pytest.raises(UnboundLocalError, match="value"):
        evaluate(integrand, [[0.5], [2.5]])


def test_an_index_into_flat_is_checked():
    with pytest.raises(IndexError):
        evaluate(prepared(lambda x: x.flat[5], 3), sample(3))


def test_an_integer_power_is_whole_in_extended_precision():
    for n in range(17, 29):
        integrand = prepared(lambda x, n: 3**n % 9 + x[0], 1, n, extended=True)
        assert raw_values(integrand, np.zeros((2, 1)), 2).tolist() == [[0], [0]]


def test_squares_of_comparisons_add_as_integers():
    result = integrate(lambda x: np.sum(np.square(x > 0.75) + np.square(x > 0.875)), Box([0], [1]))
    assert result.evaluator == "simd"
    assert result.estimate == pytest.approx(1 / 4 + 1 / 8, rel=1e-6)
