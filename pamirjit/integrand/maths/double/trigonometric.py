"""Circular functions and their inverses."""

import math

from ..constants import PI, fit, sin_tail, split
from ..control import libm_where
from ..vector import ROUNDER, Vector, fma, muladd, nearest_integer, negate_if_odd, polynomial

# Up to here three doubles of pi give the remainder in full, and x / pi is good to 2^-23.
_REDUCTION_LIMIT = 2.0**30
_HALF_TURN = (0.0, 2.4675)  # (pi / 2)^2, rounded up
_INVERSE_PI = float(1 / PI)
# Every part is positive, which keeps the sign of x = -0 when k is 0.
_PI_PARTS = split(PI, 3, rounding=math.floor)


def _sin_reduced(x: Vector, k: Vector) -> Vector:
    """sin(x - k pi), for an argument within pi / 2 of zero."""
    r = x
    for part in _PI_PARTS:
        r = fma(k, -part, r)
    z = r * r
    # Adding zero to the cube makes the last product -0 at r = -0, which keeps that sign.
    return fma(muladd(r, z, 0.0), polynomial(z, fit(sin_tail, _HALF_TURN, 8)), r)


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
    return libm_where(_is_huge(x), negate_if_odd(value, shifted.as_bits()), "cos", x)
