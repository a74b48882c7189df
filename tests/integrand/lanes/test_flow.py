"""Random programs, with branches, loops and aliased arrays, against the interpreter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pamirjit.integrand.captured.guards import Trail
from pamirjit.integrand.jitted.scalar import ScalarKernel
from pamirjit.integrand.kernel import Call
from pamirjit.integrand.lanes.emit.code import Unsupported
from pamirjit.integrand.lanes.kernel import LaneKernel
from tests.integrand.harness import assert_matches, evaluate, sample

ARGS = 0.7, 3, np.array([0.2, 0.5, 0.9])


def forms(templates, **parts):
    """Text from one of the templates, which names its parts in braces."""
    return st.tuples(st.sampled_from(templates), st.fixed_dictionaries(parts)).map(
        lambda drawn: drawn[0].format(**drawn[1])
    )


def indented(lines):
    return "\n".join("    " + line for line in "\n".join(lines).splitlines())


INDEX = st.sampled_from(["0", "-1", "n - 2", "k % 3"])
ATOM = forms(["s", "t", "a", "2", "k", "x[{i}]", "y[{i}]", "y[:{i}].sum()"], i=INDEX)
SIMPLE_TEST = forms(["x[{i}] > 0.5", "{u} < {v}", "0.2 < x[{i}] < a"], i=INDEX, u=ATOM, v=ATOM)
TEST = forms(["{p}", "{p} and {q}", "{p} or not {q}"], p=SIMPLE_TEST, q=SIMPLE_TEST)
NUMBER = forms(
    ["{u} - {v}", "0.5 * {u} * x[1]", "{u} if {p} else {v}", "min({u}, {v})", "np.sum(y * c)"],
    u=ATOM,
    v=ATOM,
    p=TEST,
)
SIMPLE = forms(
    ["s = {e}", "t += {e}", "s, t = t, {e}", "k += 1", "y[{i}] = {e}", "view += x", "x[1] = {e}"],
    e=NUMBER,
    i=INDEX,
)


def compound(statement):
    block = st.lists(statement, min_size=1, max_size=2).map(indented)
    return forms(
        [
            "if {p}:\n{a}",
            "if {p}:\n{a}\nelse:\n{b}",
            "if {p}:\n{a}\n    return {e}",
            "for _ in range(2):\n{a}\n    if {p}: continue\n{b}",
            "for _ in range(n):\n{a}\n    if {p}: break\n{b}",
            "while k < 4 and ({p}):\n    k += 1\n{a}",
        ],
        p=TEST,
        e=NUMBER,
        a=block,
        b=block,
    )


def define(statements):
    start = "s, t, k, y = 0, 1.0, 0, 2 * x\nview = y[::-1]"
    namespace = {"np": np}
    body = indented([start, *statements, "return s + t + k + y.sum()"])
    exec(f"def f(x, a, n, c):\n{body}", namespace)
    return namespace["f"]


STATEMENT = compound(SIMPLE | compound(SIMPLE))
PROGRAM = st.lists(STATEMENT, min_size=1, max_size=2).map(define)


@settings(max_examples=20)
@given(PROGRAM)
def test_lanes_agree_with_the_interpreter(f):
    assert_matches(f, *ARGS)


@settings(max_examples=2)
@given(st.lists(compound(SIMPLE), min_size=2, max_size=2).map(define))
def test_lanes_and_the_scalar_kernel_give_the_same_bits(f):
    call = Call(f, [ARGS], 3, None, vectorized=False, extended=False, quiet=False)
    scalar = ScalarKernel(call).bind(call, [])
    points = sample(3)
    np.testing.assert_array_equal(
        evaluate(assert_matches(f, *ARGS), points), evaluate(scalar, points)
    )


def closure_in_a_loop(x, n):
    s, total = x[0], 0.0

    def current():
        return s

    for i in range(n):
        total += current()
        s = x[i]
    return total


def closure_of_a_closure(x, n):
    s = x[0]
    current = (lambda: lambda: s)()
    s = x[1]
    return current()


@pytest.mark.parametrize("f", [closure_in_a_loop, closure_of_a_closure])
def test_a_closure_never_keeps_an_old_value(f):
    call = Call(f, [(3,)], 3, None, vectorized=False, extended=False, quiet=False)
    with pytest.raises(Unsupported, match="changes after"):
        LaneKernel(call, Trail(f, (3,)))
