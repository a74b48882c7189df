"""erf: a polynomial below 1, and the complement of a decaying function above."""

from pamirjit.native.formulas.vector import Vector, clamp, copysign, muladd, polynomial, where

from ..constants import ERFC_CENTRE, erf_tail, erfc_factor, fit
from .exponential import exp

_SATURATION = 6.0  # erf rounds to 1 from here on
_MAPPED = (-0.5, 0.3334)  # (x - c) / (x + c) from x = 1 to there


def erf(x: Vector) -> Vector:
    size = clamp(abs(x), 0.0, _SATURATION)
    z = size * size
    near = muladd(size, polynomial(z, fit(erf_tail, (0.0, 1.0), 13)), size)
    inverse = 1.0 / (size + ERFC_CENTRE)
    factor = polynomial((size - ERFC_CENTRE) * inverse, fit(erfc_factor, _MAPPED, 15))
    far = muladd(exp(-z), factor * -inverse, 1.0)
    return copysign(where(size < 1.0, near, far), x)
