"""Compiled kernels against the same functions run by Python, and what the compiler refuses."""

import math
import runpy
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from llvmlite import ir

from pamirjit.native.compiler import KernelError
from pamirjit.native.jit import kernel, primitive, step
from pamirjit.native.structs import Floats, Lanes, Struct, struct

SMALL = st.integers(-20, 20)
REALS = st.floats(-30, 30).map(lambda x: round(x, 3))
PRIMES, GRID = (2, 3, 5, 7), np.array([[0.5, 1.5], [2.5, 3.5]])


class Colour(IntEnum):
    RED = 4


class Pair(NamedTuple):
    count: int
    size: float = 0.25


UNIT = Pair(1, 1.0)


@struct
class Case(Struct):
    i: int
    j: int
    x: float
    y: float
    out: Floats


def agree(function, i, j, x, y):
    """Run a step's function both ways, and require the same numbers in `out`."""
    compiled, plain = (Case(i, j, x, y, np.zeros(40)) for _ in range(2))
    assert step(function).call(compiled) == function(plain)
    np.testing.assert_allclose(compiled.out, plain.out, rtol=1e-14)


def integers(case: Case) -> int:
    i, j, out = case.i, case.j or 3, case.out
    out[0], out[1], out[2], out[3] = i // j, i % j, i // 4, i % 4
    out[4], out[5], out[6] = i // -3, i / j, divmod(i, j)[1]
    out[7], out[8], out[9] = i << abs(j), i >> abs(j), ~i & j | i ^ 5
    out[10], out[11], out[12] = i**3, i ** abs(j % 9), (i > 0) + (j > 0) - (i == j)
    out[13], out[14], out[15] = min(i, j, 2), max((i, j)), -3 < i <= j < 9
    out[16], out[17], out[18] = i in (1, j, Colour.RED), i not in PRIMES, i and j
    out[19], out[20] = (i > 0) & (j > 0), not (i and case.x)
    return +i - 2**40


def reals(case: Case) -> int:
    i, x, y, out = case.i, case.x, case.y or 0.5, case.out
    out[0], out[1], out[2], out[3] = x // y, x % y, y**i, abs(y) ** x
    out[4], out[5], out[6], out[7] = x**5, y**-2, 2**x, -x + i
    out[8], out[9], out[10], out[11] = math.floor(x), math.ceil(x), int(x), round(x)
    out[12], out[13] = math.frexp(x)
    out[14], out[15], out[16] = math.ldexp(x, i), math.hypot(x, i), math.copysign(i, y)
    out[17], out[18], out[19] = math.log2(abs(y)), math.erfc(x), math.atan2(x, y)
    out[20], out[21] = max(x, math.nan, i), math.isnan(min(math.nan, x))
    out[22], out[23], out[24] = math.isinf(x * math.inf), math.isfinite(x * math.inf), bool(x)
    out[25], out[26] = x * math.nan != x, math.gamma(1 + abs(x))
    return 0


def loops(case: Case) -> int:
    total, other, last = 0, 0, 1
    for k in range(case.i, case.j, case.j % 5 - 2 or 1):
        if k % 3 == 0:
            continue
        for m in range(k, -5, -2):
            other = total
            total += 0.5 * m
            if total > 40:
                break
        else:
            last, k = -last, 100
        case.out[0] += k
    for k in range(4):
        if k in (0, 2):
            seen = case.x + k
        case.out[1] += seen
    while True:
        last += 7
        if (rest := last % 5) == 0 or case.i > last:
            break
    case.out[2], case.out[3], case.out[4], case.out[5] = total, other, seen, k
    return last + rest


@kernel
def scaled(pair: Pair, by: float = 2, *, more: int = 0) -> tuple[float, Pair]:
    return pair.count, Pair(size=by * pair.size, count=pair.count + more)


@kernel
def factorial(n: int) -> int:
    return n * factorial(n - 1) if n > 1 else 1


def tuples(case: Case) -> int:
    i, out, mixed = case.i, case.out, (case.x, case.j, 1.5)
    out[0], out[1], out[2] = PRIMES[i % 8 - 4], mixed[i % 3], GRID[i % 2][case.j % 2]
    for k, (prime, each) in enumerate(zip(PRIMES[1:], mixed, strict=True)):
        out[3 + k] = prime * each
    out[6], (out[7], out[8]) = scaled(Pair(i), more=len(PRIMES))
    out[9] = scaled(*(UNIT if i > 0 else Pair(i, case.y), 3.0))[1].size
    return factorial(abs(i))


@pytest.mark.parametrize("function", [integers, reals, loops, tuples])
@given(SMALL, SMALL, REALS, REALS)
@example(0, 0, 0.0, 0.0)
@example(-7, 2, -2.5, 0.75)
@example(19, -19, 3.5, -0.5)
def test_kernels_mean_what_python_means(function, i, j, x, y):
    agree(function, i, j, x, y)


@step
def extremes(case: Case) -> int:
    out = case.out
    out[0], out[1], out[2] = case.x / case.y, case.i // case.j, case.i % case.j
    out[3], out[4], out[5] = int(case.y / case.y), int(1e300 * case.x), math.ldexp(case.x, 2**40)
    return case.i * 2**62


def test_nothing_raises_and_ints_wrap():
    case = Case(6, 0, 1.0, 0.0, np.zeros(6))
    assert extremes.call(case) == -(2**63)
    assert case.out.tolist() == [math.inf, 0, 0, 0, 2.0**63, math.inf]


def adding(amount):
    @kernel
    def add(i: int) -> int:
        return i + amount

    return add


def test_kernels_of_one_name_keep_their_own_closures():
    def both(first, second):
        def apply(i: int) -> int:
            return first(10 * second(i))

        return step(apply)

    assert [both(adding(a), adding(b)).call(1) for a, b in [(2, 3), (3, 2)]] == [42, 33]


Words = Annotated[Any, Lanes(int, 4)]
COUNTING = ir.VectorType(ir.IntType(64), 4)([0, 1, 2, 3])


@primitive(lambda builder, i: builder.insert_element(COUNTING, i, i.type(0)))
def first_of_four(i: int) -> Words:
    raise NotImplementedError


@primitive(lambda builder, words, lane: builder.extract_element(words, lane))
def lane_of(words: Words, lane: int) -> int:
    raise NotImplementedError


@step
def in_lanes(i: int, lane: int) -> int:
    words = first_of_four(i)
    return lane_of((words << words) ^ ~words, lane)


def test_vectors_of_ints_have_the_operators_of_ints():
    assert [in_lanes.call(5, lane) for lane in range(4)] == [(i << i) ^ ~i for i in (5, 1, 2, 3)]


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("return len([1])", "kernels have no List"),
        ("return case.k", "Case has no field 'k'"),
        ("return case.out[0.5]", "an index must be an int, not float"),
        ("return missing", "'missing' has no value here"),
        ("return case.out if case.i else 1", "have no common type"),
        ("return plain(1)", "plain is not a kernel"),
        ("return abs(1, 2)", "in the call of abs"),
        ("return (1, 2)[2]", "has no member 2"),
        ("case.out = case.out", "only Python can set"),
        ("a, b = 1, 2, 3", "cannot unpack"),
        ("return case", "expected int, not Case"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, body, complaint):
    source = tmp_path / "wrong.py"
    source.write_text(f"def plain(i): ...\ndef wrong(case: Case) -> int:\n    {body}\n")
    wrong = runpy.run_path(str(source), {"Case": Case})["wrong"]
    with pytest.raises(KernelError, match=f"wrong.py:3, in wrong: .*{complaint}"):
        step(wrong).call(Case())
