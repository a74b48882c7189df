import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import special

import pamirjit as pj
from pamirjit.integrand import InterpretedWarning, prepare_on
from pamirjit.integrand.limits import iterated_point, iterated_unit
from tests.integrand.harness import evaluate, prepared, sample

INF = math.inf


def integral(integrand):
    """Product Gauss-Legendre over the unit square."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    points = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / 2 + 0.5
    return np.outer(weights, weights).ravel() @ evaluate(integrand, points) / 4


@pytest.mark.parametrize(
    ("limits", "exact"),
    [
        (((0, 1), (0, lambda x: x[0])), (1 - 1 / math.e) ** 2 / 2),
        (((0, INF), (lambda x: x[0], INF)), 1 / 2),
        (((INF, 0), (0, lambda x, a: a * x[0])), -2 / 3),
        (((0, INF), (lambda x: INF, njit(lambda x, a: a + x[0]))), -math.exp(-2) / 2),
    ],
)
def test_exponential_over_regions(limits, exact):
    integrand = prepared(lambda x, a: np.exp(-x.sum()), 2, 2.0, limits=limits)
    assert (integrand.evaluator, integrand.compiled) == ("simd", True)
    assert integral(integrand) == pytest.approx(exact, rel=1e-9)


def test_lower_tails_and_whole_lines_are_not_mirrored():
    def f(x):
        return np.array([1, x[1] * 1j]) * math.exp(x[0] - (x[1] - 0.5) ** 2)

    value = integral(prepared(f, 2, limits=((-INF, 1), (INF, -INF))))
    np.testing.assert_allclose(value, -math.e * math.sqrt(math.pi) * np.array([1, 0.5j]), rtol=1e-6)


def test_f_is_not_called_where_the_limits_meet():
    def f(x):
        assert (x[:, 0] > 0.5).all()
        return x

    limits = ((0, 1), (0.5, lambda x: max(x[0], 0.5)))
    integrand, u = prepared(f, 2, limits=limits, vectorized=True), sample(2)
    width = np.maximum(u[:, :1] - 0.5, 0)
    expected = np.hstack([u[:, :1], 0.5 + u[:, 1:] * width]) * width
    np.testing.assert_allclose(evaluate(integrand, u), expected, rtol=1e-15)
    assert not evaluate(integrand, u / 2).any()


def test_points_stay_strictly_inside():
    def f(x):
        return 1 < x[0] < 1 + 1e-12 and x[1] > 1e20

    limits = ((1, 1 + 1e-12), (1e20, INF))
    values = evaluate(prepared(f, 2, limits=limits), [[1e-20, 1e-20], [1 - 1e-16, 0.5]])
    assert (values > 0).all()


def test_a_nan_limit_gives_nan():
    integrand = prepared(lambda x: 0.0, 2, limits=((0, 1), (0, lambda x: np.sqrt(x[0] - 0.5))))
    np.testing.assert_array_equal(evaluate(integrand, [[0.2, 0.5], [0.7, 0.5]]), [np.nan, 0])


def test_exceptions_come_from_the_function_or_the_limit():
    def f(x, a):
        if x[0] > 5:
            raise ValueError(f"f at {x[0]}")
        return a

    def upper(x):
        if x[0] < 1:
            raise KeyError("limit")
        return x[0]

    integrand = prepare_on(pj.Iterated([(0, 8), (0, upper)]), f, [(1.0,), (2.0,)], empty=True)
    with pytest.raises(ValueError, match=r"f at 6\.0"):
        evaluate(integrand, [[0.5, 0.5], [0.75, 0.5]])
    with pytest.raises(KeyError, match="limit"):
        evaluate(integrand, [[0.1, 0.5]], row=1)


def test_a_limit_sees_only_earlier_coordinates():
    with pytest.raises(IndexError, match="length 1"):
        evaluate(prepared(lambda x: 1.0, 2, limits=((0, 1), (0, lambda x: x[1]))), sample(2))
    with pytest.raises(TypeError, match=r"limit\(x\)"):
        prepared(lambda x: 1.0, 2, limits=((0, 1), (0, lambda x, y: x)))


def test_an_interpreted_limit():
    with pytest.warns(InterpretedWarning, match="a limit of the domain"):
        integrand = prepared(
            lambda x: 1.0, 2, limits=((0, 1), (0, lambda x: math.fsum(special.j1(x))))
        )
    assert not integrand.compiled
    assert integral(integrand) == pytest.approx(1 - special.j0(1), rel=1e-13)


ENDS = st.lists(st.sampled_from([-INF, -2.0, 0.5, 3.0, INF]), min_size=2, max_size=2, unique=True)


@given(ENDS, st.floats(0.001, 0.999), st.floats(0.001, 0.999))
def test_unit_and_point_are_inverses(ends, u, v):
    limits = (ends, (lambda x, a: x[0] + a, lambda x: x[0]))
    x = iterated_point(limits, [u, v], 2.0)
    assert min(ends) < x[0] < max(ends)
    np.testing.assert_allclose(iterated_unit(limits, x, 2.0), [u, v], rtol=1e-9)


def test_exact_limits_keep_their_digits():
    domain = pj.Iterated([(0, Fraction(1, 3)), (Decimal("0.1"), lambda x: 1 + x[0])])
    exact = Fraction(37, 162) - Fraction(1, 600)
    result = pj.pamir(lambda x: x[1], domain, levels=1, precision="double-double")
    assert abs(Fraction(result.precise) - exact) < 1e-28
    assert pj.pamir(lambda x: x[1], domain, levels=1).estimate == pytest.approx(exact, rel=1e-13)
    assert pj.Iterated([(0, Fraction(1, 3))]).fingerprint != pj.Iterated([(0, 1 / 3)]).fingerprint
