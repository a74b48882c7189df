"""The machine's and the vectors' primitives, against NumPy and fractions."""

import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pamirjit.native import machine, vectors
from pamirjit.native.jit import kernel, step
from pamirjit.native.structs import Floats, Floats2, Ints, Struct, struct
from pamirjit.native.vectors import WIDTH, load, store

NUMBERS = st.floats(-1e9, 1e9)


@struct
class Operands(Struct):
    x: Floats
    out: Floats2
    counter: Ints


@step
def on_scalars(job: Operands) -> int:
    a, b, c, out = job.x[0], job.x[1], job.x[2], job.out[0]
    out[0], out[1], out[2] = machine.fma(a, b, c), machine.fmax(a, b), machine.fmin(a, b)
    out[3], out[4] = machine.from_bits(machine.bits_of(a) + 1), machine.clock()
    machine.move(job.x + 1, job.x, 2)
    return 0


@step
def on_vectors(job: Operands, count: int) -> int:
    a, b, out = load(job.x), load(job.x + WIDTH), job.out
    store(out[0], (a + b) * (a - b) / vectors.splat(4.0))
    store(out[1], vectors.larger(a, b))
    store(out[2], vectors.smaller(vectors.magnitude(a), b))
    store(out[3], vectors.gather_pair(job.x, 2)[1])
    store(out[4], vectors.leading(a, count, -1.0))
    store(out[5], vectors.muladd(vectors.splat(2.0), a, b))
    vectors.copy(out[6], job.x, 1)
    vectors.fill(out[7], vectors.lane_max(a), 1)
    out[7][0] = vectors.lane_sum(a)
    return 0


@step
def count_up(job: Operands, times: int) -> int:
    for _ in range(times):
        machine.fetch_add(job.counter, 1)
    return times


@step
def relay(job: Operands, address: int, times: int) -> int:
    return machine.call(address, job, times)


def operands(x):
    return Operands(np.array(x, float), np.zeros((8, WIDTH)), np.zeros(1, np.int64))


@given(NUMBERS, NUMBERS, NUMBERS)
def test_scalars(a, b, c):
    job, call, before = operands([a, b, c]), on_scalars.call, machine.clock()
    call(job)
    fused = float(Fraction(a) * Fraction(b) + Fraction(c))
    following = math.nextafter(a, math.copysign(math.inf, a))
    assert job.out[0, :4].tolist() == [fused, max(a, b), min(a, b), following]
    assert before - 1e-6 <= job.out[0, 4] <= machine.clock() + 1e-6
    assert job.x.tolist() == [a, a, b]


def test_the_larger_and_the_smaller_pass_over_a_second_nan():
    job = operands([1, math.nan, 0])
    on_scalars.call(job)
    assert job.out[0, 1:3].tolist() == [1, 1]


@given(st.lists(NUMBERS, min_size=2 * WIDTH, max_size=2 * WIDTH), st.integers(0, WIDTH))
def test_vectors(x, count):
    job = operands(x)
    on_vectors.call(job, count)
    a, b = np.split(job.x, 2)
    leading = np.where(np.arange(WIDTH) < count, a, -1)
    rows = [(a + b) * (a - b) / 4, np.maximum(a, b), np.minimum(abs(a), b), job.x[1::2], leading]
    np.testing.assert_array_equal(job.out[:7], [*rows, 2 * a + b, a])
    # The order of this sum is part of what makes results reproducible.
    halves = a[:4] + a[4:]
    quarters = halves[:2] + halves[2:]
    assert job.out[7, :2].tolist() == [quarters.sum(), a.max()]


@step
def across_lanes(job: Operands, first: int, bit: int) -> int:
    a, b, out = load(job.x), load(job.x + WIDTH), job.out
    store(out[0], vectors.gather_pair(job.x, 2)[0])
    store(out[1], vectors.swapped(a))
    store(out[2], vectors.suffix_max(a))
    store(out[3], vectors.where_bit(first, bit, a, b))
    store(out[4], vectors.interleaved(a, b)[0])
    store(out[5], vectors.interleaved(a, b)[1])
    return 0


@given(
    st.lists(NUMBERS, min_size=2 * WIDTH, max_size=2 * WIDTH), st.integers(0, 99), st.integers(0, 6)
)
def test_moves_across_lanes(x, first, bit):
    job = operands(x)
    across_lanes.call(job, first, bit)
    (a, b), lanes = np.split(job.x, 2), np.arange(WIDTH)
    highest = np.maximum.accumulate(a[::-1])[::-1]
    rows = [job.x[::2], a[lanes ^ 1], highest, np.where((first + lanes) >> bit & 1, a, b)]
    np.testing.assert_array_equal(job.out[:4], rows)
    np.testing.assert_array_equal(job.out[4:6].ravel(), np.stack([a, b], axis=1).ravel())


def test_steps_call_each_other_and_count_atomically_across_threads():
    job, call, address = operands([]), relay.call, count_up.address
    with ThreadPoolExecutor(4) as pool:
        counts = list(pool.map(lambda times: call(job, address, times), [500_000] * 4))
    assert job.counter[0] == sum(counts) == 2_000_000


@step
def swap(job: Operands, expected: int, new: int) -> int:
    return machine.compare_and_swap(job.counter, expected, new)


def test_a_word_is_swapped_only_if_it_is_as_expected():
    job = operands([])
    assert [swap.call(job, *pair) for pair in [(1, 5), (0, 7), (0, 9), (7, 2)]] == [0, 0, 7, 7]
    assert job.counter[0] == 2


class Finding(NamedTuple):
    size: float
    axis: int
    point: Floats
    kind: int = 3


@kernel
def greater(a: Finding, b: Finding) -> Finding:
    return a if a.size > b.size else Finding(b.size + 1, point=b.point, axis=b[1])


@step
def choose(job: Operands) -> int:
    best = Finding(0, -1, job.x, 0)
    for i in range(3):
        best = greater(best, Finding(job.x[i], i, job.x + i))
    size, axis, point, _ = best
    job.out[0][0], job.out[0][1], job.out[0][2] = size, axis, point[0]
    return best.kind


def test_named_tuples_are_passed_by_value():
    job = operands([2, 8, 4])
    assert choose.call(job) == 3
    assert job.out[0, :3].tolist() == [9, 1, 8]
