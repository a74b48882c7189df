"""Constants and polynomial coefficients, derived in decimal arithmetic when first needed."""

import math
from collections.abc import Callable
from decimal import ROUND_HALF_EVEN, Context, Decimal, localcontext
from fractions import Fraction
from functools import cache

from pamirjit.native.formulas.exact import split

# Enough for four doubles, and independent of the user's own decimal context.
_CONTEXT = Context(prec=80, rounding=ROUND_HALF_EVEN, Emin=-9999, Emax=9999, traps=[])
_FIXED_POINT = 1 << 320
_NEGLIGIBLE = Decimal("1e-50")
# Laplace's continued fraction for erfc has an error near exp(-2 x sqrt(2 depth)): under 1e-45.
_FRACTION_FROM, _FRACTION_DEPTH = 4, 120
# The x at the centre of the variable in which erfc is fitted.
ERFC_CENTRE = 3

# Stirling's series then has an error under 1e-32.
_STIRLING_SHIFT, _STIRLING_TERMS = 30, 12
# For x >= 8 the integrand is analytic within 2.8 of the real axis, so the error is under 1e-24.
_HANKEL_STEP, _HANKEL_NODES = Decimal("0.25"), 32

RealFunction = Callable[[Decimal], Decimal]


def _arctangent(n: int, sign: int) -> Fraction:
    """atan(1/n) if `sign` is -1, and atanh(1/n) if it is 1."""
    total, power, i = 0, _FIXED_POINT // n, 0
    while power:
        total += sign**i * (power // (2 * i + 1))
        power //= n * n
        i += 1
    return Fraction(total, _FIXED_POINT)


PI = 16 * _arctangent(5, -1) - 4 * _arctangent(239, -1)  # Machin's formula
LN2 = 2 * _arctangent(3, 1)
LN10 = 3 * LN2 + 2 * _arctangent(9, 1)  # 10 = 2^3 (1 + 1/9) / (1 - 1/9)


def _series(x: Decimal, denominator: Callable[[int], int]) -> Decimal:
    """The sum of x^n / denominator(n)."""
    total, power, n = Decimal(0), Decimal(1), 0
    while abs(term := power / denominator(n)) > _NEGLIGIBLE:
        total, power, n = total + term, power * x, n + 1
    return total


def exp_tail(r: Decimal) -> Decimal:
    """(exp(r) - 1 - r) / r^2."""
    return _series(r, lambda n: math.factorial(n + 2))


def sinh_tail(z: Decimal) -> Decimal:
    """(sinh(r) - r) / r^3 at z = r^2."""
    return _series(z, lambda n: math.factorial(2 * n + 3))


def cosh_tail(z: Decimal) -> Decimal:
    """(cosh(r) - 1) / r^2 at z = r^2."""
    return _series(z, lambda n: math.factorial(2 * n + 2))


def sin_tail(z: Decimal) -> Decimal:
    """(sin(r) - r) / r^3 at z = r^2."""
    return -sinh_tail(-z)


def cos_tail(z: Decimal) -> Decimal:
    """(cos(r) - 1) / r^2 at z = r^2."""
    return -cosh_tail(-z)


def atan_tail(z: Decimal) -> Decimal:
    """(atan(r) - r) / r^3 at z = r^2."""
    return -_series(-z, lambda n: 2 * n + 3)


def log_tail(z: Decimal) -> Decimal:
    """(log(m) - u) / u^3 at z = u^2, where u = 2 (m - 1) / (m + 1)."""
    return -atan_tail(-z / 4) / 4


def _root_pi() -> Decimal:
    return (Decimal(PI.numerator) / PI.denominator).sqrt()


def erf_tail(z: Decimal) -> Decimal:
    """(erf(r) - r) / r at z = r^2."""
    return 2 / _root_pi() * _series(-z, lambda n: math.factorial(n) * (2 * n + 1)) - 1


def erfc_factor(t: Decimal) -> Decimal:
    """(x + c) exp(x^2) erfc(x) at t = (x - c) / (x + c), where c is ERFC_CENTRE."""
    x = ERFC_CENTRE * (1 + t) / (1 - t)
    if x < _FRACTION_FROM:
        return (x + ERFC_CENTRE) * (x * x).exp() * (1 - x - x * erf_tail(x * x))
    below = x
    for n in range(_FRACTION_DEPTH, 0, -1):
        below = x + n / (2 * below)
    return (x + ERFC_CENTRE) / (_root_pi() * below)


@cache
def stirling_coefficients(count: int) -> tuple[Fraction, ...]:
    """B(2k) / (2k (2k - 1)) from k = 1, where B are the Bernoulli numbers."""
    even = [Fraction(1)]
    for m in range(2, 2 * count + 1, 2):
        earlier = sum(math.comb(m + 1, 2 * j) * b for j, b in enumerate(even))
        even.append(Fraction(1, 2) - Fraction(earlier) / (m + 1))
    return tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(even) if k)


