"""Sums without rounding, so that neither the order of the terms nor their owner matters.

An accumulator is a fixed-point number: DIGITS signed integers in base 2^32. Two accumulators add
digit by digit, and a term can be taken out again exactly.
"""

import math
from typing import Any, NamedTuple

from llvmlite import ir

from pamirjit.native.jit import kernel, primitive
from pamirjit.native.machine import bits_of, fma, from_bits
from pamirjit.native.structs import Ints

# Digit 0 counts 2^-_BIAS. The range holds the square of every double.
DIGITS = 144
_BIAS = 2272
# Nearly all digits are zero, and are passed over this many at a time.
_BLOCK = 8
_MASK = 2**32 - 1
# Carrying at this size leaves room to add the accumulators of 2^14 ranks.
_CROWDED = 48
# A sum of terms that start at one digit ends at most this many higher.
_REACH = 4


class Window(NamedTuple):
    """A range of whole blocks, outside which all digits are zero. It spares small runs the rest."""

    first: int
    last: int


@kernel
def two_sum(a: float, b: float) -> tuple[float, float]:
    """a + b, rounded, and the error of that rounding."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel
def add(digits: Ints, term: float, shift: int) -> Window:
    """Add term * 2^shift. The term must be finite, and the shift not above 2148.

    Returns the digits that any number of such terms can reach.
    """
    if term == 0.0:
        return Window(DIGITS, 0)
    bits = bits_of(term)
    exponent, mantissa = (bits >> 52) & 0x7FF, bits & (2**52 - 1)
    if exponent:
        mantissa |= 2**52
    position = max(exponent, 1) - 1075 + shift + _BIAS
    if position < 0:
        return Window(DIGITS, 0)
    at, offset, sign = position >> 5, position & 31, (bits >> 63) | 1
    low, high = (mantissa & _MASK) << offset, (mantissa >> 32) << offset
    first = digits[at] + sign * (low & _MASK)
    second = digits[at + 1] + sign * ((low >> 32) + (high & _MASK))
    third = digits[at + 2] + sign * (high >> 32)
    digits[at], digits[at + 1], digits[at + 2] = first, second, third
    if (abs(first) | abs(second) | abs(third)) >> _CROWDED:
        _carry(digits, 0, DIGITS)
    return Window(at & -_BLOCK, min((at + _REACH + _BLOCK) & -_BLOCK, DIGITS))


@kernel
def add_square(digits: Ints, term: float, sign: float) -> Window:
    fraction, exponent = math.frexp(term) if term else (0.0, 0)
    return add(digits, sign * fraction * fraction, 2 * exponent)


@kernel
def joined(a: Window, b: Window) -> Window:
    return Window(min(a.first, b.first), max(a.last, b.last))


@kernel
def add_product(
    digits: Ints, term: tuple[float, float], factor: tuple[float, float], shift: int
) -> None:
    """Add the product of two double-doubles, times 2^shift."""
    product = term[0] * factor[0]
    add(digits, product, shift)
    rest = fma(term[0], factor[0], -product) + term[1] * factor[0] + term[0] * factor[1]
    if rest:
        add(digits, rest, shift)


def _emit_occupied(builder: Any, digits: Any) -> Any:
    block = ir.VectorType(ir.IntType(64), _BLOCK)
    words = builder.load(builder.bitcast(digits, block.as_pointer()), align=8)
    bits = builder.bitcast(builder.icmp_signed("!=", words, block(None)), ir.IntType(_BLOCK))
    return builder.zext(bits, ir.IntType(64))


@primitive(_emit_occupied, _BLOCK)
def _occupied(digits: Ints) -> int:
    """Zero if a block of digits is all zeros."""
    raise NotImplementedError


@kernel
def _carry(digits: Ints, first: int, last: int) -> int:
    """Bring every digit into [-2^31, 2^31), a form that is unique. Return the top one's place."""
    while first < last and not _occupied(digits + first):
        first += _BLOCK
    if first >= last:
        return 0
    while not _occupied(digits + (last - _BLOCK)):
        last -= _BLOCK
    while not digits[first]:
        first += 1
    while not digits[last - 1]:
        last -= 1
    top, carry = 0, 0
    for at in range(first, DIGITS):
        value = digits[at] + carry
        carry = (value + 2**31) >> 32
        digits[at] = value - (carry << 32)
        top = at if digits[at] else top
        if at + 1 >= last and not carry:
            break
    return top


@kernel
def pour(total: Ints, digits: Ints) -> None:
    """Add one accumulator to another, and leave it at zero."""
    crowded = 0
    for first in range(0, DIGITS, _BLOCK):
        for at in range(first, first + _BLOCK if _occupied(digits + first) else first):
            total[at], digits[at] = total[at] + digits[at], 0
            crowded |= abs(total[at]) >> _CROWDED
    if crowded:
        _carry(total, 0, DIGITS)


@kernel
def _leading(digits: Ints, first: int, last: int) -> tuple[float, float, int]:
    """The sum as (high + low) * 2^exponent, from its top five digits."""
    top = _carry(digits, first, last)
    high, low = 0.0, 0.0
    for at in range(max(top - 4, first), top + 1):
        high, error = two_sum(high * 2.0**-32, float(digits[at]))
        low = low * 2.0**-32 + error
    high, low = two_sum(high, low)
    return high, low, 32 * top - _BIAS


@kernel
def read(digits: Ints, first: int = 0, last: int = DIGITS) -> tuple[float, float]:
    """The sum as a double-double. The range is a `Window`."""
    high, low, exponent = _leading(digits, first, last)
    return _scaled(high, exponent), _scaled(low, exponent)


@kernel
def read_root(digits: Ints, first: int = 0, last: int = DIGITS) -> float:
    high, _, exponent = _leading(digits, first, last)
    return _scaled(math.sqrt(high), exponent // 2)


@kernel
def _scaled(x: float, exponent: int) -> float:
    """As `math.ldexp`, without its call where 2^exponent is a double."""
    if x == 0.0 or abs(exponent) < 1023:
        return x and x * from_bits((exponent + 1023) << 52)
    return math.ldexp(x, exponent)
