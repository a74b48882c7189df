"""Logarithms, powers and inverse hyperbolic functions, from x = 2^k (1 + f)."""

import math

from pamirjit.native.formulas.pair import (
    Pair,
    choose,
    copysign,
    equal,
    floor,
    ldexp,
    outlined,
    series,
)
from pamirjit.native.formulas.vector import Vector, is_finite, is_negative, where

from ..constants import LN2, LN10, fit_parts, log_tail
from ..double.logarithm import REDUCED
from .exponential import exp
from .roots import exponent, sqrt

# Beyond this, 1 is lost in rounding beside x, and x^2 is still far from overflow.
_LARGE = 2.0**120


@outlined
def _log1p_reduced(f: Pair) -> Pair:
    u = f / (f.times(0.5) + 1.0)
    return u * series(u * u, fit_parts(log_tail, REDUCED, 14, 9))


def _reduce(x: Pair) -> tuple[Vector, Pair]:
    k = exponent(x.hi)
    return k, ldexp(x, -k) - 1.0


def _with_limits(x: Pair, logarithm: Pair) -> Pair:
    """`logarithm`, or its value if x is zero, negative, infinite or NaN."""
    limit = where(x.hi.equals(0.0), -math.inf, where(x.hi > 0.0, math.inf, math.nan))
    return choose(~((x.hi > 0.0) & is_finite(x.hi)), limit, logarithm)


@outlined
def log(x: Pair) -> Pair:
    k, f = _reduce(x)
    return _with_limits(x, Pair(k) * LN2 + _log1p_reduced(f))


@outlined
def log1p(x: Pair) -> Pair:
    whole = x + 1.0
    k, f = _reduce(whole)
    value = Pair(k) * LN2 + _log1p_reduced(choose(k.equals(0.0), x, f))
    return _with_limits(whole, copysign(value, x))


@outlined
def log2(x: Pair) -> Pair:
    k, f = _reduce(x)
    return _with_limits(x, _log1p_reduced(f) * (1 / LN2) + k)


def log10(x: Pair) -> Pair:
    return log(x) * (1 / LN10)


def _is_whole(y: Pair) -> Vector:
    return equal(floor(y), y)


@outlined
def power(x: Pair, y: Pair) -> Pair:
    """The relative error grows as |y log(x)|, as does the effect of rounding y itself."""
    logarithm, whole = log(abs(x)), _is_whole(y)
    # C99: x^0, 1^y and (-1)^(+-inf) are 1, though the product would be NaN.
    unit = y.hi.equals(0.0) | (logarithm.hi.equals(0.0) & ((x.hi > 0.0) | whole))
    size = exp(choose(unit, 0.0, y * logarithm))
    signed = size.negated(is_negative(x.hi) & whole & ~_is_whole(y.times(0.5)))
    return choose((x.hi < 0.0) & is_finite(x.hi) & ~whole, math.nan, signed)


def _log_of_sum(x: Pair, excess: Pair) -> Pair:
    """log(1 + `excess`), which tends to log(2 x) for large x."""
    large = x.hi > _LARGE
    return log1p(choose(large, x, excess)) + choose(large, LN2, x.like(0.0))


@outlined
def asinh(x: Pair) -> Pair:
    size, square = abs(x), x * x
    return copysign(_log_of_sum(size, size + square / (sqrt(square + 1.0) + 1.0)), x)


@outlined
def acosh(x: Pair) -> Pair:
    t = x - 1.0
    return choose(t.hi < 0.0, math.nan, _log_of_sum(x, t + sqrt(t * (x + 1.0))))


@outlined
def atanh(x: Pair) -> Pair:
    size = abs(x)
    return copysign(log1p(size.times(2.0) / (1.0 - size)).times(0.5), x)