@cache
def _log_gamma(x: Decimal) -> Decimal:
    """log Gamma(x), less a constant, from Stirling's series at x + _STIRLING_SHIFT."""
    far, product = x + _STIRLING_SHIFT, math.prod(x + k for k in range(_STIRLING_SHIFT))
    terms = enumerate(stirling_coefficients(_STIRLING_TERMS))
    series = sum(c.numerator / (c.denominator * far ** (2 * k + 1)) for k, c in terms)
    return (far - Decimal("0.5")) * far.ln() - far + series - Decimal(product).ln()


def log_gamma_tail(u: Decimal) -> Decimal:
    """log Gamma(2 + u) / u."""
    return (_log_gamma(2 + u) - _log_gamma(Decimal(2))) / u


def bessel_tail(order: int, z: Decimal) -> Decimal:
    """J(x) / x^order at z = x^2."""
    return _series(-z / 4, lambda n: 2**order * math.factorial(n) * math.factorial(n + order))


@cache
def _gaussian_nodes() -> list[tuple[Decimal, Decimal]]:
    """s^2 and the weight, in the trapezoid rule for an even function times exp(-s^2)."""
    squares = [(_HANKEL_STEP * k) ** 2 for k in range(_HANKEL_NODES)]
    return [(square, (-square).exp() * (2 if square else 1)) for square in squares]


@cache
def hankel_factor(order: int, z: Decimal) -> tuple[Decimal, Decimal]:
    """P(x) and x Q(x) of Hankel's expansion at z = 1 / x^2, for order 0 or 1.

    P + iQ is the mean of (1 + i s^2 / 2x)^(order - 1/2) under the weight s^(2 order) exp(-s^2).
    """
    inverse, p, q, total = z.sqrt(), Decimal(0), Decimal(0), Decimal(0)
    for square, weight in _gaussian_nodes():
        y, weight = square * inverse / 2, weight * square if order else weight
        size = (1 + y * y).sqrt()
        real = ((size + 1) / 2).sqrt()
        parts = (real, y / (2 * real)) if order else (real / size, -y / (2 * real * size))
        p, q, total = p + weight * parts[0], q + weight * parts[1], total + weight
    return p / total, q / total / inverse


def _value_at_zero(nodes: list[Decimal], values: list[Decimal]) -> Decimal:
    """The constant term of the interpolating polynomial, by Neville's scheme."""
    for step in range(1, len(nodes)):
        values = [
            (nodes[i + step] * values[i] - nodes[i] * values[i + 1]) / (nodes[i + step] - nodes[i])
            for i in range(len(values) - 1)
        ]
    return values[0]


@cache
def fit_parts(
    function: RealFunction, interval: tuple[float, float], count: int, paired: int
) -> tuple[tuple[float, ...], ...]:
    """A polynomial of `count` terms through `function` at the interval's Chebyshev nodes.

    The first `paired` coefficients are two doubles each, and the others one. Each is rounded
    before the next is found, so that the later ones make up for its rounding.
    """
    low, high = interval
    # Rounded nodes give the same coefficients whatever the platform's cosine.
    cosines = [round(math.cos(math.pi * (i + 0.5) / count), 6) for i in range(count)]
    points = sorted((low + (high - low) * (1 + cosine) / 2 for cosine in cosines), key=abs)
    coefficients = []
    with localcontext(_CONTEXT):
        nodes = [Decimal(point) for point in points]
        values = [function(node) for node in nodes]
        for i in range(count):
            parts = split(_value_at_zero(nodes, values), 2 if i < paired else 1)
            coefficients.append(parts)
            rounded, nodes = sum(map(Decimal, parts)), nodes[1:]
            values = [(y - rounded) / node for y, node in zip(values[1:], nodes, strict=True)]
    return tuple(coefficients)


def fit(function: RealFunction, interval: tuple[float, float], count: int) -> tuple[float, ...]:
    """As `fit_parts`, with every coefficient a double."""
    return tuple(parts[0] for parts in fit_parts(function, interval, count, 0))
