"""What a function reads from outside is always current, and seldom costs a compilation."""

import math
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from tests.integrand.harness import assert_matches


def test_globals_are_never_stale():
    helpers = ModuleType("helpers")
    helpers.shift, helpers.shape = 0.5, math.sin
    names = {"scale": 2.0, "centre": np.zeros(3), "helpers": helpers, "n": 2, "items": [1.0]}
    exec(
        "def g(t, by=1.0): return t * by\n"
        "def f(x):\n"
        "    s = sum(x[i] - centre[i] for i in range(n)) + sum(items)\n"
        "    return scale * g(abs(s)) + helpers.shape(helpers.shift)",
        names,
    )
    changes = [
        "pass",
        "scale = 3",
        "centre[1] = 7.0",
        "centre = centre[::-1] + 1",
        "n = 3",
        "items.append(2.0)",
        "helpers.shift = 0.9",
        "helpers.shape = lambda t: t * t",
        "g.__defaults__ = (4.0,)",
        "g.__code__ = (lambda t, by: t + by).__code__",
        "abs = lambda t: -t",
    ]
    for change in changes:
        exec(change, names)
        assert_matches(names["f"])


def test_new_captured_values_need_no_new_code():
    def make(width, k, centre, settings):
        return lambda x: np.sum(k * x - centre) / width + settings.offset

    addresses = {
        assert_matches(make(0.5 + k, k, np.full(3, k / 7), SimpleNamespace(offset=k / 3))).address
        for k in range(4)
    }
    assert len(addresses) == 1


def test_new_args_and_new_lengths_need_no_new_code():
    def f(x, a, n, data, flag):
        return np.sum(data * x[0]) * a + sum(x[1] for _ in range(n)) + (1 if flag else 0)

    rows = [(0.5, 2, np.ones(7), True), (np.float64(3), np.int64(5), np.arange(40.0)[::-2], False)]
    assert len({assert_matches(f, *row).address for row in rows}) == 1


def test_partials_and_functions_in_args():
    def f(x, g, k):
        return g(x[0]) * k

    for g in (math.sin, math.cos, lambda t: t + 1):
        assert_matches(partial(f, k=2.0), g)


@pytest.mark.parametrize(
    "value",
    [
        np.arange(3),
        np.arange(3, dtype=np.int32),
        np.array([True, False, True]),
        np.array([1j, 2, 3]),
        np.array(2.5),
        np.ones((2, 1)),
        np.arange(6.0).reshape(3, 2).T,
        [1, 2.5, 1j],
        10**30,
    ],
    ids=repr,
)
def test_kinds_of_args(value):
    assert_matches(lambda x, c: 1.0 * x[::-1] * c if c is not None else x, value)


def test_an_array_outlives_its_global():
    names = {"data": np.full(100_000, 2.0)}
    integrand = assert_matches(eval("lambda x: data[-1]", names))
    names["data"] = None
    assert integrand.sample([[0.5] * 3], 0) == 2.0
