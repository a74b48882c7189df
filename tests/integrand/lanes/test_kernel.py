import math

import numpy as np
import pytest
from numba import njit

from pamirjit.integrand.lanes import kernel, library
from tests.integrand.gallery import ARGS, GALLERY
from tests.integrand.harness import assert_matches, direct, evaluate, prepared, sample

SPECIAL = [0.0, -0.0, 1.0, -2.5, math.inf, -math.inf, math.nan]
SPECIAL_PAIRS = np.array([(a, b) for a in SPECIAL for b in SPECIAL])


@pytest.mark.parametrize("name", GALLERY)
def test_runs_on_lanes_and_no_point_depends_on_its_companions(name):
    integrand, points = assert_matches(GALLERY[name], *ARGS), sample(3)
    together = evaluate(integrand, points)
    alone = np.concatenate([evaluate(integrand, [x]) for x in points])
    np.testing.assert_array_equal(together, alone)
    np.testing.assert_array_equal(together[::-1], evaluate(integrand, points[::-1]))


def test_vector_code_that_disagrees_with_the_function_is_not_used(monkeypatch):
    monkeypatch.setitem(library._FUNCTIONS, math.sin, library._FUNCTIONS[math.cos])
    assert_matches(lambda x: (x[1], 1j * math.sin(x[0])), evaluator="scalar")


@pytest.mark.parametrize("lanes", [8, 32])
def test_the_lane_counts_of_other_processors(monkeypatch, lanes):
    monkeypatch.setattr(kernel, "lane_count", lambda extended: lanes)
    # Each count needs code of its own, or it would find the other's kernel.
    assert_matches(eval(f"lambda x, *a: f(x, *a) + {lanes}", {"f": GALLERY["filled"]}), *ARGS)


@pytest.mark.parametrize("dim", [1, 40, 200])
def test_any_dimension(dim):
    assert_matches(lambda x: np.sum(np.cos(x) * x[::-1]) + x[-1], dim=dim)


def test_thousands_of_components():
    assert_matches(lambda x, k: np.outer(np.cos(k * x[0]), x), np.linspace(0, 9, 2000))


def test_special_values_behave_as_in_python_and_numpy():
    def f(x):
        a, b = x
        return (
            *(max(a, b), min(a, b), np.maximum(a, b), np.minimum(a, b), np.fmax(a, b), x.max()),
            *(np.sign(a), a / b, a % b, a**0, a**-1, a**2.0, a**b, a != b, math.isfinite(a)),
        )

    values = evaluate(assert_matches(f, dim=2), SPECIAL_PAIRS)
    np.testing.assert_allclose(values, direct(f, SPECIAL_PAIRS), rtol=1e-15)


@pytest.mark.parametrize("exponent", [0, 5, -3, 40, 2.0, 0.5, -1.5, 3.5, 7.0, 0.3, math.inf])
def test_powers_by_an_argument_are_those_of_pow(exponent):
    bases = np.array([[0.3], [1.7], *([value] for value in SPECIAL)])
    values = evaluate(prepared(lambda x, p: x[0] ** p, 1, exponent), bases)
    with np.errstate(all="ignore"):
        expected = np.power(bases[:, 0], np.full(len(bases), float(exponent)))
    np.testing.assert_allclose(values, expected, rtol=1e-15)


def test_a_jitted_function_keeps_numbas_integers():
    @njit
    def f(x, n):
        return x[0] + 2**-n + (-n) // 2 + (-n) % 2 + (n << 2)

    assert_matches(f, 3)


def test_division_by_zero_and_domain_errors_give_nonfinite_values():
    sinc = njit(lambda t: math.sin(t) / t)
    f = njit(lambda x: (sinc(x[0]), 1 / x[0], math.log(x[0] - 1)))
    np.testing.assert_array_equal(evaluate(prepared(f, 1), [[0.0]]), [[np.nan, np.inf, np.nan]])


def test_a_raise_reaches_the_caller_only_for_a_point_that_gets_there():
    class Outside(Exception):
        pass

    def f(x):
        root = math.sqrt(x[0] - 0.3)
        if x[0] > 0.9 or x[0] < 0:
            raise Outside(f"at {x[0]}")
        return root

    integrand = prepared(f, 1)
    assert integrand.evaluator == "simd"
    assert evaluate(integrand, [[0.55]]) == pytest.approx(0.5)
    with pytest.raises(Outside, match=r"^at 0\.95$"):
        evaluate(integrand, [[0.1], [0.5], [0.95]])


@pytest.mark.parametrize(
    ("f", "error", "message"),
    [
        (lambda x, c, n: x[3], IndexError, "index 3 .* expected 0 to 2"),
        (lambda x, c, n: x[-4], IndexError, "expected 0 to 2"),
        (lambda x, c, n: x[n], IndexError, "expected 0 to 2"),
        (lambda x, c, n: c[int(9 * x[0])], IndexError, "out of bounds"),
        (lambda x, c, n: x[0, 1], IndexError, "too many indices"),
        (lambda x, c, n: np.sum(x - c), ValueError, "shapes"),
        (lambda x, c, n: [a + b for a, b in [x]], ValueError, "expected 2, got 3"),
        (lambda x, c, n: x[0] + 1 // (n - 3), ZeroDivisionError, "by zero"),
        (lambda x, c, n: None, TypeError, "returned None"),
        (lambda x, c, n: x[0] if x[0] < 0.5 else None, TypeError, "None"),
    ],
)
def test_slips_are_errors(f, error, message):
    with pytest.raises(error, match=message):
        evaluate(prepared(f, 3, np.ones(5), 3), sample(3))


def test_an_untaken_branch_may_hold_a_bad_index():
    assert_matches(lambda x, n: x[n] if n < len(x) and x[0] > 0.5 else x[0], 7)
