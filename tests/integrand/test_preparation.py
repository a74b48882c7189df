import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from numba import njit

from pamirjit.integrand import as_args, preparation, prepare
from tests.integrand.harness import assert_matches, evaluate, prepared, sample


def test_a_lone_value_is_one_argument():
    assert as_args([1, 2]) == ([1, 2],)
    assert as_args((1, 2)) == (1, 2)


@pytest.mark.parametrize("f", [lambda x, y: x * y, njit(lambda x, y: x * y), lambda: 1.0])
def test_a_function_of_separate_coordinates_is_refused(f):
    with pytest.raises(TypeError, match=r"f\(x, \*args\) with 0 args.*x\[0\], x\[1\]"):
        prepared(f, 2)


def test_what_is_not_a_function_is_refused():
    with pytest.raises(TypeError, match=r"f must be a function.*got 3\.0"):
        prepared(3.0, 2)


def test_without_a_probe_the_function_is_not_called():
    integrand = prepare(lambda x: (x[0], 1j), [()], dim=1, probe=None)
    assert (integrand.shape, integrand.components) == ((2,), 4)
    assert prepare(lambda x: pytest.fail("called"), [()], dim=1, probe=None, quiet=True).shape == ()


def scaled(x, a, b=0.0):
    return np.array([np.sum(a * x[0]) + np.sum(b), x[0]])


@pytest.mark.parametrize(
    "rows",
    [
        [(1, (2, 0.5)), (2.5, (0.5, 3)), (np.float64(4), (1, 1))],
        np.arange(6.0).reshape(3, 2),
        [1.5, 2],
        [(2.0,), (1j,), (np.ones(4), 1.0), (3.0,), (np.ones(9), 2.0)],
    ],
)
def test_each_row_gets_its_own_args(rows):
    integrand, points = prepare(scaled, rows, dim=1, probe=None), sample(1)
    assert integrand.evaluator == "simd"
    for index, row in enumerate(rows):
        args = tuple(row) if isinstance(row, np.ndarray) else as_args(row)
        expected = [scaled(x, *args) for x in points]
        np.testing.assert_allclose(evaluate(integrand, points, index), expected, rtol=1e-15)


def test_a_failure_belongs_to_its_row():
    rows = [(1.0, 0), (1j, 0), (1j, 5)]
    integrand = prepare(lambda x, a, i: a * x[i], rows, dim=1, probe=None)
    with pytest.raises(IndexError):
        evaluate(integrand, [[0.5]], row=2)
    assert evaluate(integrand, [[0.5]], row=1) == 0.5j


def test_rows_must_agree_on_the_shape():
    with pytest.raises(ValueError, match=r"same shape.*\(2,\) and \(3,\)"):
        prepare(lambda x, n: np.ones(n), [(2,), (3,)], dim=1, probe=None)


def test_fractions_and_decimals_are_floats_in_double_precision():
    integrand = prepared(lambda x, a, b: a + b[0], 1, Fraction(1, 3), (Decimal("0.1"),))
    assert evaluate(integrand, [[0.5]]) == 1 / 3 + 0.1


def test_the_cache_is_bounded_and_a_kernel_outlives_it(monkeypatch):
    monkeypatch.setattr(preparation, "_kernels", {})
    monkeypatch.setattr(preparation, "_MAX_FUNCTIONS", 2)
    integrands = [prepared(eval(f"lambda x: {k}"), 1) for k in range(4)]
    assert len(preparation._kernels) == 2
    assert [evaluate(each, [[0.5]])[0] for each in integrands] == [0, 1, 2, 3]


def test_threads_compile_and_run_at_once():
    def f(x, a):
        return np.exp(a * x[0]) if x[1] > 0.5 else a

    with ThreadPoolExecutor(4) as pool:
        integrands = list(pool.map(lambda a: assert_matches(f, a), [0.5, 1.5, 2.5, 3.5]))
    assert len({each.address for each in integrands}) == 1


def work():
    assert_matches(scaled, 2.0)
    assert_matches(lambda x: x[0] - 17)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_uses_old_kernels_and_makes_new_ones():
    assert_matches(scaled, 1.0)
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()
    assert child.exitcode == 0
