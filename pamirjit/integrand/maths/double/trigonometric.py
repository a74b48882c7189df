"""Circular functions and their inverses."""

import math

from pamirjit.native.formulas.control import libm_where
from pamirjit.native.formulas.exact import (
    Parts,
    dominated_sum,
    ordered_sum,
    quotient,
    two_product,
    two_sum,
)
from pamirjit.native.formulas.vector import (
    ROUNDER,
    Vector,
    clamp,
    copysign,
    fma,
    horner,
    is_negative,
    is_odd,
    muladd,
    nearest_integer,
    negate_if_odd,
    polynomial,
    sqrt,
    where,
)

from ..constants import PI, atan_tail, cos_tail, fit, sin_tail, split

# Up to here three doubles of pi give the remainder in full, and x / pi is good to 2^-23.
_REDUCTION_LIMIT = 2.0**30
_HALF_TURN = (0.0, 2.4675)  # (pi / 2)^2, rounded up
_QUARTER_TURN = (0.0, 0.6169)  # (pi / 4)^2, rounded up
# Between these sizes, squares and their rounding errors neither overflow nor underflow.
_SMALL, _LARGE = 2.0**-480, 2.0**480
_INVERSE_PI = float(1 / PI)
# Every part is positive, which keeps the sign of x = -0 when k is 0.
_PI_PARTS = split(PI, 3, rounding=math.floor)


def _sin_reduced(x: Vector, k: Vector) -> Vector:
    """sin(x - k pi), for an argument within pi / 2 of zero."""
    r = x
    for part in _PI_PARTS:
        r = fma(k, -part, r)
    z = r * r
    first, *higher = fit(sin_tail, _HALF_TURN, 8)
    tail = muladd(polynomial(z, tuple(higher)), z, first)
    # Adding zero to the cube makes the last product -0 at r = -0, which keeps that sign.
    return clamp(fma(muladd(r, z, 0.0), tail, r), -1.0, 1.0)


def _is_huge(x: Vector) -> Vector:
    """Infinity is huge. NaN is not, as it passes through the arithmetic."""
    return abs(x) > _REDUCTION_LIMIT


def sin(x: Vector) -> Vector:
    k, k_bits = nearest_integer(x, _INVERSE_PI)
    return libm_where(_is_huge(x), negate_if_odd(_sin_reduced(x, k), k_bits), "sin", x)


def cos(x: Vector) -> Vector:
    # cos(x) = (-1)^k sin(|x| - (k - 1/2) pi)
    shifted = muladd(abs(x), _INVERSE_PI, 0.5) + ROUNDER
    value = _sin_reduced(abs(x), (shifted - ROUNDER) - 0.5)
    # Near zero an ulp matters: 1 - cos(x) must vanish there, or (1 - cos(x)) / x^2 has a pole.
    value = where(
        abs(x) < 2.0**-13, muladd(x * x, -0.5, 1.0), negate_if_odd(value, shifted.as_bits())
    )
    return libm_where(_is_huge(x), value, "cos", x)


def _choose(mask: Vector, yes: Parts, no: Parts) -> Parts:
    return Parts(where(mask, yes.hi, no.hi), where(mask, yes.lo, no.lo))


def tan(x: Vector) -> Vector:
    k, k_bits = nearest_integer(x, 2 * _INVERSE_PI)
    first, second, third = (-part / 2 for part in _PI_PARTS)
    product = two_product(k, second)
    r, r_lo = two_sum(fma(k, first, x), product.hi)
    r_lo = r_lo + muladd(k, third, product.lo)
    z = two_product(r, r)
    odd = horner(z.hi, fit(sin_tail, _QUARTER_TURN, 7))
    sine = ordered_sum(r, muladd(r * z.hi, odd, r_lo * muladd(z.hi, -0.5, 1.0)))
    half, *even = fit(cos_tail, _QUARTER_TURN, 7)
    head = dominated_sum(1.0, z.hi, half)
    small = muladd(-r, r_lo, muladd(z.lo, half, head.lo))
    cosine = ordered_sum(head.hi, muladd(z.hi * z.hi, horner(z.hi, tuple(even)), small))
    turned = is_odd(k_bits)
    hi, lo = quotient(_choose(turned, cosine, sine), _choose(turned, sine, cosine))
    value = where(x.equals(0.0), x, negate_if_odd(hi + lo, k_bits))
    return libm_where(_is_huge(x), value, "tan", x)


def _angle(y: Vector, x: Vector) -> Vector:
    """atan2(y, x) as n pi / 4 + atan(t) with |t| <= 1/2, if the larger size is moderate."""
    steep, left = abs(y) > abs(x), is_negative(x)
    a, b = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    # atan(a / b) = pi / 4 + atan((a - b) / (a + b)), and a - b is exact for a >= b / 2.
    diagonal = a + a > b
    above = Parts(where(diagonal, a - b, a), a.like(0.0))
    t = quotient(above, ordered_sum(b, where(diagonal, a, 0.0)))
    z = t.hi * t.hi
    tail = muladd(t.hi * z, polynomial(z, fit(atan_tail, (0.0, 0.25), 13)), muladd(-z, t.lo, t.lo))
    n = where(diagonal, 1.0, 0.0)
    n = where(steep, 2.0 - n, n)
    n, sign = where(left, 4.0 - n, n), where(steep ^ left, -1.0, 1.0)
    eighth, eighth_lo = split(PI / 4, bits=50)
    head = ordered_sum(n * eighth, sign * t.hi)
    return copysign(head.hi + muladd(sign, tail, muladd(n, eighth_lo, head.lo)), y)


def atan(x: Vector) -> Vector:
    return _angle(clamp(x, -_LARGE, _LARGE), x.like(1.0))


def _is_extreme(x: Vector, y: Vector) -> Vector:
    size = abs(x) + abs(y)
    return ~((size > _SMALL) & (size < _LARGE))


def atan2(y: Vector, x: Vector) -> Vector:
    return libm_where(_is_extreme(x, y), _angle(y, x), "atan2", y, x)


def hypot(x: Vector, y: Vector) -> Vector:
    return libm_where(_is_extreme(x, y), sqrt(muladd(x, x, y * y)), "hypot", x, y)
