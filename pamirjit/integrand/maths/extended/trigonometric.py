"""Circular functions, from x = k pi / 2 + r with |r| <= pi / 4, and their inverses."""

import math

from pamirjit.native.formulas import vector
from pamirjit.native.formulas.pair import (
    Pair,
    choose,
    copysign,
    ldexp,
    outlined,
    series,
    subtract_multiple,
)
from pamirjit.native.formulas.vector import (
    ROUNDER,
    Vector,
    is_finite,
    is_odd,
    nearest_integer,
    where,
)

from ..constants import PI, cos_tail, fit_parts, sin_tail
from ..double import trigonometric
from .roots import exponent, larger_size, sqrt

# Up to here k is found from the high part alone, to 2^-6. Beyond it the result is NaN.
_REDUCTION_LIMIT = 2.0**45
_REDUCED = (0.0, 0.66)  # ((1/2 + 2^-6) pi / 2)^2, rounded up


@outlined
def _turned_sine(x: Pair, turns: Pair) -> Pair:
    """sin(x + turns pi / 2), for a whole number of turns."""
    k, _ = nearest_integer(x.hi, float(2 / PI))
    r = subtract_multiple(x, k, PI / 2, 4)
    quadrant = (k + turns.hi + ROUNDER).as_bits()
    odd = is_odd(quadrant)
    sine, cosine = (fit_parts(tail, _REDUCED, 11, 8) for tail in (sin_tail, cos_tail))
    coefficients = [
        [where(odd, c, s) for c, s in zip(*parts, strict=True)]
        for parts in zip(cosine, sine, strict=True)
    ]
    value = (choose(odd, 1.0, r) * series(r * r, coefficients)).negated(is_odd(quadrant >> 1))
    return choose(abs(x.hi) > _REDUCTION_LIMIT, math.nan, value)


def sin(x: Pair) -> Pair:
    return choose(x.hi.equals(0.0), x, _turned_sine(x, x.like(0.0)))


def cos(x: Pair) -> Pair:
    return _turned_sine(x, x.like(1.0))


@outlined
def tan(x: Pair) -> Pair:
    return sin(x) / cos(x)


def _direction(x: Vector) -> Vector:
    """x / inf, where inf / inf counts as 1."""
    return where(abs(x).equals(math.inf), vector.copysign(1.0, x), x * 0.0)


def _moderate(y: Pair, x: Pair) -> list[Pair]:
    """A point at a distance near 1 that has the angle C99 gives to (x, y)."""
    x = choose(x.hi.equals(0.0) & y.hi.equals(0.0), vector.copysign(1.0, x.hi), x)
    size = larger_size(x, y)
    k = where(is_finite(size), -exponent(size), 0.0)
    return [choose(size.equals(math.inf), _direction(c.hi), ldexp(c, k)) for c in (y, x)]


@outlined
def atan2(y: Pair, x: Pair) -> Pair:
    # Turn the point back by the angle in doubles. What is left is so small that it is its tangent.
    y, x = _moderate(y, x)
    guess = Pair(trigonometric.atan2(y.hi, x.hi))
    sine, cosine = sin(guess), cos(guess)
    return copysign((y * cosine - x * sine) / (x * cosine + y * sine) + guess.hi, y)


def atan(x: Pair) -> Pair:
    return atan2(x, x.like(1.0))


@outlined
def _other_leg(x: Pair) -> Pair:
    return sqrt((1.0 - x) * (x + 1.0))


def asin(x: Pair) -> Pair:
    return atan2(x, _other_leg(x))


def acos(x: Pair) -> Pair:
    return atan2(_other_leg(x), x)
