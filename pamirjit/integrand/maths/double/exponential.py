"""exp and its relatives, from x = k log(2) + r with k whole and |r| <= log(2) / 2."""

import math

from ..constants import LN2, exp_tail, fit, split
from ..control import amend
from ..vector import (
    FRACTION_BITS,
    Vector,
    muladd,
    nearest_integer,
    polynomial,
    where,
)

# 42 bits, so that the product with an 11-bit exponent is exact.
LN2_HI, LN2_LO = split(LN2, bits=42)
LOG2_E = float(1 / LN2)
REDUCED = (-0.3466, 0.3466)  # log(2) / 2, rounded up
# exp(x) is a normal number up to this |x|, and is zero or infinite beyond the next.
NORMAL_LIMIT = 708.0
RANGE_LIMIT = 746.0
# A shift of the exponent that brings every result between those limits back to a normal number.
_SHIFT = 64


def _exp_reduced(r: Vector) -> Vector:
    return muladd(muladd(polynomial(r, fit(exp_tail, REDUCED, 10)), r, 1.0), r, 1.0)


def _scale(value: Vector, k_bits: Vector, x: Vector) -> Vector:
    """2^k `value`, which is about exp(x)."""
    wrapped = value.as_bits() + (k_bits << FRACTION_BITS)

    def beyond_normal() -> list[Vector]:
        factor = where(x < 0.0, 2.0**-_SHIFT, 2.0**_SHIFT)
        shifted = (wrapped - factor.as_bits() + x.like(1.0).as_bits()).as_real()
        limit = where(x < 0.0, 0.0, x + math.inf)
        return [where(abs(x) < RANGE_LIMIT, shifted, limit) * factor]

    return amend(~(abs(x) <= NORMAL_LIMIT), [wrapped.as_real()], beyond_normal)[0]


def exp(x: Vector, lo: Vector | None = None) -> Vector:
    """exp(x + lo), where lo is no more than a rounding error of x."""
    k, k_bits = nearest_integer(x, LOG2_E)
    r = muladd(k, -LN2_HI, x)
    r = muladd(k, -LN2_LO, r) if lo is None else r + muladd(k, -LN2_LO, lo)
    return _scale(_exp_reduced(r), k_bits, x)
