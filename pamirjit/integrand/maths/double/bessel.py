"""Bessel functions of orders 0 and 1: a polynomial in x^2 near 0, and Hankel's form beyond."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial

from pamirjit.native.formulas.control import amend
from pamirjit.native.formulas.vector import Vector, copysign, polynomial, sqrt, where

from ..constants import RealFunction, bessel_tail, fit, hankel_factor
from .exponential import exp
from .trigonometric import cos, sin

_OSCILLATING_FROM = 8.0
# Beyond this the asymptotic series of I has terms below the rounding error, and short of it the
# power series needs no more than this many.
_ASYMPTOTIC_FROM, _ASYMPTOTIC_TERMS, _POWER_TERMS = 20.0, 26, 36


@cache
def _centred(order: int) -> RealFunction:
    """Powers of x^2 itself would cancel."""
    return lambda t: bessel_tail(order, t + Decimal(_OSCILLATING_FROM**2 / 2))


@cache
def _hankel(order: int, part: int) -> RealFunction:
    return lambda z: hankel_factor(order, z)[part]


def _first_kind(order: int, x: Vector) -> Vector:
    size, middle = abs(x), _OSCILLATING_FROM**2 / 2
    near = polynomial(x * x - middle, fit(_centred(order), (-middle, middle), 18))
    near = near * size if order else where(size < 2.0**-27, 1.0, near)

    def far() -> list[Vector]:
        inverse, interval = 1.0 / size, (0.0, _OSCILLATING_FROM**-2)
        p, q = (polynomial(inverse * inverse, fit(_hankel(order, k), interval, 12)) for k in (0, 1))
        q, s, c = q * inverse, sin(size), cos(size)
        # The phase is x - (2 order + 1) pi / 4, which could not be formed without rounding.
        waves = p * (s - c) + q * (s + c) if order else p * (c + s) + q * (c - s)
        return [waves * sqrt(inverse * (1 / math.pi))]

    value = amend(size > _OSCILLATING_FROM, [near], far)[0]
    return value * copysign(1.0, x) if order else value


def _modified(order: int, x: Vector) -> Vector:
    """exp(-|x|) I(x). Both series have terms of one sign."""
    size = abs(x)
    powers = (
        2 ** (2 * k + order) * math.factorial(k) * math.factorial(k + order)
        for k in range(_POWER_TERMS)
    )
    near = polynomial(x * x, tuple(1 / each for each in powers))
    near = (near * size if order else near) * exp(-where(size < _ASYMPTOTIC_FROM, size, 0.0))
    terms = [Fraction(1)]
    for k in range(1, _ASYMPTOTIC_TERMS):
        terms.append(terms[-1] * ((2 * k - 1) ** 2 - 4 * order) / (8 * k))
    inverse = 1.0 / size
    far = polynomial(inverse, tuple(map(float, terms))) * sqrt(inverse) * (2 * math.pi) ** -0.5
    value = where(size < _ASYMPTOTIC_FROM, near, far)
    return copysign(value, x) if order else value


j0, j1 = partial(_first_kind, 0), partial(_first_kind, 1)
i0e, i1e = partial(_modified, 0), partial(_modified, 1)
