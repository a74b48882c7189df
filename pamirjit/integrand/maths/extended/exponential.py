"""exp and the hyperbolic functions, from x = k log(2) + r with |r| <= log(2) / 2."""

from pamirjit.native.formulas import vector
from pamirjit.native.formulas.exact import two_sum
from pamirjit.native.formulas.pair import (
    Pair,
    choose,
    clamp,
    copysign,
    ldexp,
    outlined,
    series,
    subtract_multiple,
)
from pamirjit.native.formulas.vector import Vector, nearest_integer, power_of_two

from ..constants import LN2, exp_tail, fit_parts
from ..double.exponential import LOG2_E, RANGE_LIMIT, REDUCED

# Beyond this, exp(-x) is lost in rounding beside 1.
_SATURATION = 100.0


@outlined
def _expm1_reduced(r: Pair) -> Pair:
    return r * series(r, fit_parts(exp_tail, REDUCED, 19, 12))


def _reduce(x: Pair, low: float = -RANGE_LIMIT) -> tuple[Vector, Pair]:
    """k and exp(r) - 1, for x held between `low` and overflow."""
    x = clamp(x, low, RANGE_LIMIT)
    k, _ = nearest_integer(x.hi, LOG2_E)
    return k, _expm1_reduced(subtract_multiple(x, k, LN2, 3))


@outlined
def exp(x: Pair) -> Pair:
    k, growth = _reduce(x)
    return ldexp(growth + 1.0, k)


@outlined
def exp2(x: Pair) -> Pair:
    x = clamp(x, -RANGE_LIMIT * LOG2_E, RANGE_LIMIT * LOG2_E)
    k, _ = nearest_integer(x.hi, 1.0)
    return ldexp(_expm1_reduced((x - k) * LN2) + 1.0, k)


@outlined
def expm1(x: Pair) -> Pair:
    # exp(x) - 1 = 2^k ((exp(r) - 1) + (1 - 2^-k))
    k, growth = _reduce(x, -_SATURATION)
    shrink = power_of_two(vector.clamp(-k, 1 - vector.EXPONENT_BIAS, vector.EXPONENT_BIAS))
    return copysign(ldexp(growth + Pair(*two_sum(-shrink, 1.0)), k), x)


@outlined
def cosh(x: Pair) -> Pair:
    k, growth = _reduce(abs(x))
    half = ldexp(growth + 1.0, k - 1.0)
    return half + 0.25 / half


@outlined
def sinh(x: Pair) -> Pair:
    t = expm1(abs(x))
    return copysign(choose(abs(x.hi) > _SATURATION, cosh(x), (t + t / (t + 1.0)).times(0.5)), x)


@outlined
def tanh(x: Pair) -> Pair:
    t = expm1(clamp(abs(x), 0.0, _SATURATION).times(2.0))
    return copysign(t / (t + 2.0), x)
