"""Pure calls that do not depend on x are made once for a run, and no others."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, interpolate, linalg, special, stats

from pamirjit.integrand import prepare
from tests.integrand.harness import assert_matches, evaluate


def test_any_pure_call_and_it_follows_its_arguments():
    matrix = np.array([[2.0, 1.0], [1.0, 3.0]])

    def f(x, a):
        nodes, weights = special.roots_legendre(5)
        scaled = a * matrix
        spline = interpolate.CubicSpline(nodes, a * weights)
        return (
            np.linalg.eigvalsh(scaled)[0] * x[0] + linalg.expm(scaled / 9)[0, 1],
            np.sum(weights * np.cos(nodes * x[1])) + spline(x[2]),
            stats.gamma(a).mean() + integrate.quad(special.j0, 0, a)[0] + matrix[matrix > 1].sum(),
        )

    first = assert_matches(f, 1.5)
    matrix[0, 0] = 4.0
    assert assert_matches(f, 2.5).address == first.address


def test_each_row_of_a_sweep_has_its_own_value():
    rows = np.array([[1.0], [2.0], [3.0]])
    integrand = prepare(lambda x, a: np.percentile([0, a], 50) * x[0], rows, dim=1, probe=None)
    assert integrand.evaluator == "simd"
    assert [evaluate(integrand, [[2.0]], row)[0] for row in range(3)] == [1, 2, 3]


def test_a_cached_function_is_pure_and_is_called_before_the_run():
    scale = {"value": 2.0}

    @cache
    def norm(n):
        return float(f"{scale['value']}") * n

    def f(x):
        return norm(3) * x[0]

    integrand = assert_matches(f)
    calls = norm.cache_info()
    evaluate(integrand, np.ones((99, 3)))
    assert norm.cache_info() == calls
    scale["value"] = 5.0
    norm.cache_clear()
    assert_matches(f)


def changed_before(x):
    matrix = np.eye(2)
    matrix[0, 1] = x[0]
    return np.linalg.det(matrix @ matrix.T + 1)


def changed_in_a_loop(x):
    matrix, total = np.eye(2), 0.0
    for _ in range(20):
        total += np.linalg.det(matrix)
        matrix[0, 0] += x[0]
    return total


def changed_afterwards(x):
    values = np.roll(np.arange(3.0), 1)
    values[0] += x[0]
    return values


@pytest.mark.parametrize("f", [changed_before, changed_in_a_loop, changed_afterwards])
def test_an_array_that_is_written_to(f):
    assert_matches(f)


def writes(x):
    values = np.zeros((2, 2))
    np.fill_diagonal(values, 1.0)
    return values[0, 0] * x[0]


def writes_through_a_view(x):
    values = np.zeros((2, 2))
    np.rot90(values)[0, 0] = x[0]
    return values.sum()


@pytest.mark.parametrize(
    "f",
    [
        writes,
        writes_through_a_view,
        lambda x: np.random.normal() * x[0],
        lambda x: stats.norm.rvs() * x[0],
        lambda x: integrate.quad(lambda t: print(t) or t, 0, 1)[0] * x[0],
    ],
)
def test_what_is_not_pure_stays_where_it_is(f):
    from pamirjit.integrand.captured.guards import Trail
    from pamirjit.integrand.kernel import Call
    from pamirjit.integrand.lanes.emit.code import Unsupported
    from pamirjit.integrand.lanes.kernel import LaneKernel

    with pytest.raises(Unsupported):
        LaneKernel(Call(f, [()], 1, None, False, False, True), Trail(f))


def test_single_precision_data_are_rounded_as_numpy_rounds_them():
    data, step = np.linspace(0.1, 0.7, 5, dtype=np.float32), np.float32(0.1)
    assert_matches(lambda x: np.sum(data * x[0]) + np.sum(data**2 / 3) * x[1] + step * 3 * x[2])
