"""Powers. Small whole and half-whole exponents take a few multiplications in place of `pow`."""

import math
from typing import Any

from pamirjit.integrand.lanes.emit.code import DOUBLE, INT, Code
from pamirjit.integrand.lanes.numeric import complexes, integers
from pamirjit.integrand.lanes.numeric.conditions import preferably_known, uniform_int
from pamirjit.integrand.lanes.numeric.loops import either, fold
from pamirjit.integrand.lanes.numeric.numbers import (
    Complex,
    Int,
    Mask,
    Real,
    class_of,
    compare,
    convert,
    kind_of,
    select,
)

# The error of repeated squaring grows with the exponent, by about half an ulp a unit. Numba itself
# multiplies out integer exponents; a float exponent is expected to be as accurate as `pow`.
_MAX_MULTIPLIED = {Int: 16, Real: 4}
# Python multiplies out complex powers up to here.
_MAX_MULTIPLIED_COMPLEX = 100


def power(code: Code, base: Any, exponent: Any) -> Any:
    cls = class_of(base, exponent)
    if cls in (Mask, Int):
        return _of_integers(code, base, exponent)
    if getattr(base, "stands_for_int", False) and integers.are_whole(exponent):
        return _of_python_int(Real(code, *base.parts), exponent)
    base = convert(code, base, cls)
    if cls is Complex:
        return _of_complex(base, exponent)
    limit = _MAX_MULTIPLIED[Real if class_of(exponent) is Real else Int]
    if code.reading and not isinstance(exponent, int):
        return _plainly(base, exponent)
    if isinstance(exponent, int | float):
        if abs(exponent) <= limit and 2 * exponent == int(2 * exponent):
            return _known_halves(base, int(2 * exponent))
        return base.apply("pow", exponent)
    return _of_real(base, convert(code, exponent, Real), limit)


def _plainly(base: Real, exponent: Any) -> Real:
    """The power with no cases of our own, which would be taken for edges."""
    if isinstance(exponent, float) and exponent % 1 == 0:
        return power(base.code, base, int(exponent))
    if not isinstance(exponent, Int):
        return base.apply("pow", exponent)
    if isinstance(known := preferably_known(exponent), int):
        return power(base.code, base, known)
    with base.code.internal():
        return base.apply("pow", exponent)


def _multiplied(base: Any, exponent: int) -> Any:
    if exponent <= 1:
        return base if exponent else convert(base.code, 1, type(base))
    square = _multiplied(base * base, exponent // 2)
    return square * base if exponent % 2 else square


def _root(base: Real) -> Real:
    """``pow(x, 0.5)``, which differs from sqrt at -0 and -inf."""
    code = base.code
    return select(code, compare(code, "==", base, -math.inf), math.inf, abs(base.apply("sqrt")))


def _known_halves(base: Real, halves: int) -> Real:
    whole, half = divmod(abs(halves), 2)
    if half:
        result = _root(base) * _multiplied(abs(base), whole) if whole else _root(base)
    else:
        result = _multiplied(base, whole)
    return 1.0 / result if halves < 0 else result


def _by_squaring(base: Any, exponent: Int, bits: Any) -> Any:
    """The power for the lowest `bits` bits of the exponent."""
    code = base.code
    kind = kind_of(base, exponent)

    def step(bit: Any, result: Any, square: Any) -> tuple[Any, Any]:
        is_set = compare(code, "!=", exponent.emit("lshr", bit).emit("and_", 1), 0)
        return select(code, is_set, result * square, result), square * square

    return fold(code, bits, step, kind.number(code, 1), base)[0]


def _small_whole(value: Real, limit: int) -> tuple[Mask, Int]:
    """Whether a uniform number is whole and at most `limit` in size; and if so, that size."""
    code, size = value.code, abs(value)
    small = select(code, compare(code, "<=", size, limit), size, 0.5)
    whole = Int(code, code.builder.fptosi(small.value, INT))
    rounded = Real(code, code.builder.sitofp(whole.value, DOUBLE), *[DOUBLE(0.0)] * code.extended)
    return compare(code, "==", rounded, small), whole


def _inverted_if_negative(result: Any, exponent: Real) -> Any:
    negative = compare(result.code, "<", exponent, 0)
    return either(result.code, negative, lambda: 1.0 / result, lambda: result)


def _of_real(base: Real, exponent: Real, limit: int) -> Real:
    code = base.code
    if exponent.varying:
        return base.apply("pow", exponent)
    is_small, halves = _small_whole(exponent * 2, 2 * limit)

    def multiplied() -> Real:
        whole = halves.emit("lshr", 1)
        result = _by_squaring(base, whole, whole.bit_length())
        is_odd = compare(code, "!=", halves.emit("and_", 1), 0)
        result = either(code, is_odd, lambda: _root(base) * abs(result), lambda: result)
        return _inverted_if_negative(result, exponent)

    return either(code, is_small, multiplied, lambda: base.apply("pow", exponent))


def _of_complex(base: Complex, exponent: Any) -> Complex:
    code = base.code
    if isinstance(exponent, int | float) and abs(exponent) <= _MAX_MULTIPLIED_COMPLEX:
        if exponent != int(exponent):
            return complexes.power(base, exponent)
        result = _multiplied(base, abs(int(exponent)))
        return 1.0 / result if exponent < 0 else result
    if class_of(exponent) is Complex or kind_of(exponent).varying or code.reading:
        return complexes.power(base, exponent)
    exponent = convert(code, exponent, Real)
    is_small, whole = _small_whole(exponent, _MAX_MULTIPLIED_COMPLEX)
    return either(
        code,
        is_small,
        lambda: _inverted_if_negative(_by_squaring(base, whole, whole.bit_length()), exponent),
        lambda: complexes.power(base, exponent),
    )


def _of_python_int(base: Real, exponent: Any) -> Real:
    code = base.code
    result = power(code, base, exponent)
    if code.extended:  # There `pow` may miss a whole number in the last digit.
        nearest = (result + 0.5).apply("floor")
        result = select(code, compare(code, ">=", exponent, 0), nearest, result)
    return result.as_python_int()


def _of_integers(code: Code, base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int) and exponent >= 0:
        if isinstance(base, int):
            return integers.wrapped(code, base**exponent)
        if code.jitted:
            return _multiplied(convert(code, base, Int), exponent)
    if not code.jitted:
        # Python's result may be a fraction, or need many more than 64 bits.
        return _of_python_int(convert(code, base, Real), exponent)
    base, exponent = convert(code, base, Int), convert(code, uniform_int(code, exponent), Int)
    negative = compare(code, "<", exponent, 0)
    size = select(code, negative, -exponent, exponent)
    result = _by_squaring(base, size, size.bit_length())
    is_unit = compare(code, "==", base, 1) | compare(code, "==", base, -1)
    return select(code, negative & ~is_unit, 0, result)
