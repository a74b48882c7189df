"""Double-double arithmetic: a number is hi + lo, where hi is that sum rounded to a double."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import wraps
from typing import TypeAlias

from pamirjit.native.formulas import vector
from pamirjit.native.formulas.control import call
from pamirjit.native.formulas.exact import (
    Parts,
    dominated_sum,
    ordered_sum,
    quotient,
    split,
    two_product,
    two_sum,
)
from pamirjit.native.formulas.vector import (
    Operand,
    Vector,
    is_finite,
    is_negative,
    muladd,
    power_of_two,
    where,
)

Number: TypeAlias = "Pair | Vector | Fraction | float"


class Pair:
    """Lanes of double-doubles. An infinity or NaN is held in hi, with lo zero."""

    def __init__(self, hi: Vector, lo: Operand = 0.0) -> None:
        self.hi = hi
        self.lo = hi.like(lo)

    def like(self, other: Number) -> Pair:
        if isinstance(other, Pair):
            return other
        if isinstance(other, Fraction):
            hi, lo = split(other)
            return Pair(self.hi.like(hi), lo)
        return Pair(self.hi.like(other))

    def __add__(self, other: Number) -> Pair:
        b = self.like(other)
        high = two_sum(self.hi, b.hi)
        if not isinstance(other, Pair | Fraction):
            return settle(high.hi, ordered_sum(high.hi, high.lo + self.lo))
        low = two_sum(self.lo, b.lo)
        middle = ordered_sum(high.hi, high.lo + low.hi)
        return settle(high.hi, ordered_sum(middle.hi, middle.lo + low.lo))

    def __sub__(self, other: Number) -> Pair:
        return self + -other

    def __rsub__(self, other: Number) -> Pair:
        return -self + other

    def __mul__(self, other: Number) -> Pair:
        b = self.like(other)
        hi, lo = two_product(self.hi, b.hi)
        return settle(hi, ordered_sum(hi, lo + muladd(self.hi, b.lo, self.lo * b.hi)))

    def __truediv__(self, other: Number) -> Pair:
        b = self.like(other)
        hi, lo = quotient(Parts(self.hi, self.lo), Parts(b.hi, b.lo))
        return settle(hi, ordered_sum(hi, lo))

    def __rtruediv__(self, other: Number) -> Pair:
        return self.like(other) / self

    def __neg__(self) -> Pair:
        return Pair(-self.hi, -self.lo)

    def __abs__(self) -> Pair:
        return self.negated(is_negative(self.hi))

    def negated(self, mask: Vector) -> Pair:
        return choose(mask, -self, self)

    def times(self, power: Operand) -> Pair:
        """The product with a power of two, if that cannot overflow."""
        return Pair(self.hi * power, self.lo * power)


def settle(plain: Vector, parts: Parts) -> Pair:
    """`parts`, or the result in plain doubles wherever they are zero, infinite or NaN."""
    sound = muladd(parts.lo, 0.0, parts.hi).differs(0.0)
    return Pair(where(sound, parts.hi, plain), where(sound, parts.lo, 0.0))


def choose(mask: Vector, yes: Number, no: Pair) -> Pair:
    yes = no.like(yes)
    return Pair(where(mask, yes.hi, no.hi), where(mask, yes.lo, no.lo))


def clamp(x: Pair, low: float, high: float) -> Pair:
    return choose(x.hi < low, low, choose(x.hi > high, high, x))


def copysign(size: Pair, sign: Pair) -> Pair:
    return size.negated(is_negative(size.hi) ^ is_negative(sign.hi))


def ldexp(x: Pair, k: Vector) -> Pair:
    """2^k x for whole k up to 2044 in size, in two steps that each have a normal factor."""
    half, _ = vector.nearest_integer(k, 0.5)
    scaled = x.times(power_of_two(half)).times(power_of_two(k - half))
    return Pair(scaled.hi, where(is_finite(scaled.hi), scaled.lo, 0.0))


def floor(x: Pair) -> Pair:
    hi = vector.intrinsic("floor", x.hi)
    parts = ordered_sum(hi, where(hi.equals(x.hi), vector.intrinsic("floor", x.lo), 0.0))
    return settle(vector.copysign(parts.hi, x.hi), parts)


def ceil(x: Pair) -> Pair:
    return -floor(-x)


def trunc(x: Pair) -> Pair:
    return copysign(floor(abs(x)), x)


def equal(a: Pair, b: Pair) -> Vector:
    return a.hi.equals(b.hi) & a.lo.equals(b.lo)


def less(a: Pair, b: Pair) -> Vector:
    return (a.hi < b.hi) | (a.hi.equals(b.hi) & (a.lo < b.lo))


def subtract_multiple(x: Pair, k: Vector, unit: Fraction, count: int) -> Pair:
    """x - k `unit`, for a k that leaves less than about half a unit. `count` doubles hold it."""
    first, *middle, last = split(-unit, count)
    products = [Pair(*two_product(k, part)) for part in middle]
    products[-1] = Pair(products[-1].hi, muladd(k, last, products[-1].lo))
    return sum(products, Pair(*two_sum(vector.fma(k, first, x.hi), x.lo)))


def series(x: Pair, coefficients: Sequence[Sequence[Operand]]) -> Pair:
    """1 + x p(x), where each step of Horner's rule adds at most half of its coefficient.

    The leading coefficients are two doubles each. The rest, one each, need only doubles.
    """
    hi, lo = x.hi.like(coefficients[-1][0]), x.hi.like(0.0)
    for head, *tail in reversed([(1.0, 0.0), *coefficients[:-1]]):
        if tail:
            carried = muladd(lo, x.hi, muladd(hi, x.lo, tail[0]))
            hi, error = dominated_sum(head, hi, x.hi)
            lo = carried + error
        else:
            hi = muladd(hi, x.hi, head)
    return Pair(*ordered_sum(hi, lo))


def outlined(formula: Callable[..., Pair]) -> Callable[..., Pair]:
    """Emit a function of pairs once a module, however often it is used."""

    def body(*halves: Vector) -> list[Vector]:
        result = formula(*map(Pair, halves[::2], halves[1::2]))
        return [result.hi, result.lo]

    @wraps(formula)
    def caller(*pairs: Pair) -> Pair:
        halves = [half for pair in pairs for half in (pair.hi, pair.lo)]
        return Pair(*call(f"extended.{formula.__name__}", body, halves, 2))

    return caller
