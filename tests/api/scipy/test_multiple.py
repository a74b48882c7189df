"""What `dblquad`, `tplquad` and `nquad` promise beyond SciPy's own tests."""

import math

import numpy as np
import pytest
from scipy import special

import pamirjit as pj
from pamirjit.api.scipy.ranges import ignores
from tests.api.scipy.test_single import assert_right, compilations  # noqa: F401

INF = math.inf


def test_the_order_of_variables_in_func_and_in_limits():
    found = pj.tplquad(
        lambda z, y, x, k: k * z * y**2, 0, 1, 0, lambda x: x, 0, lambda x, y: 2 * x + y, [2.0]
    )
    assert_right(found, (4 / 3 + 1 + 1 / 5) / 6)
    ranges = [lambda y, x, k: (0, 2 * x + y), lambda x, k: (0, x), lambda k: (0, k / 2)]
    assert_right(pj.nquad(lambda z, y, x, k: k * z * y**2, ranges, [2.0]), (4 / 3 + 1 + 1 / 5) / 6)


def test_a_loop_compiles_func_and_its_limits_once(compilations):  # noqa: F811
    for k in np.linspace(1, 2, 12):
        found = pj.dblquad(lambda y, x: math.exp(-x - y), 0, INF, lambda x: k * x, INF)  # noqa: B023
        assert_right(found, 1 / (1 + k))
    assert [type(kernel).__name__ for kernel in compilations] == ["LaneKernel"] * 2


def test_limits_that_ignore_their_arguments_are_constants():
    assert ignores(lambda x: np.inf, 1) and ignores(lambda x, k: (0, k), 1)
    assert ignores(lambda *outer: 1, 2) and not ignores(lambda x, *rest: rest[0], 2)
    assert not ignores(lambda x: [x for _ in "a"][0], 1) and not ignores(math.sqrt, 1)  # noqa: RUF015
    assert not ignores(lambda x: (lambda: x)(), 1)


def test_limits_may_be_reversed_empty_or_from_scipy():
    assert_right(pj.dblquad(lambda y, x: y, 1, 0, lambda x: x, 0), 1 / 6)
    assert pj.dblquad(lambda y, x: 1 / 0, 2, 2, lambda x: x, 5) == (0, 0)
    assert_right(pj.dblquad(lambda y, x: 1.0, 0, 1, 0, special.j1), 1 - special.j0(1))


def test_points_cut_every_axis():
    def f(y, x):
        return 1.0 + 1e6 * (0.3 < y < 0.300001) * (0.5 < x < 0.6)

    opts = [{"points": [0.300001, 0.3, 7]}, {"points": [0.5, 0.6]}]
    assert_right(pj.nquad(f, [(0, 1), (0, 1)], opts=opts), 1.1)
    assert_right(pj.nquad(f, [lambda x: (0, x), (0, 1)], opts=opts), 0.6)


def test_points_may_move_and_vary_in_number():
    def f(y, x):
        return 1e6 * (x < y < x + 1e-6)

    opts = [lambda x: {"points": [x + 1e-6, x] if x < 1 else []}, {"points": [1]}]
    found = pj.nquad(lambda y, x: f(y, x) * (x < 1) + 1, [(-1, 3), (0, 2)], opts=opts)
    assert_right(found, 9)


def test_pieces_that_cancel_meet_the_tolerance_of_their_sum():
    opts = {"points": [0], "epsabs": 0, "epsrel": 1e-6}
    value, error = pj.nquad(
        lambda x: np.cbrt(x) * abs(math.sin(9 * x)) + 1e-3, [(-1, 1)], opts=opts
    )
    assert abs(value - 2e-3) <= error <= 2e-9


def test_weights_on_any_axis():
    algebraic, cosine = {"weight": "alg", "wvar": (-0.9, -0.5)}, {"weight": "cos", "wvar": 2}
    found = pj.nquad(lambda y, x: x, [lambda x: (0, x), (0, 1)], opts=[algebraic, {}])
    assert_right(found, special.beta(0.1, 0.5) / 1.6)
    found = pj.nquad(lambda y, x: 1.0, [lambda x: (0, x), (0, 1)], opts=[cosine, algebraic])
    exact = special.beta(0.1, 0.5) * special.hyp1f1(0.1, 0.6, 2j).imag / 2
    assert_right(found, exact)
    opts = [lambda x: {"weight": "cauchy", "wvar": x}, {}]
    assert_right(pj.nquad(lambda y, x: y, [(0, 1), (0, 1)], opts=opts), 0.5)


def test_the_tightest_tolerance_holds():
    opts = [{"epsabs": 0, "epsrel": 1e-13}, {"epsrel": 1e-3}]
    found = pj.nquad(lambda y, x: 1 / (1 + 100 * x * y), [(0, 1), (0, 1)], opts=opts)
    assert_right(found, -special.spence(101) / 100, 1e-14)


def test_a_failure_warns():
    with pytest.warns(pj.IntegrationWarning):
        pj.nquad(lambda y, x: 1 / x**2, [(0, 1), (0, 1)])


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        ({"ranges": [(0, 1, 2), (0, 1)]}, ValueError),
        ({"ranges": [0, 1]}, TypeError),
        ({"ranges": []}, IndexError),
        ({"args": 3}, TypeError),
        ({"opts": [{}]}, IndexError),
        ({"opts": {"rtol": 1}}, TypeError),
        ({"opts": {"weight": "tan"}}, ValueError),
        ({"func": lambda x: x}, TypeError),
    ],
)
def test_bad_arguments_get_scipys_exceptions(given, kind):
    with pytest.raises(kind):
        pj.nquad(**{"func": lambda y, x: x, "ranges": [(0, 1), (0, 1)]} | given)
