"""Gauss-Legendre and Chebyshev-Lobatto points on [-1, 1], to double-double precision.

The work is done in fixed point: an integer i stands for i / 2**_BITS.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pamirjit.rules.checks import whole_number
from pamirjit.rules.rule import Array, read_only

MAX_GAUSS_POINTS = 24
MAX_LOBATTO_POINTS = 64

_BITS = 192
_ONE = 1 << _BITS
# Results are rounded to this many bits, so that a value such as 1/2 has a low word of zero.
_KEPT_BITS = 140
# pi^(2k) / (2k)! is below 2^-_BITS from here on.
_SERIES_TERMS = 34


@lru_cache(maxsize=None, typed=True)
def gauss_legendre(n: int) -> tuple[Array, Array]:
    """The ascending nodes and the weights, which sum to 1, of the n-point Gauss rule.

    Each has shape (2, n): high words, then low words.
    """
    n = whole_number("n", n, 1, MAX_GAUSS_POINTS)
    # 2^n P_n(x) is x^(n mod 2) times a polynomial in x^2 with these coefficients, highest first.
    legendre = [
        (-1) ** k * math.comb(n, k) * math.comb(2 * n - 2 * k, n) << _BITS
        for k in range(n // 2 + 1)
    ]
    nodes, weights = [], []
    for i in range(n // 2, 0, -1):
        guess = (1 - (n - 1) / (8 * n**3)) * math.cos(math.pi * (4 * i - 1) / (4 * n + 2))
        square, slope = _root(legendre, int(guess**2 * _ONE))
        nodes.append(math.isqrt(square << _BITS))
        # The weight is 1 / ((1 - x^2) P_n'(x)^2), and 2^n P_n' = 2 x^(1 + n mod 2) * slope.
        power = square * (square if n % 2 else _ONE)
        weights.append((1 << 6 * _BITS + 2 * n) // (4 * (_ONE - square) * power * slope**2))
    centre = n % 2
    nodes = [-node for node in reversed(nodes)] + [0] * centre + nodes
    weights = weights[::-1] + [_ONE - 2 * sum(weights)] * centre + weights
    return read_only(_words(nodes)), read_only(_words(weights))


@lru_cache(maxsize=None, typed=True)
def chebyshev_lobatto(m: int) -> tuple[Array, Array]:
    """The m extrema of T_(m-1), ascending, and the map from values there to coefficients.

    The shapes are (2, m) and (2, m, m): high words, then low words. The polynomial through the
    values is the sum of c_k T_k(x), with c_k the sum of transform[k, j] * value[j].
    """
    m = whole_number("m", m, 2, MAX_LOBATTO_POINTS)
    n = m - 1
    cosines = [_ONE, _cos_pi_over(n)]
    while len(cosines) < 2 * n:
        cosines.append((2 * cosines[1] * cosines[-1] >> _BITS) - cosines[-2])
    angles = np.arange(n, -1, -1)
    ends_halved = np.where(angles % n == 0, 0.5, 1.0)
    transform = _words([2 * c // n for c in cosines])[:, np.outer(angles[::-1], angles) % (2 * n)]
    transform = np.ascontiguousarray(transform * np.outer(ends_halved, ends_halved))
    return read_only(_words(cosines[n::-1])), read_only(transform)


def _root(polynomial: Sequence[int], x: int) -> tuple[int, int]:
    """The root near x, by Newton's method, and the slope there."""
    while True:
        value = slope = 0
        for coefficient in polynomial:
            slope = (slope * x >> _BITS) + value
            value = (value * x >> _BITS) + coefficient
        step = (value << _BITS) // slope
        x -= step
        if step.bit_length() < _BITS - _KEPT_BITS:
            return x, slope


def _cos_pi_over(n: int) -> int:
    """cos(pi / n) from its series, with pi^2 as the root of the series of sin(x) / x in x^2."""
    terms = range(_SERIES_TERMS, -1, -1)
    sinc = [(-1) ** k * (_ONE << _BITS) // math.factorial(2 * k + 1) for k in terms]
    square = _root(sinc, int(math.pi**2 * _ONE))[0] // n**2
    cosine = _ONE
    for k in terms[:-1]:
        cosine = _ONE - (cosine * square >> _BITS) // (2 * k * (2 * k - 1))
    return cosine


def _words(values: Sequence[int]) -> Array:
    """High and low words, as two rows."""
    dropped = _BITS - _KEPT_BITS
    kept = [(value + (1 << dropped - 1)) >> dropped for value in values]
    high = [float(value) for value in kept]
    low = [float(value - int(word)) for value, word in zip(kept, high, strict=True)]
    return np.ldexp([high, low], -_KEPT_BITS)
