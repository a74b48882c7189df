"""Sums and products with their rounding errors, and the quotient of two such pairs."""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from pamirjit.native.formulas.vector import Operand, Vector, fma, muladd


class Parts(NamedTuple):
    """The unevaluated sum hi + lo."""

    hi: Vector
    lo: Vector


def split(
    value: Fraction | Decimal,
    count: int = 2,
    bits: int = 53,
    rounding: Callable[[Fraction], int] = round,
) -> tuple[float, ...]:
    """`count` doubles that sum to `value`, of which the first has only `bits` bits."""
    rest = Fraction(value)
    unit = Fraction(2) ** (math.frexp(rest)[1] - bits)
    first = rounding(rest / unit) * unit
    others = split(rest - first, count - 1, rounding=rounding) if count > 1 else ()
    return (float(first), *others)


def two_sum(a: Vector, b: Operand) -> Parts:
    """a + b exactly (Knuth)."""
    total = a + b
    b_part = total - a
    return Parts(total, (a - (total - b_part)) + (b - b_part))


def ordered_sum(a: Operand, b: Vector) -> Parts:
    """a + b exactly, if a is zero or no smaller than b in size (Dekker)."""
    total = a + b
    return Parts(total, (a - total) + b)


def two_product(a: Vector, b: Operand) -> Parts:
    """a b exactly, short of underflow."""
    product = a * b
    return Parts(product, fma(a, b, -product))


def dominated_sum(a: Operand, b: Vector, c: Operand) -> Parts:
    """a + b c to twice the precision of a double, if |b c| <= |a| / 2."""
    total = fma(b, c, a)
    return Parts(total, fma(b, c, a - total))


def quotient(a: Parts, b: Parts) -> Parts:
    """a / b, if each low part is only a rounding error."""
    q = a.hi / b.hi
    return Parts(q, muladd(-q, b.lo, fma(-q, b.hi, a.hi) + a.lo) / b.hi)
