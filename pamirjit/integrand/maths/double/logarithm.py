"""Logarithms and powers, from x = 2^k m with k whole and m within a factor sqrt(2) of 1."""

import math
import struct
from fractions import Fraction

from pamirjit.native.formulas.control import amend, libm_where
from pamirjit.native.formulas.exact import Parts, dominated_sum, ordered_sum, two_product
from pamirjit.native.formulas.vector import (
    EXPONENT_BIAS,
    FRACTION_BITS,
    ROUNDER,
    SMALLEST_NORMAL,
    Vector,
    copysign,
    fma,
    intrinsic,
    is_finite,
    muladd,
    polynomial,
    where,
)

from ..constants import LN2, LN10, fit, fit_parts, log_tail, split
from .exponential import LN2_HI, LN2_LO, exp

# The range of u^2 for u = 2 (m - 1) / (m + 1), rounded up.
REDUCED = (0.0, 0.1178)
_ROOT_HALF_BITS = int.from_bytes(struct.pack(">d", math.sqrt(0.5)))


def decompose(x: Vector) -> tuple[Vector, Vector]:
    """k and m, for a positive normal number."""
    offset = x.as_bits() + ((EXPONENT_BIAS << FRACTION_BITS) - _ROOT_HALF_BITS)
    biased = ((offset >> FRACTION_BITS) | x.like(ROUNDER).as_bits()).as_real()
    m = (offset & ((1 << FRACTION_BITS) - 1)) + _ROOT_HALF_BITS
    return biased - (ROUNDER + EXPONENT_BIAS), m.as_real()


def is_awkward(x: Vector) -> Vector:
    """Whether x is anything but a positive normal number."""
    return ~((x >= SMALLEST_NORMAL) & (x < math.inf))


def _log_reduced(m: Vector) -> tuple[Vector, Vector, Vector]:
    """f, s and t in log(m) = f + s t. Since f is exact, only the smaller term has an error."""
    f = m - 1.0
    s = f / (m + 1.0)
    z = s * s
    # With u = 2 s = f - s f, log(m) = u + u^3 tail(u^2).
    terms = tuple(8 * 4**i * c for i, c in enumerate(fit(log_tail, REDUCED, 7)))
    return f, s, muladd(z, polynomial(z, terms), -f)


def log(x: Vector) -> Vector:
    k, m = decompose(x)
    f, s, t = _log_reduced(m)
    value = muladd(k, LN2_HI, f) + muladd(s, t, k * LN2_LO)
    return libm_where(is_awkward(x), value, "log", x)


def log1p(x: Vector) -> Vector:
    rounded = 1.0 + x
    k, m = decompose(rounded)
    f, s, t = _log_reduced(m)
    lost = (x - (rounded - 1.0)) / rounded
    value = muladd(k, LN2_HI, f) + muladd(s, t, muladd(k, LN2_LO, lost))
    return libm_where(is_awkward(rounded), copysign(value, x), "log1p", x)


def _log_to_base(x: Vector, log_base: Fraction, name: str) -> Vector:
    k, m = decompose(x)
    f, s, t = _log_reduced(m)
    (factor, factor_lo), (step, step_lo) = split(1 / log_base), split(LN2 / log_base, bits=42)
    small = muladd(s * t, factor, muladd(f, factor_lo, k * step_lo))
    return libm_where(is_awkward(x), muladd(k, step, fma(f, factor, small)), name, x)


def log2(x: Vector) -> Vector:
    return _log_to_base(x, LN2, "log2")


def log10(x: Vector) -> Vector:
    return _log_to_base(x, LN10, "log10")


def _log_parts(x: Vector) -> Parts:
    """log(x) to about 64 bits, as exp needs if its argument is to be as large as 2^10."""
    k, m = decompose(x)
    f, inverse = m - 1.0, 2.0 / (m + 1.0)
    u = f * inverse
    u_error = fma(u, f * -0.5, f - u) * inverse
    z = two_product(u, u)
    cube = two_product(z.hi, u)
    (twelfth, twelfth_lo), *higher = fit_parts(log_tail, REDUCED, 9, 1)
    head = dominated_sum(u, cube.hi, twelfth)
    total = ordered_sum(k * LN2_HI, head.hi)
    # The derivative of log(m) with respect to u is 1 / (1 - z / 4).
    small = muladd(u_error, muladd(muladd(z.hi, 1 / 16, 1 / 4), z.hi, 1.0), head.lo)
    small = muladd(muladd(z.lo, u, cube.lo), twelfth, small) + muladd(k, LN2_LO, total.lo)
    tail = polynomial(z.hi, (twelfth_lo, *(parts[0] for parts in higher)))
    return ordered_sum(total.hi, muladd(cube.hi, tail, small))


def _is_whole(y: Vector) -> Vector:
    return intrinsic("trunc", y).equals(y)


def power(x: Vector, y: Vector) -> Vector:
    logarithm = _log_parts(abs(x))
    exponent = two_product(y, logarithm.hi)
    size = exp(exponent.hi, muladd(y, logarithm.lo, exponent.lo))

    def special() -> list[Vector]:
        # A negative base with a whole exponent is common enough to stay on vectors.
        signed = where(_is_whole(y * 0.5), size, -size)
        return [libm_where(awkward & (is_awkward(-x) | ~_is_whole(y) | wild), signed, "pow", x, y)]

    wild = ~is_finite(y)
    awkward = is_awkward(x) | wild
    return amend(awkward, [size], special)[0]
