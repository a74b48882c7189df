import _thread
import ctypes
import math
import operator
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

from pamirjit.integrand import InterpretedWarning
from pamirjit.integrand.kernel import Evaluate, RequestWords
from tests.integrand.harness import assert_matches, evaluate, prepared, sample


def interpreted(f):
    """A function that nothing can compile or batch."""

    def wrapper(*args):
        try:
            return f(*args)
        finally:
            pass

    return wrapper


def test_one_warning_gives_reason_and_remedy():
    def f(x):
        return math.fsum(x)

    prepared(f, 3, quiet=True)
    with pytest.warns(
        InterpretedWarning, match=r"fsum.*cannot be batched.*vectorized=True"
    ) as caught:
        assert not assert_matches(f, evaluator="python").compiled
    assert "pamirjit" not in caught[0].filename.split("/")[-2:]
    assert_matches(f, dim=2, evaluator="python")


def guarded(x):
    try:
        return math.log(x[0] - 0.5)
    except Exception:
        return 0.0


def large_factorial(x):
    factorial = 1
    for k in range(1, 30):
        factorial *= k
    return x[0] * factorial


@pytest.mark.parametrize("f", [guarded, lambda x: (x[0] > 0.1) + (x[1] > 0.1)])
def test_what_compiled_code_would_get_wrong_is_interpreted(f):
    assert_matches(f, evaluator="python", quiet=True)


def test_a_batch_has_the_large_integers_that_compiled_code_lacks():
    assert_matches(large_factorial, evaluator="batch")


def test_python_side_effects_happen():
    count, seen = 0, []

    def counting(x):
        nonlocal count
        count += 1
        return 1.0

    for f in (counting, lambda x: seen.append(x) or 1.0):
        evaluate(prepared(f, 2, quiet=True), sample(2))
    assert count == 46
    np.testing.assert_array_equal(seen[1:], sample(2))


def test_values_of_every_kind():
    buffer = np.empty((2, 2), complex)

    def reusing(x):
        buffer[:] = x[0] * 1j
        x[:] = 0.0
        return buffer

    for f in (reusing, lambda x: (1, x[0] > 0.5), lambda x: np.float64(1) / (0 * x[0])):
        assert_matches(interpreted(f), evaluator="python", quiet=True)
    halves = prepared(interpreted(lambda x, a: Fraction(a)), 1, Fraction(1, 2), quiet=True)
    assert evaluate(halves, [[0.3]]) == 0.5


@pytest.mark.parametrize(
    ("f", "error", "message"),
    [
        (lambda x: None, TypeError, "returned None"),
        (lambda x: "one", TypeError, "returned 'one'"),
        (lambda x: x[: 1 + (x[0] > 0.5)], ValueError, "same shape"),
        (lambda x: 1j if x[0] > 0.5 else 0.0, TypeError, "complex everywhere"),
        (lambda x: {}["key"] if x[0] > 0.5 else 0.0, KeyError, "key"),
    ],
)
def test_errors(f, error, message):
    with pytest.raises(error, match=message):
        evaluate(prepared(interpreted(f), 2, quiet=True), sample(2))


def test_batches():
    points = sample(3)
    integrand = prepared(lambda x, a: np.exp(a * x)[:, None, :2], 3, 1j, vectorized=True)
    assert (integrand.evaluator, integrand.shape) == ("batch", (1, 2))
    np.testing.assert_array_equal(evaluate(integrand, points)[:, 0], np.exp(1j * points)[:, :2])
    for wrong in (lambda x: x[0], lambda x: x.T, lambda x: x.sum()):
        with pytest.raises(ValueError, match=r"values of shape \(7, \.\.\.\)"):
            prepared(wrong, 3, vectorized=True)


def test_nested_and_concurrent_calls():
    def f(x, depth):
        return evaluate(prepared(g, 1, depth - 1, quiet=True), [x])[0] + 1 if depth else x[0]

    g, points = interpreted(f), sample(1)
    integrand = prepared(g, 1, 2, quiet=True)
    with ThreadPoolExecutor(3) as pool:
        for values in pool.map(lambda _: evaluate(integrand, points), range(3)):
            np.testing.assert_allclose(values, points[:, 0] + 2)


def test_an_interrupt_that_is_pending_on_entry_is_not_lost():
    integrand = prepared(interpreted(lambda x: 1.0), 1, quiet=True)
    buffer = np.zeros(32)
    request = RequestWords(buffer.ctypes.data, buffer.ctypes.data, 1, 32, 32, 0, 0)
    # Both calls are made from C, so no bytecode runs between them to take the interrupt.
    steps = [
        _thread.interrupt_main,
        partial(Evaluate(integrand.address), ctypes.addressof(request)),
    ]
    assert list(map(operator.call, steps)) == [None, 1]
    with pytest.raises(KeyboardInterrupt):
        integrand.reraise(buffer[:1, None], 0)
