"""The positive nodes of the nested Gauss-Kronrod-Patterson rules of 3, 7 and 15 points."""

import itertools
from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cache

import numpy as np

from pamirjit.rules.exact import solve

# Double-double numbers hold 32 digits; the rest absorb cancellation in the weights.
PRECISION = Context(prec=60)
# Each step doubles the digits of a root, from the six of its first guess.
_NEWTON_STEPS = 5


@cache
def squared_nodes() -> tuple[Decimal, ...]:
    """The squares of the seven nodes: rule by rule, and ascending within each rule."""
    # Polynomials in y = x^2, lowest power first. The node 0 and the odd extension give a factor y.
    weight = [Fraction(0), Fraction(1)]
    squares: list[Decimal] = []
    for count in (1, 2, 4):
        extension = _orthogonal(weight, count)
        squares += _roots(extension)
        weight = list(np.convolve(np.array(weight), np.array(extension)))
    return tuple(squares)


def _orthogonal(weight: Sequence[Fraction], degree: int) -> list[Fraction]:
    """The monic polynomial whose product with `weight` is orthogonal to all lower powers."""
    means = [
        sum((c / (2 * (i + n) + 1) for i, c in enumerate(weight)), Fraction(0))
        for n in range(2 * degree)
    ]
    equations = [[*means[n : n + degree], -means[n + degree]] for n in range(degree)]
    return [*solve(equations), Fraction(1)]


def _roots(polynomial: Sequence[Fraction]) -> list[Decimal]:
    with localcontext(PRECISION):
        terms = [Decimal(c.numerator) / c.denominator for c in polynomial]
        guesses = np.sort(np.roots([float(c) for c in reversed(terms)]))
        # Rounding the guesses keeps every digit of the roots the same on every machine.
        roots = [Decimal(f"{guess:.6f}") for guess in guesses]
        for _, i in itertools.product(range(_NEWTON_STEPS), range(len(roots))):
            value = sum(c * roots[i] ** n for n, c in enumerate(terms))
            slope = sum(n * c * roots[i] ** (n - 1) for n, c in enumerate(terms))
            roots[i] -= Decimal(value) / slope
    return roots
