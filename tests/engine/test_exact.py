"""Exact sums, against fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pamirjit.engine import exact
from pamirjit.native.jit import step
from pamirjit.native.structs import Floats, Ints, Struct, struct

DOUBLES = st.floats(allow_nan=False, allow_infinity=False)
MODERATE = st.floats(1e-100, 1e100) | st.floats(-1e100, -1e-100)


@struct
class Summation(Struct):
    digits: Ints
    terms: Floats
    out: Floats


@step
def accumulate(job: Summation, count: int, repeats: int, shift: int) -> int:
    for _ in range(repeats):
        for i in range(count):
            exact.add(job.digits, job.terms[i], shift)
    job.out[0], job.out[1] = exact.read(job.digits)
    return 0


@step
def multiply(job: Summation, count: int) -> int:
    for i in range(count):
        exact.add_product(job.digits, (job.terms[i], 0.0), (job.terms[count - 1 - i], 0.0), 0)
    return 0


@step
def norm(job: Summation, count: int) -> int:
    for i in range(count):
        exact.add_square(job.digits, job.terms[i], 1.0)
    job.out[0] = exact.read_root(job.digits)
    return 0


@step
def within_window(job: Summation, count: int, repeats: int) -> int:
    window = exact.Window(exact.DIGITS, 0)
    for _ in range(repeats):
        for i in range(count):
            window = exact.joined(window, exact.add(job.digits, job.terms[i], 0))
    job.out[0], job.out[1] = exact.read(job.digits, window.first, window.last)
    for j in range(window.first, window.last):
        job.digits[j] = 0
    return 0


@step
def pour(total: Summation, part: Summation) -> int:
    exact.pour(total.digits, part.digits)
    return 0


def summed(terms, *options, method=accumulate):
    job = Summation(np.zeros(exact.DIGITS, np.int64), np.array(terms, float), np.zeros(2))
    method.call(job, len(terms), *options)
    return job


def value(digits):
    """The accumulator's number, in units that are found from how it holds 1."""

    def integer(digits):
        return sum(int(digit) << 32 * place for place, digit in enumerate(digits))

    return Fraction(integer(digits), integer(summed([1.0], 1, 0).digits))


@given(st.lists(DOUBLES), st.integers(-1100, 1000))
@example([5e-324, 1.7e308, -1.7e308], 0)
def test_a_sum_is_exact(terms, shift):
    assert value(summed(terms, 1, shift).digits) == sum(map(Fraction, terms)) * Fraction(2) ** shift


@given(st.lists(MODERATE))
@example([1e100, 1.0, 2.0**-53, 2.0**-90, -1e100])
def test_reading_gives_a_double_double(terms):
    high, low = summed(terms, 1, 0).out
    total = sum(map(Fraction, terms), Fraction())
    assert high + low == high
    assert abs(Fraction(high) + Fraction(low) - total) <= abs(total) / 2**102


@given(st.lists(DOUBLES), st.randoms(), st.integers(0, 9))
def test_neither_order_nor_owner_changes_a_bit(terms, random, cut):
    whole = summed(terms, 1, 0)
    random.shuffle(terms)
    merged = summed(terms[:cut], 1, 0)
    merged.digits += summed(terms[cut:], 1, 0).digits
    accumulate.call(merged, 0, 0, 0)
    assert merged.digits.tolist() == whole.digits.tolist()
    assert merged.out.tobytes() == whole.out.tobytes()


@given(st.lists(st.lists(DOUBLES, max_size=4), max_size=6), st.sampled_from([1, 60_000]))
@example([[1 - 2.0**-53]] * 6, 60_000)
def test_pouring_moves_a_whole_sum_and_leaves_room_for_more(parts, repeats):
    total = summed([], 1, 0)
    for terms in parts:
        pour.call(total, part := summed(terms, repeats, 0))
        assert not part.digits.any() and abs(total.digits).max() < 2**48
    assert value(total.digits) == repeats * sum(Fraction(term) for terms in parts for term in terms)


@given(st.lists(DOUBLES))
def test_terms_can_be_taken_out_again(terms):
    assert not summed([*terms, *(-term for term in terms)], 1, 0).digits.any()


@pytest.mark.parametrize("term", [1 - 2.0**-53, -1.7e308, 1e-310])
def test_carries_keep_a_long_sum_exact(term):
    assert value(summed([term], 10**6, 0).digits) == 10**6 * Fraction(term)


@given(st.lists(DOUBLES, max_size=5), st.sampled_from([1, 10**5]))
def test_a_window_holds_the_whole_sum(terms, repeats):
    job = summed(terms, repeats, method=within_window)
    assert job.out.tobytes() == summed(terms, repeats, 0).out.tobytes() and not job.digits.any()


@given(st.lists(MODERATE))
def test_products_are_exact(terms):
    expected = sum(Fraction(a) * Fraction(b) for a, b in zip(terms, terms[::-1], strict=True))
    assert value(summed(terms, method=multiply).digits) == expected


@given(st.lists(st.floats(-1e307, 1e307), max_size=9))
@example([3e-300, 4e-300])
def test_a_root_of_squares_neither_overflows_nor_underflows(terms):
    root = summed(terms, method=norm).out[0]
    assert root == pytest.approx(math.hypot(*terms), rel=1e-15, abs=1e-323)
