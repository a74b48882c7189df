"""erf and its complements: a polynomial near 0, and beyond it a slow factor of exp(-x^2)."""

import math

from pamirjit.native.formulas.control import amend
from pamirjit.native.formulas.exact import two_product
from pamirjit.native.formulas.vector import Vector, clamp, copysign, muladd, polynomial, where

from ..constants import ERFC_CENTRE, erf_tail, erfc_factor, fit
from .exponential import exp

_SATURATION = 6.0  # erf rounds to 1 from here on
_UNDERFLOW = 28.0  # and erfc to 0
_MAPPED = (-0.5, 0.3334)  # (x - c) / (x + c) from x = 1 to there


def erf(x: Vector) -> Vector:
    size = clamp(abs(x), 0.0, _SATURATION)
    z = size * size
    near = muladd(size, polynomial(z, fit(erf_tail, (0.0, 1.0), 13)), size)
    inverse = 1.0 / (size + ERFC_CENTRE)
    factor = polynomial((size - ERFC_CENTRE) * inverse, fit(erfc_factor, _MAPPED, 15))
    far = muladd(exp(-z), factor * -inverse, 1.0)
    return copysign(where(size < 1.0, near, far), x)


def _scaled(size: Vector) -> Vector:
    """exp(x^2) erfc(x) for x >= 0."""
    t = 1.0 - 2 * ERFC_CENTRE / (size + ERFC_CENTRE)
    return polynomial(t, fit(erfc_factor, (-1.0, 1.0), 26)) / (size + ERFC_CENTRE)


def erfc(x: Vector) -> Vector:
    size = clamp(abs(x), 0.0, _UNDERFLOW)
    square = two_product(size, size)
    far = exp(-square.hi, -square.lo) * _scaled(size)
    near = 1.0 - muladd(x, polynomial(square.hi, fit(erf_tail, (0.0, 0.25), 10)), x)
    return where(size < 0.5, near, where(x < 0.0, 2.0 - far, far))


def erfcx(x: Vector) -> Vector:
    right = _scaled(abs(x))

    def reflected() -> list[Vector]:
        square = two_product(x, x)
        return [where(x < -_UNDERFLOW, math.inf, 2.0 * exp(square.hi, square.lo) - right)]

    return amend(x < 0.0, [right], reflected)[0]
