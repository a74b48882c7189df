"""Fully symmetric interpolatory rules on a box, of any odd degree 2t + 1.

Take generators g_0 = 0, g_1, ..., g_t. Newton's interpolation in x^2 at their squares turns the
mean along an axis into a series, whose term m involves g_0 to g_m. The rule is the product of the
axes' series, cut after total index t. It has an orbit (g_k1, ..., g_kr) for each partition of a
number up to t, and is the only rule of its degree on those points.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from pamirjit.rules.orbits import Region, Sampling

Number = TypeVar("Number", Fraction, Decimal)
# An orbit, as the ascending numbers of its generators.
Indices = tuple[int, ...]


def sampling(region: Region, generators: Sequence[Fraction]) -> Sampling:
    """The rule of degree 2 * len(generators) + 1."""
    squares = [generator**2 for generator in (Fraction(0), *generators)]
    series = axis_series(squares, newton_moments(squares))
    weights = {
        region.orbit([generators[k - 1] for k in indices]): sum(terms, Fraction(0))
        for indices, terms in orbit_series(series, region.dim)
    }
    return {orbit: weight for orbit, weight in weights.items() if weight}


def point_count(region: Region, t: int) -> int:
    """The size of the rule of degree 2t + 1: the integer vectors with sum of |entries| up to t."""
    lengths = range(min(region.dim, t) + 1)
    return sum(2**r * math.comb(region.dim, r) * math.comb(t, r) for r in lengths)


def delayed_count(region: Region, delays: Sequence[int], t: int) -> int:
    """The size of the rule in which generator k first has weight at index `delays[k - 1]`."""
    axis = [Fraction(1)] + [Fraction(2 * delays.count(m)) for m in range(1, t + 1)]
    return int(sum(_power(axis, region.dim)))


def newton_moments(squares: Sequence[Number]) -> list[Number]:
    """For each m, the mean over [-1, 1] of the product of x^2 - squares[j] over j < m."""
    zero = squares[0] * 0
    # means[n] is the mean of x^2n times the product so far.
    means = [(zero + 1) / (2 * n + 1) for n in range(len(squares))]
    moments = []
    for square in squares:
        moments.append(means[0])
        means = [means[n + 1] - square * means[n] for n in range(len(means) - 1)]
    return moments


def axis_series(squares: Sequence[Number], moments: Sequence[Number]) -> list[list[Number]]:
    """Entry [k][m] is the weight of the node +g_k in term m of the mean along one axis."""
    zero = squares[0] * 0
    series = []
    for k, square in enumerate(squares):
        # The points +g_k and -g_k share the weight of their square.
        divisor = math.prod((square - other for other in squares[:k]), start=zero + (2 if k else 1))
        terms = [zero] * len(moments)
        for m in range(k, min(len(squares), len(moments))):
            if m > k:
                divisor *= square - squares[m]
            terms[m] = moments[m] / divisor
        series.append(terms)
    return series


def orbit_series(
    series: Sequence[list[Number]], dim: int
) -> Iterator[tuple[Indices, list[Number]]]:
    """Yield the generator indices of each orbit, and the terms whose sum is a point's weight."""
    t = len(series[0]) - 1
    products: list[tuple[Indices, list[Number]]] = [((), _power(series[0], 0))]
    for length in range(min(dim, t) + 1):
        centred = _power(series[0], dim - length)
        for indices, product in products:
            yield indices, _multiply(product, centred)
        if length < dim:
            products = list(_extended(products, series))


def _extended(
    products: Sequence[tuple[Indices, list[Number]]], series: Sequence[list[Number]]
) -> Iterator[tuple[Indices, list[Number]]]:
    """Multiply in the series of one more axis, and drop the orbits that get no weight."""
    indices: Indices
    for indices, product in products:
        for k in range(max(indices, default=1), min(len(product) - sum(indices), len(series))):
            longer = _multiply(product, series[k])
            if any(longer):
                yield (*indices, k), longer


def _multiply(left: Sequence[Number], right: Sequence[Number]) -> list[Number]:
    """The product of two series, cut to their length."""
    product = [left[0] * 0] * len(left)
    for i, x in enumerate(left):
        if x:
            for j, y in enumerate(right[: len(left) - i]):
                if y:
                    product[i + j] += x * y
    return product


def _power(series: Sequence[Number], exponent: int) -> list[Number]:
    """A power of a series that starts with 1, from s * (s^e)' = e * s' * s^e."""
    power = [series[0]]
    for n in range(1, len(series)):
        terms = ((j * (exponent + 1) - n) * series[j] * power[n - j] for j in range(1, n + 1))
        power.append(sum(terms, series[0] * 0) / n)
    return power
