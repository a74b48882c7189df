"""Small linear algebra, and the functions that reshape and sort."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.integrand.harness import assert_matches, direct, evaluate, prepared


def eliminated(x):
    matrix = x.reshape(3, -1)
    sign, logarithm = np.linalg.slogdet(matrix)
    rest = np.linalg.solve(matrix, [1, 2, 3]), np.linalg.inv(matrix).ravel()
    return np.concatenate(([np.linalg.det(matrix), sign, logarithm], *rest))


@settings(max_examples=20)
@given(st.lists(st.lists(st.integers(-2, 2), min_size=9, max_size=9), min_size=30, max_size=40))
def test_each_lane_finds_its_own_pivots(entries):
    regular = [each for each in entries if abs(np.linalg.det(np.reshape(each, (3, 3)))) > 0.5]
    points = np.array([np.eye(3)[::-1].ravel(), *regular])
    integrand = prepared(eliminated, 9)
    assert integrand.evaluator == "simd"
    np.testing.assert_allclose(evaluate(integrand, points), direct(eliminated, points), atol=1e-13)


def test_a_singular_matrix():
    def f(x):
        return np.linalg.slogdet(np.outer(x, [1, 2])), (np.linalg.det(np.zeros((2, 2)) * x[0]), 0)

    np.testing.assert_array_equal(evaluate(prepared(f, 2), [[1, 2]]), [[[0, -np.inf], [0, 0]]])
    with pytest.raises(np.linalg.LinAlgError, match="Singular"):
        evaluate(prepared(lambda x: np.linalg.inv(np.diag(x)), 2), [[1, 2], [1, 0]])
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        evaluate(prepared(lambda x: np.linalg.cholesky(np.diag(x)), 2), [[1, 2], [1, -1]])


def test_complex_and_larger_matrices():
    base = np.random.default_rng(0).normal(size=(6, 6))

    def f(x):
        green = np.linalg.inv((x[0] + 1j) * np.eye(6) - base)
        hermitian = np.array([[2, x[1] + 0.5j], [x[1] - 0.5j, 3]])
        factors = np.linalg.cholesky(hermitian) + scipy.linalg.cholesky(hermitian)
        return np.trace(green) + factors + np.linalg.slogdet(factors).sign

    assert_matches(f)


def test_sorting_and_products():
    def f(x):
        y = np.array([x[0], np.nan, 0.5, x[1]])
        y.sort()
        ranks = [np.argmax(x), np.median(x), sorted(x)[1], np.vdot(x, x)]
        rows = np.sort(np.stack([x, 1 - x], axis=1), axis=0).flatten()
        return np.concatenate((y, ranks, rows, np.cross(x, [1, 2, 3])))

    assert_matches(f)


def test_a_reshaped_array_is_a_view():
    def f(x, table):
        y = np.append(x, 1.0)
        y.reshape((2, 2))[1, 0] = 5.0
        return y + table.reshape(-1)[:4]

    assert_matches(f, np.arange(8.0).reshape(4, 2).T)


def test_a_correlated_density_in_many_dimensions():
    precision = np.eye(40) + 0.01
    assert_matches(lambda x: np.exp(-0.5 * (x - 0.5) @ precision @ (x - 0.5)), dim=40)
