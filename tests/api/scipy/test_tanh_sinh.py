"""Before the engine is compiled, easy integrals do without it, and no others."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pamirjit as pj
from pamirjit.api.scipy import solving
from tests.api.scipy.test_single import assert_right

INF = math.inf


class NeedsEngine(Exception):
    pass


def refuse(*args):
    raise NeedsEngine


@pytest.fixture(autouse=True)
def cold(monkeypatch, on_the_engine):
    monkeypatch.setattr(solving._Start, "seconds", 1e9)
    monkeypatch.setattr(solving, "is_compiled", lambda: False)
    monkeypatch.setattr(solving, "integrate_quietly", refuse)


def test_everyday_integrals_need_no_engine():
    assert_right(pj.quad(lambda x: x * x, 3, 0), -9)
    assert_right(pj.quad(lambda x: math.log(x) / math.sqrt(x), 0, 1), -4)
    assert_right(pj.quad(lambda x: x**3 / math.expm1(x), 0, INF), math.pi**4 / 15)
    assert_right(pj.quad(lambda x: math.exp(x), -INF, 1), math.e)
    assert_right(pj.quad(lambda x: 1 / (1 + x * x), -INF, INF), math.pi)
    assert_right(pj.quad(math.sin, 0, 2 * math.pi), 0)
    assert_right(pj.quad(lambda x: 1.0, 0, 1, weight="alg", wvar=(-0.5, -0.5)), math.pi)
    assert pj.quad(lambda x: 1j * x, 0, 2, complex_func=True)[0] == pytest.approx(2j)
    assert_right(pj.dblquad(lambda y, x: np.exp(-x * x - y * y), 0, INF, -INF, INF), math.pi / 2)
    assert_right(pj.dblquad(lambda y, x: x * y, 0, 2, 0, lambda x: x), 2)
    assert_right(pj.tplquad(lambda z, y, x: x * y * z, 0, 1, 0, 2, 0, 3), 4.5)


@pytest.mark.parametrize(
    ("f", "b"),
    [
        (lambda x: 1 / x, 1),
        (lambda x: x**-0.9, 1),
        (lambda x: (1 - x) ** -0.5, 1),
        (lambda x: 0.0, 1),
        (lambda x: 1e-20 * abs(x - 0.3), 1),
        (lambda x: np.sqrt(0.99 - x), 1),
        (lambda x: (1 + x) ** -1.1, INF),
        (lambda x: math.sin(x) / x, INF),
        (lambda x: math.exp(-x) + math.exp(-((x - 100) ** 2)), INF),
    ],
)
def test_anything_doubtful_goes_to_the_engine(f, b):
    with pytest.raises(NeedsEngine):
        pj.quad(f, 0, b)


def test_a_weak_edge_is_integrated_rightly_or_not_at_all():
    @given(st.floats(1e-9, 1 - 1e-9), st.sampled_from([0.0, 0.5, 1.0, 3.0]), st.floats(-9, 0))
    def check(edge, power, size):
        def f(x):
            return 1 + 10**size * (x > edge) * abs(x - edge) ** power

        try:
            found = pj.quad(f, 0, 1)
        except NeedsEngine:
            return
        assert_right(found, 1 + 10**size * (1 - edge) ** (power + 1) / (power + 1), 1e-9)

    check()


def test_the_engine_takes_over_once_the_time_is_spent(monkeypatch):
    monkeypatch.setattr(solving._Start, "seconds", 1e-9)
    with pytest.raises(NeedsEngine):
        pj.quad(lambda x: x, 0, 1)
    assert solving._Start.seconds <= 0
