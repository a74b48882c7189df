import gc
import math
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from numba import njit

from tests.integrand.harness import assert_matches, evaluate, prepared, sample


def test_a_function_with_side_effects_sees_each_point_once():
    def record(x, count, seen):
        seen[count[0], 0] = x[0]
        count[0] += 1
        x[0] = -1.0
        return (1.0, 2j) if x[1] > 0.5 else (0.0, 1j)

    count, seen, points = np.zeros(1, int), np.zeros((45, 1)), sample(2)
    integrand = prepared(record, 2, count, seen)
    values = evaluate(integrand, points)
    assert (integrand.evaluator, integrand.compiled, count[0]) == ("scalar", True, 45)
    np.testing.assert_array_equal(seen[:, 0], points[:, 0])
    np.testing.assert_array_equal(values[:, 1], np.where(points[:, 1] > 0.5, 2j, 1j))

    assert prepared(record, 2, np.ones(1, int), np.ones((3, 3))).address == integrand.address
    alive = weakref.ref(seen)
    del integrand, seen
    gc.collect()
    assert alive() is None


def test_errors_and_nonfinite_values():
    inverse = njit(lambda t: 1 / t)

    def f(x, calls, n):
        calls[0] += 1
        if x[0] > 2:
            raise KeyError("far", calls[0])
        if x[0] == 2:
            return None
        return inverse(x[0]) + x[int(x[0])] + 2**n

    integrand = prepared(f, 1, np.zeros(1, int), 1)
    assert integrand.evaluator == "scalar"
    assert evaluate(integrand, [[0.0]]) == math.inf
    with pytest.raises(KeyError, match=r"'far', 3"):
        evaluate(integrand, [[0.5], [3.0]])
    with pytest.raises(IndexError, match="expected 0 to 0"):
        evaluate(integrand, [[1.5]])
    with pytest.raises(TypeError, match="returned None"):
        evaluate(integrand, [[2.0]])
    for exponent in (-1, 64):
        with pytest.raises(OverflowError, match="as a float"):
            evaluate(prepared(f, 1, np.zeros(1, int), exponent), [[0.5]])


def test_captured_values_are_never_stale(without_lanes):
    class Model:
        def __init__(self):
            self.table, self.settings = np.ones(2), SimpleNamespace(scale=2.0)

        def __call__(self, x, single):
            return self.table[1] * self.settings.scale * x[0] * single

    model = Model()
    assert_matches(model, np.float32(0.5), evaluator="scalar")
    model.table[1] = 5.0
    assert_matches(model, np.float32(0.5), evaluator="scalar")


def test_a_jitted_batch_function():
    @njit
    def f(x, column, rows):
        return x[:rows, column:][:, :2] if x[0, column] > 0 else x[:, :1]

    points = sample(3)
    integrand = prepared(f, 3, 1, 1000, vectorized=True)
    assert (integrand.evaluator, integrand.compiled, integrand.shape) == ("batch", True, (2,))
    np.testing.assert_array_equal(evaluate(integrand, points), points[:, 1:])
    with pytest.raises(ValueError, match="one row a point"):
        evaluate(prepared(f, 3, 1, 20, vectorized=True), points)
    with pytest.raises(IndexError, match="expected 0 to 2"):
        prepared(f, 3, 3, 1000, vectorized=True)


def test_a_jitted_try_still_catches_division_by_zero():
    @njit
    def f(x):
        try:
            return math.sin(x[0]) / x[0]
        except Exception:
            return 1.0

    np.testing.assert_allclose(evaluate(prepared(f, 1), [[0.0], [2.0]]), [1.0, math.sin(2) / 2])
