"""Square and cube roots, each a correction to the root in doubles."""

import math

from pamirjit.native.formulas import vector
from pamirjit.native.formulas.exact import ordered_sum, two_product
from pamirjit.native.formulas.pair import Pair, choose, copysign, ldexp, outlined, settle
from pamirjit.native.formulas.vector import Vector, fma, is_finite, muladd, nearest_integer, where

from ..double import exponential, logarithm

# Numbers below 2^-_LIFT are raised by 2^_LIFT, clear of the subnormals.
_LIFT = 600


def exponent(x: Vector) -> Vector:
    """The whole k that brings x / 2^k within a factor sqrt(2) of 1, for finite x > 0."""
    tiny = x < 2.0**-_LIFT
    k, _ = logarithm.decompose(x * where(tiny, 2.0**_LIFT, 1.0))
    return k - where(tiny, _LIFT, 0.0)


def is_ordinary(x: Vector) -> Vector:
    return is_finite(x) & x.differs(0.0)


def larger_size(x: Pair, y: Pair) -> Vector:
    return where(abs(x.hi) > abs(y.hi), abs(x.hi), abs(y.hi))


@outlined
def sqrt(x: Pair) -> Pair:
    tiny = x.hi < 2.0**-_LIFT
    x = x.times(where(tiny, 2.0**_LIFT, 1.0))
    root = vector.sqrt(x.hi)
    correction = (fma(-root, root, x.hi) + x.lo) / (root + root)
    return settle(root, ordered_sum(root, correction)).times(where(tiny, 2.0 ** (-_LIFT / 2), 1.0))


@outlined
def cbrt(x: Pair) -> Pair:
    k, _ = nearest_integer(exponent(abs(x.hi)), 1 / 3)
    m = ldexp(abs(x), -3.0 * k)
    guess = exponential.exp(logarithm.log(m.hi) * (1 / 3))
    # With e = 1 - guess^3 / m, the root is guess (1 + e / 3 + 2 e^2 / 9 + ...).
    e = (m - Pair(*two_product(guess, guess)) * guess) / m
    step = e * guess / 3.0
    root = Pair(step.hi, muladd(step.hi * e.hi, 2 / 3, step.lo)) + guess
    return choose(is_ordinary(x.hi), copysign(ldexp(root, k), x), x)


@outlined
def hypot(x: Pair, y: Pair) -> Pair:
    size = larger_size(x, y)
    k = where(is_ordinary(size), exponent(size), 0.0)
    a, b = ldexp(x, -k), ldexp(y, -k)
    infinite = abs(x.hi).equals(math.inf) | abs(y.hi).equals(math.inf)
    return choose(infinite, math.inf, ldexp(sqrt(a * a + b * b), k))
