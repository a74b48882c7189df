"""exp and its relatives, from x = k log(2) + r with k whole and |r| <= log(2) / 2."""

import math

from pamirjit.native.formulas.control import amend, libm_where
from pamirjit.native.formulas.exact import Parts, ordered_sum, quotient, two_sum
from pamirjit.native.formulas.vector import (
    FRACTION_BITS,
    ROUNDER,
    Vector,
    clamp,
    copysign,
    horner,
    muladd,
    nearest_integer,
    polynomial,
    power_of_two,
    where,
)

from ..constants import LN2, cosh_tail, exp_tail, fit, sinh_tail, split

# 42 bits, so that the product with an 11-bit exponent is exact.
LN2_HI, LN2_LO = split(LN2, bits=42)
LOG2_E = float(1 / LN2)
REDUCED = (-0.3466, 0.3466)  # log(2) / 2, rounded up
# exp(x) is a normal number up to this |x|, and is zero or infinite beyond the next.
NORMAL_LIMIT = 708.0
RANGE_LIMIT = 746.0
# A shift of the exponent that brings every result between those limits back to a normal number.
_SHIFT = 64
# Beyond this, exp(-x) is lost in rounding beside 1.
_SATURATION = 40.0


def _exp_reduced(r: Vector) -> Vector:
    return muladd(muladd(polynomial(r, fit(exp_tail, REDUCED, 10)), r, 1.0), r, 1.0)


def _scale(value: Vector, k_bits: Vector) -> Vector:
    """2^k `value`, for a value near 1. Only k's bits are read, which spares registers."""
    wrapped, k_above = value.as_bits() + (k_bits << FRACTION_BITS), k_bits.as_real()

    def beyond_normal() -> list[Vector]:
        is_low, reach = k_above < ROUNDER, RANGE_LIMIT * LOG2_E
        factor = where(is_low, 2.0**-_SHIFT, 2.0**_SHIFT)
        shifted = (wrapped - factor.as_bits() + value.like(1.0).as_bits()).as_real()
        in_range = (k_above > ROUNDER - reach) & (k_above < ROUNDER + reach)
        return [where(in_range, shifted, where(is_low, 0.0, k_above + math.inf)) * factor]

    is_normal = abs(ROUNDER - k_above) <= NORMAL_LIMIT * LOG2_E
    return amend(~is_normal, [wrapped.as_real()], beyond_normal)[0]


def exp(x: Vector, lo: Vector | None = None) -> Vector:
    """exp(x + lo), where lo is no more than a rounding error of x."""
    k, k_bits = nearest_integer(x, LOG2_E)
    r = muladd(k, -LN2_HI, x)
    r = muladd(k, -LN2_LO, r) if lo is None else r + muladd(k, -LN2_LO, lo)
    return _scale(_exp_reduced(r), k_bits)


def exp2(x: Vector) -> Vector:
    k, k_bits = nearest_integer(x, 1.0)
    return _scale(_exp_reduced((x - k) * float(LN2)), k_bits)


def _reduce(x: Vector) -> tuple[Vector, Parts]:
    """k, and r with an exact high part."""
    k, _ = nearest_integer(x, LOG2_E)
    return k, Parts(muladd(k, -LN2_HI, x), k * -LN2_LO)


def _expm1_parts(x: Vector) -> Parts:
    """(2^k - 1 + 2^k r) + 2^k (exp(r) - 1 - r). The first is exact wherever it cancels."""
    k, parts = _reduce(x)
    r, scale = parts.hi + parts.lo, power_of_two(k)
    tail = muladd(r * r, polynomial(r, fit(exp_tail, REDUCED, 11)), parts.lo)
    return Parts(muladd(scale, parts.hi, scale - 1.0), scale * tail)


def expm1(x: Vector) -> Vector:
    hi, lo = _expm1_parts(clamp(x, -_SATURATION, NORMAL_LIMIT))
    return libm_where(x > NORMAL_LIMIT, copysign(hi + lo, x), "expm1", x)


def tanh(x: Vector) -> Vector:
    # tanh(x) = t / (t + 2), with t = exp(2 x) - 1
    t = ordered_sum(*_expm1_parts(clamp(2.0 * abs(x), 0.0, _SATURATION)))
    below = two_sum(t.hi, 2.0)
    hi, lo = quotient(t, Parts(below.hi, below.lo + t.lo))
    return copysign(hi + lo, x)


def _hyperbolic(x: Vector, sign: float) -> Vector:
    """(exp(x) + sign exp(-x)) / 2 = a cosh(r) + b sinh(r), for x >= 0."""
    k, parts = _reduce(where(x > RANGE_LIMIT, RANGE_LIMIT, x))
    # Near overflow the falling term is nothing, so lowering k just scales the result.
    large = x > NORMAL_LIMIT
    k = k - where(large, _SHIFT, 0.0)
    rising, falling = power_of_two(k - 1.0), sign * power_of_two(-1.0 - k)
    a, b = rising + falling, rising - falling
    r = parts.hi + parts.lo
    z, squares = r * r, (0.0, REDUCED[1] ** 2)
    odd = muladd(r * z, horner(z, fit(sinh_tail, squares, 5)), parts.lo)
    even = z * horner(z, fit(cosh_tail, squares, 6))
    return (muladd(b, parts.hi, a) + muladd(a, even, b * odd)) * where(large, 2.0**_SHIFT, 1.0)


def sinh(x: Vector) -> Vector:
    return copysign(_hyperbolic(abs(x), -1.0), x)


def cosh(x: Vector) -> Vector:
    return _hyperbolic(abs(x), 1.0)
